"""What the numbers of a channel mean: amplitudes or powers, and links or their conjugates."""

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.axes import names_of
from icprecode.model.channel import link_name
from icprecode.model.fading import Links
from icprecode.scenario.keys import ChannelKeys

_MANY_ENTRIES = 16  # real Gaussian ones all have one sign in two of 2^16 files


def as_amplitudes(links: Links, section: ChannelKeys) -> Links:
    """The links of the model y = H x, from the numbers of a file or of the scenario."""
    if section.values == "power-db" and "path" in names_of(section.axes or ()):
        raise InputError("values: levels in dB cannot be summed over `path`; save powers")

    def amplitudes(values: np.ndarray, name: str) -> np.ndarray:
        if section.values in (None, "amplitude"):
            return values.conj() if section.conjugate else values
        if values.imag.any():
            raise InputError(f"values: {section.values} needs real numbers, and {name} is complex")
        if section.values == "power":
            if values.real.min() < 0:
                raise InputError(f"values: {name} has a negative power; for dB, use power-db")
            return np.sqrt(values.real) + 0j
        limits.check(values.real.max(), limits.GAIN_DB, f"dB in {name}")
        return 10 ** (values.real / 20) + 0j

    return [
        [amplitudes(h, link_name(j, i)) for i, h in enumerate(row)] for j, row in enumerate(links)
    ]


def check_values(links: Links, section: ChannelKeys) -> None:
    """Refuse many draws that look like gains without a phase, unless `values` settles that."""
    entries = np.concatenate([link.ravel() for row in links for link in row])
    is_many = links[0][0][..., 0, 0].size > 1 and np.count_nonzero(entries) >= _MANY_ENTRIES
    if section.values or not is_many or entries.imag.any():
        return
    if entries.real.min() >= 0:
        finding = "none is negative, as for power gains |h|^2; set channels.values: power"
    elif entries.real.max() <= 0:
        finding = "none is positive, as for gains in dB; set channels.values: power-db"
    else:
        return
    raise InputError(f"all entries are real and {finding} if they are that, or else amplitude")
