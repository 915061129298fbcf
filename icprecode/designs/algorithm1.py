"""Algorithm 1 of the paper: projected gradient steps for one user at a time.

Two misprints are mended. A step is compared with the current rate, not that at the start of the
round, and the old precoder stays if no step passes.
"""

from typing import NamedTuple

import numpy as np

from icprecode.designs.base import Design, DesignSettings, SearchReport
from icprecode.designs.objective import Objective, Problem
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System

_ALPHA = 0.1
_BETA = 0.5
_STARTS = 3
_SAMPLES = 2048
_SMALL_GAIN = 1e-6  # relative; step 6 gives up when a step would need to gain less


class _Ascent(NamedTuple):
    precoders: Precoders
    trace: list[float]
    stop_reason: str


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    rng, problem = seeds.generator("algorithm1"), Problem.of_sum_rate(system, settings)
    objective = problem.draw(_SAMPLES, rng)
    ends = [
        _ascend(objective, system.random_precoders(rng), settings.max_iterations)
        for _ in range(_STARTS)
    ]
    judge = problem.draw(4 * _SAMPLES, rng)
    values = np.array([judge.values(end.precoders) for end in ends])
    best = ends[int(values.argmax())]
    residual = problem.kkt_residual(best.precoders, rng)
    return Design(
        best.precoders, SearchReport(np.array(best.trace), values, best.stop_reason, residual)
    )


def _ascend(objective: Objective, precoders: Precoders, max_rounds: int) -> _Ascent:
    value, gradient = objective(precoders)
    trace = [float(value)]
    for _ in range(max_rounds):
        for j, power in enumerate(objective.system.power):
            step = _first_step(objective.system.channels[j][j])
            slope = np.linalg.norm(gradient[j]) ** 2
            while _ALPHA * step * slope > _SMALL_GAIN * abs(value) + 1e-30:
                moved = precoders[j] + step * gradient[j]
                moved *= min(1, np.sqrt(power) / (np.linalg.norm(moved) or 1))
                trial = [*precoders[:j], moved, *precoders[j + 1 :]]
                trial_value, trial_gradient = objective(trial)
                if trial_value >= value + _ALPHA * step * slope:
                    precoders, value, gradient = trial, trial_value, trial_gradient
                    break
                step *= _BETA
        trace.append(float(value))
        if trace[-1] == trace[-2]:
            return _Ascent(precoders, trace, "line-search")
        if trace[-1] - trace[-2] < 10 * _SMALL_GAIN * value:
            return _Ascent(precoders, trace, "converged")
    return _Ascent(precoders, trace, "iteration-limit")


def _first_step(direct: np.ndarray) -> float:
    """The paper's 1 on its normalized links; otherwise scaled to undo the link's gain."""
    gain = np.linalg.norm(direct) ** 2 / len(direct)
    return float(2.0 ** -np.round(np.log2(gain))) if gain > 1e-200 else 1.0
