"""Whether given precoders are scaled to the power limit, or sent as they are.

One set for all SNRs is a shape. Precoders with a power of their own, at each SNR or in each group
of a band, could be either, so the scenario has to say which. Our own are sent as they were made.
"""

import numpy as np

from icprecode.errors import InputError
from icprecode.model.adapter.precoders import check_power
from icprecode.model.band import by_group, of_band
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.scenario.precoders import Given
from icprecode.scenario.scenario import Scenario

_ROUNDING = 1e-6  # relative; it allows for precoders in single precision
_SAME_POWER = 1e-3  # relative; another program's solver meets a limit this closely


def unscaled_snr_db(given: Given, model: System) -> tuple[float, ...]:
    """The SNRs that our own precoders were made for, if scaling them there would change any."""
    made_for = given.snr_db or (() if given.made_for is None else (given.made_for,))
    for place, snr_db in enumerate(made_for if given.are_ours else ()):
        index = place if given.snr_db else slice(None)
        spent = _mean_precoders(model, given.precoders or [], given.time_shares, index)
        if (abs(_loads(model.at_snr(snr_db), spent) - 1) > _ROUNDING).any():
            return made_for
    return ()


def check_given_power(scenario: Scenario) -> None:
    """Refuse precoders whose power has two meanings, or that would pass a limit."""
    if scenario.stated.value("precoders.scale") or not scenario.precoders:
        return
    held = scenario.precoder_snr_db
    for snr_db in scenario.snr_db:
        system = scenario.model.at_snr(snr_db)
        index = held.index(snr_db) if held else slice(None)
        spent = _mean_precoders(system, scenario.precoders, scenario.given_time_shares, index)
        loads = _loads(system, spent)
        could_share = not scenario.states_band_power and _differ_by_group(system, spent)
        if not scenario.scales_given(snr_db):
            _check_limits(system, [g[loads.argmax()] for g in spent], snr_db, could_share)
            continue
        furthest = loads[abs(loads - 1).argmax()]
        if abs(furthest - 1) <= _SAME_POWER:
            continue
        if could_share and (scenario.unscaled_snr_db or not scenario.given_are_ours):
            raise InputError(
                "the precoders' power differs between the groups of the band; set band.power: "
                "shared if only its mean is limited, precoders.scale: false to send them as they "
                "are, or precoders.scale: true to bring the strongest group to the limit"
            )
        if held:
            raise InputError(
                f"the precoders have a power of their own at each SNR, which is {furthest:.4g} "
                f"times the limit at {snr_db:g} dB; set precoders.scale: false to send them as "
                "they are, or true to scale them to the limit"
            )


def _check_limits(system: System, precoders: Precoders, snr_db: float, could_share: bool) -> None:
    try:
        check_power(system, precoders)
    except InputError as error:
        mend = ", and band.power: shared limits only the mean over the band" if could_share else ""
        raise InputError(
            f"{error} at {snr_db:g} dB; precoders.scale: true scales them to it{mend}"
        ) from None


def _mean_precoders(
    system: System, given: Precoders, time_shares: np.ndarray | None, index: int | slice
) -> Precoders:
    """Precoders (realizations, groups * tx, columns) that always spend the mean power of these.

    At the `index`, the given ones have the shape (1 or realizations, [groups,] tx, columns).
    """
    given = [g[index] for g in given]
    count = max(map(len, given))
    tall = [np.zeros((count, rows, 1)) for rows, _ in system.shapes]
    for number, g in enumerate(given):
        shape = count, system.channel.groups, *g.shape[-2:]
        tall[number] = of_band(np.broadcast_to(g.reshape(len(g), -1, *shape[2:]), shape))
        if time_shares is not None and number < system.num_users:
            tall[number] = tall[number] * np.sqrt(time_shares[index][:, number, None, None])
    return tall


def _loads(system: System, precoders: Precoders) -> np.ndarray:
    """For each realization, the greatest ratio of a power to its limit. NaN stays NaN."""
    limits = system.limits
    has_power = limits.values > 0
    return (limits.used(precoders)[:, has_power] / limits.values[has_power]).max(axis=1, initial=0)


def _differ_by_group(system: System, precoders: Precoders) -> bool:
    """Whether any transmitter spends more power in one group of a band than in another."""
    groups = system.channel.groups
    spent = np.zeros((len(system.transmitter_power), len(precoders[0]), groups))
    for transmitter, g in zip(system.senders, precoders):
        spent[transmitter] += np.linalg.norm(by_group(g, groups), axis=(-2, -1)) ** 2
    return bool((np.ptp(spent, axis=-1) > _SAME_POWER * spent.max(axis=-1)).any())
