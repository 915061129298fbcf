"""From checked keys to the plain JSON values of `Settings`."""

from typing import Any

import numpy as np

from icprecode.link.settings import BerSettings
from icprecode.model.constellation import Constellation
from icprecode.model.fading import Links
from icprecode.model.network import Network
from icprecode.scenario.checks import PerUser, asked_designs, detectors
from icprecode.scenario.decoding import decoding_of
from icprecode.scenario.keys import BandKeys, CodeKeys, ScenarioKeys
from icprecode.scenario.modulation import OwnPoints, Selectable
from icprecode.scenario.section import Section
from icprecode.scenario.sources import digest
from icprecode.scenario.users import LISTED
from icprecode.spellings.dotted import with_value
from icprecode.spellings.matrices import format_complex, format_matrix

_OPTIONAL = {"network", "decoding", "decodes", "options", "power_dbm", "noise_dbm", "ebn0_db"}


def plain_value(value: Any) -> Any:
    """A checked key or section, with its defaults, but without what follows from other keys."""
    if isinstance(value, Section):
        values = dict(sorted(value.matrices.items())) | dict(value)
        unused = _unused(value)
        return {key: plain_value(each) for key, each in values.items() if key not in unused}
    if isinstance(value, Selectable):
        return {"choose": plain_value(value.options)}
    if isinstance(value, OwnPoints):
        texts = {key: each for key, each in vars(value).items() if isinstance(each, str)}
        return (plain_value(value.points) or {}) | texts
    if isinstance(value, Constellation):
        points = {"points": [format_complex(point) for point in value.values]}
        return points if value.name == "custom" else value.name
    if isinstance(value, np.ndarray) and value.ndim > 2:
        return f"a stack of {len(value)} matrices, {digest([value])}"
    if isinstance(value, np.ndarray):
        return format_matrix(value) if value.dtype.kind == "c" else value.tolist()
    return [plain_value(each) for each in value] if isinstance(value, tuple) else value


def resolve(
    keys: ScenarioKeys,
    resolved: dict[str, Any],
    name: str,
    network: Network,
    channels: Links,
    lists: PerUser,
    ber: BerSettings,
) -> dict[str, Any]:
    """The stated keys, with everything filled in that follows from the channels and the users."""
    section = keys.channels
    users = len(network.receiver)
    gains = 0.0 if section.gain_db is None else section.gain_db
    derived = {key: plain_value(values) for key, values in lists.items() if key in LISTED} | {
        "name": keys.name or name,
        "users": users,
        "decoding": decoding_of(keys),
        "ber.detectors": list(detectors(keys)),
        "ber.interleaver": ber.interleaver,
        "designs": list(asked_designs(keys)),
        "precoders": resolved["precoders"] or None,
        "channels.gain_db": np.broadcast_to(gains, network.shape).tolist(),
    }
    resolved = {key: value for key, value in resolved.items() if key != "network"}
    if network != Network.named("interference", users):
        derived["network"] = {side: [n + 1 for n in each] for side, each in vars(network).items()}
    if not section.matrices or len(channels[0][0]) > 1:
        derived["channels.realizations"] = len(channels[0][0])
    if keys.has_band:
        derived["band.subcarriers"] = channels[0][0].shape[1]
    elif keys.states_band and section.file:  # whose subcarriers would otherwise be a band
        derived["band"] = False
    if section.model:
        for key in ("tx_correlation", "rx_correlation"):
            matrix = resolved["channels"].get(key, [["0.0"]])
            derived[f"channels.{key}"] = matrix[0][0] if len(matrix) == 1 else matrix
    if ber.code.family == "nr":  # whether by its rate or by its bits, it is one code
        code = {"family": "nr", "information_bits": ber.code.information_bits}
        if ber.code.nominal_rate:
            code = {"family": "nr", "rate": str(ber.code.nominal_rate)}
        if any(each != ber.code for own in ber.codes for each in own):
            specs = (each for own in ber.codes for each in own)
            rates = [str(x.nominal_rate or f"{x.information_bits}/{x.length}") for x in specs]
            code = {"family": "nr", "rate": rates}
        derived["ber.code"] = code | {"length": ber.code.length}
    if len(keys.precoders.snr_db or ()) == 1:
        derived["precoders.snr_db"] = resolved["precoders"]["snr_db"][0]
    for key, value in derived.items():
        resolved = with_value(resolved, key, value)
    return resolved


def _unused(section: Section) -> set[str]:
    """The keys that belong to an alternative which the section did not take."""
    unset = {key for key, value in section if value is None}
    if isinstance(section, ScenarioKeys):
        absent = {"sweep"} if section.common.modulation else {"sweep", "common"}
        return absent | unset & _OPTIONAL | (set() if section.has_band else {"band"})
    if isinstance(section, BandKeys):
        return unset | {"enabled"}
    if isinstance(section, CodeKeys) and (section.alist or section.qc or section.matrix):
        return unset | {"family", "rate", "length"}
    if isinstance(section, CodeKeys):
        return unset | ({"rate"} if section.family == "none" or section.information_bits else set())
    return unset if section.matrix_keys else set()
