"""The best search: many starts climb from a lower SNR, and the best of them are refined.

Local optima multiply with the SNR, and a start that has followed its optimum up from a low SNR
ends better than one dropped in at the top. The climb happens inside each point, so that points
stay independent. Other designs join as starts, so the result is not below them.
"""

import numpy as np

from icprecode.designs import fixed, gaussian
from icprecode.designs.alignment import max_sinr
from icprecode.designs.ascent import POLISH, REFINE, SCREEN, ascend_all, ranking
from icprecode.designs.base import Design, DesignSettings, SearchReport
from icprecode.designs.objective import Problem
from icprecode.designs.spaces import AllPrecoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System, complex_normal

_RUNG = 10**0.5  # 5 dB
_MOST_RUNGS = 10
_LOW_LOAD = 0.7  # the climb begins where single beams could carry this share of the alphabet
_FINALISTS = 3


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    rng = seeds.generator("optimized")
    problem, space = Problem(system, settings), AllPrecoders(system)
    covariance = gaussian.optimum(system, seeds)
    baselines = [
        [gaussian.hermitian_form(g) for g in covariance],
        [gaussian.eigen_form(g) for g in covariance],
        fixed.none(system, settings, seeds).precoders,
        fixed.low_snr(system, settings, seeds).precoders,
        system.padded(max_sinr.design(system, DesignSettings(), seeds).precoders),
    ]
    starts = _climbed(problem, seeds, rng)
    starts += [_mixed(system, covariance, rng) for _ in range(settings.starts // 4)]
    screened = ascend_all(problem, space, starts, SCREEN, rng)

    candidates = [end.precoders for end in screened] + baselines
    order, values = ranking(problem, candidates, 2 * REFINE.samples, rng)
    finalists = order[:_FINALISTS]
    refined = ascend_all(problem, space, [candidates[i] for i in finalists], REFINE, rng)
    winner = ranking(problem, [end.precoders for end in refined], POLISH.samples, rng)[0][0]
    (best,) = ascend_all(problem, space, [refined[winner].precoders], POLISH, rng)

    origin = finalists[winner]
    trace = screened[origin].trace if origin < len(screened) else refined[winner].trace[:1]
    trace = trace + refined[winner].trace[1:] + best.trace[1:]
    residual = problem.kkt_residual(best.precoders, rng)
    report = SearchReport(np.array(trace), values[: len(starts)], best.stop_reason, residual)
    return Design(best.precoders, report)


def _climbed(problem: Problem, seeds: Seeds, rng: np.random.Generator) -> list[Precoders]:
    """Starts that were optimized on each rung below the problem's own SNR."""
    system, count = problem.system, problem.settings.starts
    gains = system.power * [np.linalg.norm(row[j], 2) ** 2 for j, row in enumerate(system.channels)]
    levels = [1.0]
    while np.log2(1 + gains * levels[0]).sum() > _LOW_LOAD * system.bits.sum():
        levels.insert(0, levels[0] / _RUNG)

    lowest = system.at_power(levels[0])
    covariance = gaussian.optimum(lowest, seeds)
    starts = [
        lowest.random_precoders(rng) if index % 2 else _mixed(lowest, covariance, rng)
        for index in range(count)
    ]
    reached = levels[0]
    for level in levels[:-1][:_MOST_RUNGS]:
        rung = system.at_power(level)
        starts = [[g * np.sqrt(level / reached) for g in start] for start in starts]
        ends = ascend_all(Problem(rung, problem.settings), AllPrecoders(rung), starts, SCREEN, rng)
        starts, reached = [_nudged(rung, end.precoders, rng) for end in ends], level
    return [[g / np.sqrt(reached) for g in start] for start in starts]


def _mixed(system: System, precoders: Precoders, rng: np.random.Generator) -> Precoders:
    """Nearly the same covariances, with the streams mixed by random unitary matrices."""
    mixed = [g @ np.linalg.qr(complex_normal(rng, (g.shape[1],) * 2))[0] for g in precoders]
    return _nudged(system, mixed, rng)


def _nudged(system: System, precoders: Precoders, rng: np.random.Generator) -> Precoders:
    """A silent user or stream has no gradient, and would stay silent without this."""
    return [g + 0.05 * n for g, n in zip(precoders, system.random_precoders(rng))]
