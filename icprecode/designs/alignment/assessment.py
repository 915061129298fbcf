"""Judge precoders by themselves, whichever solver made them."""

import numpy as np

from icprecode.designs.alignment.feasibility import why_infeasible
from icprecode.designs.alignment.padded import PaddedLinks, energy
from icprecode.designs.base import AlignmentReport, Design
from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.gaussian import GaussianRates

MAX_LEAKAGE = 1e-8
_NEGLIGIBLE = 1e-14  # of the power that a user's own link can deliver


def best_design(
    system: System, network: PaddedLinks, v: np.ndarray, objective: str, prefer_aligned: bool
) -> Design:
    """The start that is best for the objective with Gaussian inputs, within the power limits.

    If they are preferred, aligned starts come first.
    """
    rates = GaussianRates(system.with_precoders(network.precoders(system, v[0])), system.own_terms)

    def value(precoders: Precoders) -> float:
        weighted = system.weights * rates(precoders)[0]
        if objective == "max-min" and system.active.any():
            return weighted[system.active].min()
        return weighted.sum()

    candidates = [network.precoders(system, start) for start in network.within_limits(v)]
    candidates.sort(key=value, reverse=True)
    best = candidates[0]
    if prefer_aligned:
        best = next((g for g in candidates if _measure(system, g)[1]), best)
    leakage, aligned = _measure(system, best)
    # Special links, such as those of rank one, can be aligned where generic ones cannot.
    feasible = aligned or why_infeasible(system, network.streams) is None
    return Design(best, alignment=AlignmentReport(leakage, feasible, aligned))


def _measure(system: System, precoders: Precoders) -> tuple[float, bool]:
    """The leakage sum_j sum_{i != j} |U_j^H H_ji G_i|^2 / sum_j |U_j^H H_jj G_j|^2, and whether
    every receiver is aligned: it leaks under MAX_LEAKAGE, and none of its streams is lost.

    U_j spans the d_j directions of least interference. Where more than d_j are free of it, U_j
    takes those that hold the signal.
    """
    system = system.with_precoders(precoders)
    leaked, wanted, aligned = 0.0, 0.0, True
    for j in np.flatnonzero(system.active).tolist():
        effective, own, d = (
            system.effective(system.own_terms[j], precoders),
            system.owner == j,
            system.streams[j],
        )
        floor = _NEGLIGIBLE * system.power[j] * energy(system.channels[j][j])
        directions, values, _ = np.linalg.svd(effective * ~own)
        loud = min(int((values**2 > floor).sum()), max(system.rx[j] - d, 0))
        quiet = hermitian(directions[:, loud:]) @ effective
        filters, gains, _ = np.linalg.svd(quiet[:, own], full_matrices=False)
        leak, signal = float(energy(hermitian(filters) @ quiet[:, ~own])), float(gains @ gains)
        survives = len(gains) == d and gains[-1] ** 2 > max(floor, leak)
        aligned = aligned and bool(survives) and leak < MAX_LEAKAGE * signal
        leaked, wanted = leaked + leak, wanted + signal
    return (leaked / wanted if wanted else float(leaked > 0)), aligned
