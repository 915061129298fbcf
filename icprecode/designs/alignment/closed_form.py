"""The closed form for three users with M antennas everywhere and d <= M / 2 streams each.

The two interferers share one subspace at every receiver if

    V_2 = H32^-1 H31 V_1,    V_3 = H23^-1 H21 V_1,

and V_1 spans d eigenvectors of E = H31^-1 H32 H12^-1 H13 H23^-1 H21: C(M, d) solutions in all.
"""

import math
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from icprecode.designs.alignment.assessment import best_design
from icprecode.designs.alignment.feasibility import (
    alignment_design,
    alignment_streams,
    feasibility_warnings,
)
from icprecode.designs.alignment.padded import PaddedLinks, padded_links
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError, counted
from icprecode.model.channel import link_name
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective
from icprecode.objectives.sum_rate import SUM_RATE

MAX_SOLUTIONS = 4000
_FINALISTS = 6


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The solution that is best for the objective, with equal power on its streams."""
    check(system, settings)
    network = padded_links(system, equal_streams(system, settings))
    found = best_solutions(system, network, settings.objective)
    return best_design(system, network, found, settings.objective, prefer_aligned=True)


def check(system: System, settings: DesignSettings) -> list[str]:
    """Raise an InputError where the closed form does not apply."""
    reason = why_inapplicable(system, equal_streams(system, settings))
    if reason:
        raise InputError(f"the closed form of alignment {reason}; ia-min-leakage has no such limit")
    return feasibility_warnings(
        system, replace(settings, ia_streams=equal_streams(system, settings))
    )


def equal_streams(system: System, settings: DesignSettings) -> tuple[int, ...]:
    """`settings.ia_streams`, or else as many as every user who counts can align."""
    streams = alignment_streams(system, settings)
    if settings.ia_streams is not None:
        return streams
    counted_streams = (d for d, active in zip(streams, system.users.active) if active)
    most = min(counted_streams, default=1), *system.users.streams, max(min(system.users.tx) // 2, 1)
    return (min(most),) * system.num_users


def why_inapplicable(system: System, streams: tuple[int, ...]) -> str | None:
    """What the closed form needs and this system lacks, or None."""
    if system.num_users != 3:
        return f"needs 3 users, found {system.num_users}"
    if len({*system.users.tx, *system.users.rx}) > 1:
        return (
            "needs square links of one size, "
            f"found {list(system.users.tx)} transmit and {list(system.users.rx)} receive antennas"
        )
    size = system.users.tx[0]
    d = streams[0]
    if len(set(streams)) > 1 or 2 * d > size:
        return (
            f"needs equal ia.streams for all users, at most half of the "
            f"{counted(size, 'antenna')}, found {list(streams)}"
        )
    if math.comb(size, d) > MAX_SOLUTIONS:
        return f"tries at most {MAX_SOLUTIONS} solutions, and here has {math.comb(size, d)}"
    for j, i in permutations(range(3), 2):
        if np.linalg.matrix_rank(system.users.channels[j][i], rtol=1e-12) < size:
            return f"inverts every cross link, and {link_name(j, i)} is singular"
    return None


def best_solutions(
    system: System, network: PaddedLinks, objective: Objective = SUM_RATE
) -> np.ndarray:
    """Try every solution, and return the best few, shape (solutions, 3, M, d)."""
    h = system.users.channels
    solve = np.linalg.solve
    second = solve(h[2][1], h[2][0])
    third = solve(h[1][2], h[1][0])
    first = np.linalg.eig(solve(second, solve(h[0][1], h[0][2] @ third))).eigenvectors
    choices = list(combinations(range(len(first)), network.streams[0]))
    spans = np.stack([first, second @ first, third @ first])[:, :, choices].transpose(2, 0, 1, 3)
    v = network.equal_power(network.orthonormal(spans))
    gains = network.signal_to_noise(network.within_limits(v))[1]
    rates = np.linalg.slogdet(gains).logabsdet
    values = objective.value(rates, network.weights * system.users.active)
    return v[np.argsort(-values, kind="stable")[:_FINALISTS]]


DESIGN = alignment_design(
    "ia-closed-form",
    design,
    3,
    "Alignment, closed form",
    ("#332288", "P"),
    check=check,
    streams=equal_streams,
    leaks_nothing=True,
)
