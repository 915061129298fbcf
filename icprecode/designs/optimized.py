"""The best precoders that the search finds for the scenario's objective.

A quick optimum for Gaussian inputs guides a part of the starts. Simple designs join the finalists,
so that the result is not below them.
"""

from functools import partial

import numpy as np

from icprecode.designs import candidates, fixed, gaussian
from icprecode.designs.ascent import Climbers
from icprecode.designs.base import Design, DesignSettings, SearchReport
from icprecode.designs.efforts import EFFORTS
from icprecode.designs.objective import Problem
from icprecode.designs.search import Search
from icprecode.designs.spaces import AllPrecoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System

_RUNG = 10**0.5  # 5 dB
_FLAT = 0.96  # of saturation: where random precoders get this far, few samples show any slope
_PROBES, _PROBE_SAMPLES = 3, 128
_CARRIED = 6  # optima that are carried up from a lower SNR
_TRACE_SAMPLES = 64


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    rng, effort = seeds.generator("optimized"), EFFORTS[settings.effort]
    problem = Problem(system, settings)

    def search_on(scaled: System) -> Search:
        return Search(
            Problem(scaled, settings), AllPrecoders(scaled), effort, settings.max_iterations, rng
        )

    # Near saturation, explore at a lower SNR and carry the best optima up.
    rungs = _rungs_down(problem, rng)
    lowest = system.at_power(_RUNG**-rungs)
    search = search_on(lowest)
    # Beside the beam, the whole search for Gaussian inputs costs nothing.
    guide = (
        gaussian.guide(lowest, rng)
        if search.smooth
        else gaussian.optimum(lowest, settings, seeds).precoders
    )
    guided = partial(candidates.mixed, lowest, guide)
    loud, uneven = (
        partial(candidates.at_full_power, lowest),
        partial(candidates.at_random_powers, lowest),
    )
    first, later = [guided, loud, uneven], [uneven, uneven, uneven, loud]
    found = search.explore(settings.starts, first, later, partial(candidates.varied, lowest))
    leaders = found.leaders
    for below in reversed(range(rungs)):
        search = search_on(system.at_power(_RUNG**-below))
        leaders = search.contest(search.judged(leaders.best(_CARRIED)))

    guide = [g * _RUNG ** (rungs / 2) for g in guide]
    simple = [[form(g) for g in guide] for form in (gaussian.hermitian_form, gaussian.eigen_form)]
    simple += [other(system, settings, seeds).precoders for other in (fixed.none, fixed.low_snr)]
    precoders, winner = search.finish(leaders + search.started(candidates.stacked(simple)))
    residual = problem.kkt_residual(precoders, rng, effort.polish.samples)
    report = SearchReport(
        _trace(problem, winner, rng), found.start_values, winner.stop_reason, residual
    )
    return Design(precoders, report, consensus=found.consensus)


def _trace(problem: Problem, winner: Climbers, rng: np.random.Generator) -> np.ndarray:
    """The objective along the winner's way. Few samples give its shape, the polish its level."""
    objective = problem.draw(_TRACE_SAMPLES, rng, rough=True)
    values = objective.values(AllPrecoders(problem.system).precoders(np.array(winner.paths[0])))
    return values * (winner.values[0] / values[-1] if values[-1] > 0 else 1)


def _rungs_down(problem: Problem, rng: np.random.Generator) -> int:
    """How many rungs below the problem's SNR its objective stops being flat."""
    objective = problem.draw(_PROBE_SAMPLES, rng, rough=True)
    probes = problem.system.random_precoders(rng, _PROBES)

    def typical(rungs: int) -> float:
        return float(np.median(objective.values([_RUNG ** (-rungs / 2) * g for g in probes])))

    rungs = 0
    while typical(rungs) > _FLAT * objective.ceiling:
        rungs += 1
    return rungs
