"""Checks that the channels mean what the scenario takes them for."""

import numpy as np
import scipy

from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.model.band import by_group
from icprecode.model.seeds import Seeds
from icprecode.rates.gaussian import log_det_rates
from icprecode.scenario.scenario import Scenario

_REALIZATIONS = 32
# The conjugates must be better by this factor and by so many bits, ...
_FACTOR = 1.5
_WRITTEN_FACTOR = 2.0  # links in a scenario are few, and arbitrary precoders suit some by chance
_BITS = 1.0
# ... or by this factor, and on so many realizations that chance is this unlikely.
_STEADY_FACTOR = 1.02
_CHANCE = 1e-3
_PATH_LOSS_DB = -40.0  # links that are all weaker than this may include path loss ...
_BURIED_DB = (
    -30.0
)  # ... which the scenario has not allowed for if they stay this far below the noise


def check_path_loss(scenario: Scenario) -> None:
    """Refuse channels that stay far below the noise, unless the scenario states their level."""
    stated = scenario.stated
    if stated.has("noise_dbm") or stated.value("channels.gain_db") is not None:
        return
    peak = max(float(np.abs(link).max()) for row in scenario.channels for link in row)
    power = float(scenario.settings.power.max())
    if not (peak and power) or 20 * np.log10(peak) >= _PATH_LOSS_DB:
        return
    level = max(scenario.snr_db) + 10 * np.log10(power * peak**2)
    if level < _BURIED_DB:
        raise InputError(
            f"channels: nothing rises above the noise, as the strongest link arrives {-level:.0f} "
            "dB below it; for channels with path loss, give power_dbm and noise_dbm, or set "
            "channels.normalize or channels.gain_db"
        )


def check_conjugate(scenario: Scenario) -> None:
    """Refuse given precoders that suit the conjugates of the channels, unless the scenario decides.

    Much code for the downlink writes y = h^H x, and stores h.
    """
    settings = scenario.settings
    is_settled = settings.value("channels.conjugate") is not None or settings.value(
        "channels.model"
    )
    if is_settled or not scenario.precoders or scenario.given_time_shares is not None:
        return
    snr_db = max(scenario.snr_db)
    realizations = range(0, scenario.realizations, settings.error_draws)[:_REALIZATIONS]
    try:
        rates = np.array([_sum_rates(scenario, snr_db, each) for each in realizations])
    except InputError:  # which the run reports for its item
        return
    stated, conjugate = rates.mean(axis=0)
    factor = _FACTOR if settings.value("channels.file") else _WRITTEN_FACTOR
    if conjugate > max(factor * stated, stated + _BITS) or _gains_steadily(rates):
        raise InputError(
            f"the precoders do better on the conjugates of the channels ({conjugate:.3g} against "
            f"{stated:.3g} bit with Gaussian inputs at {snr_db:g} dB); set channels.conjugate: "
            "true if the channels are for y = h^H x, or false if they are for y = H x"
        )


def _gains_steadily(rates: np.ndarray) -> bool:
    """A one-sided paired t-test of the second column against the first."""
    gains = rates[:, 1] - rates[:, 0]
    if len(gains) < 3 or rates[:, 1].mean() <= _STEADY_FACTOR * rates[:, 0].mean():
        return False
    stderr = gains.std(ddof=1) / np.sqrt(len(gains))
    return bool(gains.mean() > scipy.special.stdtrit(len(gains) - 1, 1 - _CHANCE) * stderr)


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
