"""The best search: screen many starts on few samples, then refine the best on more.

Local optima differ in two ways: in the covariances G G^H, which random starts explore, and in how
the streams are mixed within them. So the best starts of the first round are mixed anew for a
second one. Other designs join as candidates, so that the result is not below them.
"""

from collections.abc import Sequence

import numpy as np

from icprecode.designs import fixed, gaussian
from icprecode.designs.alignment import max_sinr
from icprecode.designs.ascent import POLISH, REFINE, SCREEN, Ascent, ascend_all, ranking
from icprecode.designs.base import Design, DesignSettings, SearchReport
from icprecode.designs.objective import Problem
from icprecode.designs.spaces import AllPrecoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System, complex_normal

_RUNG = 10**0.5  # 5 dB
_FLAT = 0.96  # of saturation: where random precoders get this far, few samples show any slope
_PARENTS = 4
_SHORTLIST = 10
_FINALISTS = 4


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    rng = seeds.generator("optimized")
    problem, space = Problem(system, settings), AllPrecoders(system)
    covariance = gaussian.optimum(system, seeds)

    # Near saturation, explore at a lower SNR and carry the best starts up.
    rungs = _rungs_down(problem, rng)
    lowest = Problem(system.at_power(_RUNG**-rungs), settings)
    guide = gaussian.optimum(lowest.system, seeds) if rungs else covariance
    ends, start_values = _explore(lowest, guide, rng)
    for below in reversed(range(rungs)):
        rung = Problem(system.at_power(_RUNG**-below), settings)
        raised = [[g * np.sqrt(_RUNG) for g in end.precoders] for end in ends]
        ends = ascend_all(rung, AllPrecoders(rung.system), raised, SCREEN, rng)

    candidates = [end.precoders for end in ends] + [
        [gaussian.hermitian_form(g) for g in covariance],
        [gaussian.eigen_form(g) for g in covariance],
        fixed.none(system, settings, seeds).precoders,
        fixed.low_snr(system, settings, seeds).precoders,
        system.padded(max_sinr.design(system, DesignSettings(), seeds).precoders),
    ]
    finalists = ranking(problem, candidates, 2 * REFINE.samples, rng)[0][:_FINALISTS]
    refined = ascend_all(problem, space, [candidates[i] for i in finalists], REFINE, rng)
    winner = ranking(problem, [end.precoders for end in refined], POLISH.samples, rng)[0][0]
    (best,) = ascend_all(problem, space, [refined[winner].precoders], POLISH, rng)

    origin = finalists[winner]
    trace = _trace(problem, [*ends[origin : origin + 1], refined[winner], best], rng)
    residual = problem.kkt_residual(best.precoders, rng)
    return Design(best.precoders, SearchReport(trace, start_values, best.stop_reason, residual))


def _trace(problem: Problem, legs: list[Ascent], rng: np.random.Generator) -> np.ndarray:
    """The objective along the winner's way; on one set of samples, where that is affordable."""
    objective = problem.draw(REFINE.samples, rng)
    if not objective.rates.smooth:
        return np.concatenate([leg.trace for leg in legs])
    path = [legs[0].path[0], *(precoders for leg in legs for precoders in leg.path[1:])]
    return np.array([objective(precoders)[0] for precoders in path])


def _rungs_down(problem: Problem, rng: np.random.Generator) -> int:
    """How many rungs below the problem's SNR its objective stops being flat."""
    objective = problem.draw(SCREEN.samples, rng)
    probes = [problem.system.random_precoders(rng) for _ in range(3)]

    def typical(rungs: int) -> float:
        scale = _RUNG ** (-rungs / 2)
        return sorted(objective([scale * g for g in probe])[0] for probe in probes)[1]

    rungs = 0
    while typical(rungs) > _FLAT * objective.ceiling:
        rungs += 1
    return rungs


def _explore(
    problem: Problem, guide: Precoders, rng: np.random.Generator
) -> tuple[list[Ascent], np.ndarray]:
    """The best ends of both rounds, and the value at which each start of the first one ended."""
    system, count = problem.system, problem.settings.starts
    space, everyone = AllPrecoders(system), range(system.num_users)
    starts = [
        system.random_precoders(rng) if index % 3 else _mixed(system, guide, everyone, rng)
        for index in range(count)
    ]
    ends = ascend_all(problem, space, starts, SCREEN, rng)
    order, values = ranking(problem, [end.precoders for end in ends], 1024, rng)
    ends = [ends[i] for i in order[:_SHORTLIST]]

    parents, children = ends[:_PARENTS], []
    for index in range(count // 2):
        turn, parent = divmod(index, len(parents))
        users = [turn // 2 % system.num_users] if turn % 2 else everyone
        children.append(_mixed(system, parents[parent].precoders, users, rng))
    ends += ascend_all(problem, space, children, SCREEN, rng)
    order, _ = ranking(problem, [end.precoders for end in ends], 1024, rng)
    return [ends[i] for i in order[:_SHORTLIST]], values


def _mixed(
    system: System, precoders: Precoders, users: Sequence[int], rng: np.random.Generator
) -> Precoders:
    """These users' streams mixed by random unitary matrices.

    They also get a nudge, because a silent user or stream has no gradient.
    """
    result, nudges = list(precoders), system.random_precoders(rng)
    for j in users:
        unitary, triangle = np.linalg.qr(complex_normal(rng, (system.streams[j],) * 2))
        result[j] = precoders[j] @ (unitary * np.sign(triangle.diagonal())) + 0.05 * nudges[j]
    return result
