"""The best precoders that the search finds for the scenario's objective.

A quick optimum for Gaussian inputs guides a part of the starts. Simple designs join the finalists,
so that the result is not below them.
"""

from functools import partial

import numpy as np

from icprecode.designs import candidates, continuation, fixed, gaussian, gaussian_mixed
from icprecode.designs.alignment import max_sinr
from icprecode.designs.ascent import Climbers
from icprecode.designs.base import Design, DesignSettings, SearchReport
from icprecode.designs.efforts import EFFORTS
from icprecode.designs.ladder import Ladder
from icprecode.designs.objective import Problem
from icprecode.designs.spaces import AllPrecoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System

_TRACE_SAMPLES, _FEW_TRACE_SAMPLES = 256, 64
_NEARLY_SATURATED = 0.98  # of the objective's ceiling


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    return solve(Problem(system, settings), seeds)


def solve(problem: Problem, seeds: Seeds) -> Design:
    """The search over all precoders within the power limits."""
    system, settings, rng = problem.system, problem.settings, seeds.generator("optimized")
    typical = partial(candidates.at_full_power, system)
    ladder = Ladder(problem, lambda level: AllPrecoders(system.at_power(level)), typical, rng)
    level, lowest = ladder.level, system.at_power(ladder.level)
    # Beside the beam, the whole search for Gaussian inputs costs nothing.
    guide = (
        gaussian.guide(lowest, rng)
        if ladder.search.smooth
        else gaussian.optimum(lowest, settings, seeds).precoders
    )
    guided = partial(candidates.mixed, lowest, guide)
    loud, uneven = (
        partial(candidates.at_full_power, lowest),
        partial(candidates.at_random_powers, lowest),
    )
    first, later = [guided, loud, uneven], [uneven, uneven, uneven, loud]
    # Every user has several good mixings of its streams, and from three users on their
    # combinations are too many for the guided starts of the first round.
    near = guided if system.num_users > 2 and max(system.streams) > 1 else None
    vary = partial(candidates.varied, lowest)
    found = ladder.climb(ladder.search.explore(settings.starts, first, later, vary, near))

    guide, search = [g / np.sqrt(level) for g in guide], ladder.search
    if narrow := continuation.is_needed(problem, found, ladder.ceiling):
        found = continuation.continued(problem, search, found, rng)
    simple = [[form(g) for g in guide] for form in (gaussian.hermitian_form, gaussian.eigen_form)]
    simple += [other(system, settings, seeds).precoders for other in (fixed.none, fixed.low_snr)]
    if system.receiver == "mmse":
        aligning = DesignSettings(ia_streams=system.streams)
        simple.append(max_sinr.design(system, aligning, seeds).precoders)
    # Near saturation the losses are too rare for a race to keep a beam in a narrow null.
    saturating = found.leaders.values.max() >= _NEARLY_SATURATED * ladder.ceiling
    if saturating and search.smooth and system.num_users > 1 and settings.effort != "quick":
        simple.append(gaussian_mixed.design(system, settings, seeds).precoders)
    precoders, winner = search.finish(
        found.leaders + search.started(candidates.stacked(simple)),
        continuation.PATIENCE if narrow else 1,
    )
    residual = problem.kkt_residual(precoders, rng, EFFORTS[settings.effort].polish.samples)
    few = not search.smooth or settings.effort == "quick"
    trace = _trace(problem, winner, _FEW_TRACE_SAMPLES if few else _TRACE_SAMPLES, rng)
    report = SearchReport(trace, found.start_values, winner.stop_reason, residual)
    return Design(precoders, report, consensus=found.consensus)


def _trace(
    problem: Problem, winner: Climbers, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """The objective along the winner's way. Few samples give its shape, the polish its level."""
    objective = problem.draw(samples, rng, rough=True)
    values = objective.values(AllPrecoders(problem.system).precoders(np.array(winner.paths[0])))
    return values * (winner.values[0] / values[-1] if values[-1] > 0 else 1)
