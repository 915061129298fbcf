"""The grid of SNRs, from `snr_db` or from a link budget, and what the links make of it."""

import math

import numpy as np

from icprecode import limits
from icprecode.model.fading import Channels
from icprecode.model.network import Network
from icprecode.model.system import link_name
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.spellings.messages import listing

_PATH_LOSS_DB = -40.0  # links that are all weaker than this are taken to include path loss ...
_BURIED_DB = -30.0  # ... which deserves a warning if they arrive this far below the noise


def snr_grid(keys: ScenarioKeys, mistakes: Mistakes) -> tuple[float, ...]:
    """Empty where a mistake hides it."""
    if not mistakes.sound("snr_db", "power_dbm", "noise_dbm"):
        return ()
    if keys.power_dbm is None:
        if keys.noise_dbm is not None:
            mistakes.add("noise_dbm", "needs power_dbm in place of snr_db")
        elif keys.snr_db is None:
            mistakes.add("snr_db", "is required; add it, or power_dbm and noise_dbm")
        return keys.snr_db or ()
    if keys.noise_dbm is None:
        mistakes.add("power_dbm", "needs noise_dbm, the noise power at each receive antenna")
        return ()
    grid = tuple(round(power - keys.noise_dbm, 9) + 0.0 for power in keys.power_dbm)
    if keys.snr_db not in (None, grid):
        mistakes.add("snr_db", "follows from power_dbm and noise_dbm; change power_dbm instead")
    elif max(map(abs, grid)) > limits.SNR_DB:
        mistakes.add("power_dbm", f"the limit is {limits.SNR_DB} dB above or below noise_dbm")
    return grid


def check_levels(
    grid: tuple[float, ...],
    network: Network,
    channels: Channels,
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
    if (level := max(grid) + gain) > limits.RECEIVED_DB:
        mistakes.add(
            "snr_db",
            f"with its gain and power, {name} is received {level:.0f} dB above the noise, "
            f"and the limit is {limits.RECEIVED_DB} dB; lower one of them, or normalize",
        )
    warnings = []
    if gain < _PATH_LOSS_DB and level < _BURIED_DB:
        warnings.append(
            f"nothing rises above the noise: the strongest link arrives {-level:.0f} dB below it. "
            "For channels with path loss, give power_dbm and noise_dbm, or set channels.normalize"
        )
    for user, (r, t) in enumerate(zip(network.receiver, network.transmitter)):
        if len(blocked := np.flatnonzero(~channels[r][t].any(axis=(1, 2)))):
            where = f" in realization {listing(blocked + 1, 8)}" if len(channels[r][t]) > 1 else ""
            warnings.append(f"user {user + 1} has no direct link{where}, so its rate is 0")
    return warnings
