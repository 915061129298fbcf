"""Minimum leakage: orthonormal U_j and V_i that minimize sum_{i != j} P_i / d_i |U_j^H H_ji V_i|^2.

Receivers and transmitters first take turns choosing their quietest directions. That converges
only linearly, so Gauss-Newton steps on the alignment equations finish the job.
"""

from dataclasses import replace

import numpy as np

from icprecode.designs.alignment import closed_form, equations
from icprecode.designs.alignment.assessment import best_design
from icprecode.designs.alignment.feasibility import (
    alignment_design,
    alignment_streams,
    why_infeasible,
)
from icprecode.designs.alignment.padded import PaddedLinks, energy, padded_links, unit_norm
from icprecode.designs.settings import DesignSettings
from icprecode.model.matrices import hermitian
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

SEED_LABEL = "alignment"
_STARTS = 12
_ATTEMPTS = 4
_SIGNAL_PULL = (1e-1, 1e-2, 1e-3, 1e-4)  # one for each turn


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The aligned solution that is best for the objective, or else the best that leaks."""
    network = padded_links(system, alignment_streams(system, settings))
    rng = seeds.generator(SEED_LABEL)
    for _ in range(_ATTEMPTS):
        found = solutions(system, network, rng)
        result = best_design(system, network, found, settings.objective, prefer_aligned=True)
        if result.alignment and result.alignment.aligned == result.alignment.feasible:
            break
    return result


def solutions(system: System, network: PaddedLinks, rng: np.random.Generator) -> np.ndarray:
    """Minima of the leakage at full power, the highest rate first, shape (solutions, K, T, D)."""
    if why_infeasible(system, network.streams):
        links = network.links / np.sqrt(network.streams)[:, None, None]
    else:
        # Zero leakage does not depend on the gains, and equal gains reach it fastest.
        links = unit_norm(network.links)
    scaled = replace(network, links=links)
    v = network.starts(_STARTS, rng)
    u = _quietest(scaled, v, _SIGNAL_PULL[0])
    for pull in _SIGNAL_PULL:
        v = _quietest(scaled.reverse, u, pull)
        u = _quietest(scaled, v, pull)
    v = network.equal_power(equations.solve(scaled, u, v))
    if not closed_form.why_inapplicable(system, network.streams):
        v = np.concatenate([v, closed_form.best_solutions(system, network)])
    return v[np.argsort(-network.receive(v)[1], kind="stable")]


def _quietest(network: PaddedLinks, v: np.ndarray, pull: float) -> np.ndarray:
    """Each receiver's d_j directions of least interference, shape (starts, K, R, D).

    A slight pull towards the signal settles the choice where there is room to spare.
    """
    signal = unit_norm(network.direct @ v)
    mask = network.reverse.mask
    gain = energy(network.cross).sum(axis=1)[:, None, None]
    cost = network.interference(v) / np.where(gain > 0, gain, 1) - pull * signal @ hermitian(signal)
    missing_antennas = np.eye(mask.shape[1]) * ~mask[:, :, :1]
    directions = np.linalg.eigh(cost + 2 * missing_antennas).eigenvectors
    return directions @ np.eye(*mask.shape[1:]) * mask


DESIGN = alignment_design(
    "ia-min-leakage",
    design,
    0,
    "Alignment, min. leakage",
    ("#cc79a7", "*"),
    calls=(closed_form.DESIGN,),
    leaks_nothing=True,
)
