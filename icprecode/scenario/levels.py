"""The grid of SNRs, from `snr_db`, a link budget or Eb/N0, and what the links make of it."""

import math

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.link.settings import BerSettings
from icprecode.link.sizes import frame_sizes
from icprecode.model.channel import link_name
from icprecode.model.fading import Links
from icprecode.model.message import Message
from icprecode.model.network import Network
from icprecode.scenario.cases import LEVELS
from icprecode.scenario.checks import PerUser, sent_streams
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.spellings.messages import listing


def snr_grid(
    keys: ScenarioKeys, lists: PerUser, ber: BerSettings, mistakes: Mistakes
) -> tuple[float, ...]:
    """The SNR values of the scenario, or none where a mistake hides them."""
    if not mistakes.sound(*LEVELS, "noise_dbm"):
        return ()
    if keys.power_dbm is None and keys.noise_dbm is not None:
        mistakes.add("noise_dbm", "needs power_dbm in place of snr_db")
    elif keys.power_dbm and keys.ebn0_db:
        mistakes.add("ebn0_db", "stands in place of power_dbm; remove one of the two")
    elif keys.power_dbm and keys.noise_dbm is None:
        mistakes.add("power_dbm", "needs noise_dbm, the noise power at each receive antenna")
    elif keys.power_dbm and keys.noise_dbm is not None:
        return _shifted(keys, "power_dbm", -keys.noise_dbm, "noise_dbm", mistakes)
    elif keys.ebn0_db:
        if mistakes.sound("ber.code") and lists.keys() >= {"power", "modulation", "streams"}:
            with mistakes.at("ebn0_db"):
                shift_db = _snr_over_ebn0(keys, lists, ber)
                return _shifted(keys, "ebn0_db", shift_db, "the code", mistakes)
    elif keys.snr_db is None:
        mistakes.add("snr_db", "is required; add it, or ebn0_db, or power_dbm and noise_dbm")
    return keys.snr_db or ()


def _shifted(
    keys: ScenarioKeys, key: str, shift_db: float, origin: str, mistakes: Mistakes
) -> tuple[float, ...]:
    grid = tuple(round(level + shift_db, 9) + 0.0 for level in getattr(keys, key))
    if keys.snr_db not in (None, grid):
        mistakes.add("snr_db", f"follows from {key} and {origin}; change {key} instead")
    elif max(map(abs, grid)) > limits.SNR_DB:
        mistakes.add(key, f"with {origin}, the SNR passes its limit of {limits.SNR_DB} dB")
    return grid


def _snr_over_ebn0(keys: ScenarioKeys, lists: PerUser, ber: BerSettings) -> float:
    """The SNR over Eb/N0 in dB.

    Eb is the sum of the power limits over the information bits of a channel use.
    """
    if not any(lists["power"]):
        raise InputError("has no meaning where every `power` is 0; use snr_db")
    per_stream = keys.codewords == "per-stream"
    messages = [
        Message(0, (0,), constellation, streams, per_stream=per_stream)
        for constellation, streams in sent_streams(keys, lists)
    ]
    return 10 * math.log10(frame_sizes(messages, ber).data_rate / sum(lists["power"]))


def check_levels(
    grid: tuple[float, ...],
    network: Network,
    channels: Links,
    powers: tuple[float, ...],
    mistakes: Mistakes,
) -> list[str]:
    """Refuse levels whose squares would overflow single precision. Returns warnings."""
    peak, name = max(
        (float(np.abs(link).max()) * math.sqrt(power), link_name(j, i))
        for j, row in enumerate(channels)
        for i, (link, power) in enumerate(zip(row, powers))
    )
    if not peak:
        return []
    gain = 20 * math.log10(peak)
    level = max(grid) + gain
    if level > limits.RECEIVED_DB:
        mistakes.add(
            "snr_db",
            f"with its gain and power, {name} is received {level:.0f} dB above the noise, "
            f"and the limit is {limits.RECEIVED_DB} dB; lower one of them, or normalize",
        )
    warnings = []
    for user, (r, t) in enumerate(zip(network.receiver, network.transmitter)):
        blocked = np.flatnonzero(~channels[r][t].reshape(len(channels[r][t]), -1).any(axis=1))
        if len(blocked):
            where = f" in realization {listing(blocked + 1, 8)}" if len(channels[r][t]) > 1 else ""
            warnings.append(f"user {user + 1} has no direct link{where}, so its rate is 0")
    return warnings
