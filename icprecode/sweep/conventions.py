"""A check that given precoders and their channels follow the same convention."""

import numpy as np

from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.model.band import by_group
from icprecode.model.seeds import Seeds
from icprecode.rates.gaussian import log_det_rates
from icprecode.scenario.scenario import Scenario

_REALIZATIONS = 16
# The conjugate must be better by this factor, and by so many bits.
_FACTOR = 1.5
_BITS = 1.0


def conjugate_warnings(scenario: Scenario) -> list[str]:
    """A warning if the given precoders do far better on the conjugates of a file's channels.

    Much code for the downlink writes y = h^H x, and stores h.
    """
    if not (scenario.precoders and scenario.settings.value("channels.file")):
        return []
    snr_db = max(scenario.snr_db)
    realizations = range(min(scenario.realizations, _REALIZATIONS))
    try:
        rates = [_sum_rates(scenario, snr_db, realization) for realization in realizations]
    except InputError:  # which the run reports for its item
        return []
    stated, conjugate = np.mean(rates, axis=0)
    if conjugate < max(_FACTOR * stated, stated + _BITS):
        return []
    mend = "if the file's model is y = h^H x, set channels.conjugate: true"
    if scenario.settings.value("channels.conjugate"):
        mend = "if the file's model is y = H x, remove channels.conjugate"
    return [
        f"its precoders do far better on the conjugates of the channels ({conjugate:.1f} against "
        f"{stated:.1f} bit with Gaussian inputs at {snr_db:g} dB); {mend}"
    ]


def _sum_rates(scenario: Scenario, snr_db: float, realization: int) -> list[float]:
    """The users' sum rate with Gaussian inputs, on the channels and on their conjugates."""
    system = scenario.system(snr_db, realization)
    settings = scenario.design_settings(snr_db, realization)
    sent = DESIGNS["given"].make(system, settings, Seeds(0)).precoders[: system.num_users]
    band = system.channel.band
    middle = band.group_of[band.subcarriers // 2]  # the group that `system.users` shows
    precoders = [by_group(g, band.groups)[middle] for g in sent]
    links = system.users.channels
    conjugates = [[link.conj() for link in row] for row in links]
    return [float(log_det_rates(each, precoders).sum()) for each in (links, conjugates)]
