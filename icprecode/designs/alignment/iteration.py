"""The loop of max-SINR and MMSE: linear MMSE receivers, then a solver's own transmit step."""

from collections.abc import Callable

import numpy as np

from icprecode.designs.alignment import min_leakage
from icprecode.designs.alignment.assessment import best_design
from icprecode.designs.alignment.padded import PaddedLinks
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective

_STARTS = 8
_ALIGNED_STARTS = 4
_ROUNDS = (15, 85)  # the first with every start, the second with the leaders
_LEADERS = 3
_TOLERANCE = 1e-6

TransmitStep = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""New precoders (starts, K, T, D), from MMSE filters (starts, K, R, D) and the last precoders."""


def iterate(
    system: System, network: PaddedLinks, transmit: TransmitStep, objective: Objective, seeds: Seeds
) -> Transmission:
    """The iterate that is best for the objective, among those of highest Gaussian sum rate.

    Neither solver raises the rate in every step, and both crawl at high SNR. So solutions of
    minimum leakage are among the starts, and the result is never below them.
    """
    rng = seeds.generator(min_leakage.SEED_LABEL)  # the very solutions that min-leakage finds
    aligned = min_leakage.solutions(system, network, rng)
    rates = network.receive(aligned)[1]
    aligned = aligned[np.r_[True, -np.diff(rates) > _TOLERANCE * rates[0]]][:_ALIGNED_STARTS]
    v = np.concatenate([aligned, network.equal_power(network.starts(_STARTS, rng))])
    v = network.within_limits(v)
    candidates = [aligned]
    for rounds in _ROUNDS:
        v, best, rates = _advance(network, transmit, v, rounds)
        leaders = np.argsort(-rates, kind="stable")[:_LEADERS]
        v = v[leaders]
        candidates.append(best[leaders])
    return best_design(system, network, np.concatenate(candidates), objective, prefer_aligned=False)


def _advance(
    network: PaddedLinks, transmit: TransmitStep, v: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each start: its last iterate, its best iterate, and the rate of that."""
    u, rates = network.receive(v)
    best = v.copy()
    best_rates = rates.copy()
    for _ in range(rounds):
        v = network.within_limits(transmit(u, v))
        previous = rates
        u, rates = network.receive(v)
        better = rates > best_rates
        best[better] = v[better]
        best_rates[better] = rates[better]
        if abs(rates - previous).max() <= _TOLERANCE * best_rates.max():
            break
    return v, best, best_rates
