"""Judge precoders by themselves, whichever solver made them."""

import numpy as np

from icprecode.designs.alignment.feasibility import why_infeasible
from icprecode.designs.alignment.padded import PaddedLinks, energy
from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.reports import AlignmentReport
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective
from icprecode.rates.gaussian import GaussianRates

MAX_LEAKAGE = 1e-8
_NEGLIGIBLE = 1e-14  # of the power that a user's own link can deliver


def best_design(
    system: System, network: PaddedLinks, v: np.ndarray, objective: Objective, prefer_aligned: bool
) -> Transmission:
    """The start that is best for the objective with Gaussian inputs, within the power limits.

    If they are preferred, aligned starts come first.
    """
    sending = system.sending(system.transmission(network.precoders(system, v[0])))
    rates = GaussianRates(sending, system.users.own_terms)

    def value(precoders: Precoders) -> float:
        information, _ = rates(precoders)
        weights = system.weights * system.users.active
        return float(objective.value(information.mean(axis=0), weights))

    candidates = [network.precoders(system, start) for start in network.within_limits(v)]
    candidates.sort(key=value, reverse=True)
    best = candidates[0]
    if prefer_aligned:
        best = next((g for g in candidates if _measure(system, g)[1]), best)
    leakage, aligned = _measure(system, best)
    # Special links, such as those of rank one, can be aligned where generic ones cannot.
    feasible = aligned or why_infeasible(system, network.streams) is None
    return system.transmission(best, alignment=AlignmentReport(leakage, feasible, aligned))


def _measure(system: System, precoders: Precoders) -> tuple[float, bool]:
    """The leakage, and whether every receiver leaks under MAX_LEAKAGE and loses no stream.

    The leakage is sum_j sum_{i != j} |U_j^H H_ji G_i|^2 / sum_j |U_j^H H_jj G_j|^2.
    U_j spans the d_j directions of least interference. Where more than d_j are free of it, U_j
    takes those that hold the signal.
    """
    system = system.sending(system.transmission(precoders))
    leaked = 0.0
    wanted = 0.0
    aligned = True
    for j in np.flatnonzero(system.users.active).tolist():
        (effective,) = system.effective(system.users.own_terms[j], precoders)
        own = system.owner == j
        d = system.users.streams[j]
        floor = _NEGLIGIBLE * system.users.power[j] * energy(system.users.channels[j][j])
        directions, values, _ = np.linalg.svd(effective * ~own)
        loud = min(int((values**2 > floor).sum()), max(system.users.rx[j] - d, 0))
        quiet = hermitian(directions[:, loud:]) @ effective
        filters, gains, _ = np.linalg.svd(quiet[:, own], full_matrices=False)
        leak = float(energy(hermitian(filters) @ quiet[:, ~own]))
        signal = float(gains @ gains)
        survives = len(gains) == d and gains[-1] ** 2 > max(floor, leak)
        aligned = aligned and bool(survives) and leak < MAX_LEAKAGE * signal
        leaked = leaked + leak
        wanted = wanted + signal
    return (leaked / wanted if wanted else float(leaked > 0)), aligned
