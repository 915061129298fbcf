"""Algorithm 1 of the paper: projected gradient steps for one transmitter at a time.

Two misprints are mended. A step is compared with the current rate, not that at the start of the
round, and the old precoder stays if no step passes.
"""

from typing import NamedTuple

import numpy as np

from icprecode.designs.base import RATE_KEYS, Design, check_sum_rate
from icprecode.designs.groups import in_each_group
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.restriction import SUPERPOSITION
from icprecode.model.power import Precoders
from icprecode.model.reports import SearchReport
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import Problem, SampledObjective

_ALPHA = 0.1
_BETA = 0.5
_STARTS = 3
_SAMPLES = 2048
_SMALL_GAIN = 1e-6  # relative; step 6 gives up when a step would need to gain less


class _Ascent(NamedTuple):
    precoders: Precoders
    trace: list[float]
    stop_reason: str


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    rng = seeds.generator("algorithm1")
    problem = Problem(system, rate_method=settings.rate_method)
    objective = problem.draw(_SAMPLES, rng)
    ends = [
        _ascend(objective, system.random_precoders(rng), settings.max_iterations)
        for _ in range(_STARTS)
    ]
    validation = problem.draw(4 * _SAMPLES, rng)
    values = np.array([validation.values(end.precoders) for end in ends])
    best = ends[int(values.argmax())]
    residual = problem.kkt_residual(best.precoders, rng)
    report = SearchReport(np.array(best.trace), values, best.stop_reason, residual)
    return system.transmission(best.precoders, search=report)


def on_band(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The algorithm in each group, and under shared power then once more on the whole band."""
    found = in_each_group(design, system, settings, seeds)
    if not system.channel.band.shares_power:
        return found
    assert found.search
    rng = seeds.generator("algorithm1")
    problem = Problem(system, rate_method=settings.rate_method)
    objective = problem.draw(system.channel.groups * _SAMPLES, rng)
    end = _ascend(objective, found.precoders, settings.max_iterations)
    trace = np.append(found.search.trace, end.trace[1:])
    residual = problem.kkt_residual(end.precoders, rng)
    report = SearchReport(trace, found.search.start_values, end.stop_reason, residual)
    return system.transmission(end.precoders, search=report)


def _ascend(objective: SampledObjective, precoders: Precoders, max_rounds: int) -> _Ascent:
    value, gradient = objective(precoders)
    system = objective.information.system
    trace = [float(value)]
    for _ in range(max_rounds):
        for t in range(len(system.transmitter_power)):
            users = [j for j, own in enumerate(system.senders) if own == t]
            step = _first_step(system.users.channels[users[0]][users[0]])
            step *= system.channel.groups  # each of which has only its share of the gradient
            slope = sum(np.linalg.norm(gradient[j]) ** 2 for j in users)
            while _ALPHA * step * slope > _SMALL_GAIN * abs(value) + 1e-30:
                moved = [
                    g + step * d * (j in users) for j, (g, d) in enumerate(zip(precoders, gradient))
                ]
                trial = system.limits.scaled(moved, system.limits.room(moved).clip(max=1))
                trial_value, trial_gradient = objective(trial)
                if trial_value >= value + _ALPHA * step * slope:
                    precoders = trial
                    value = trial_value
                    gradient = trial_gradient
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


DESIGN = Design(
    "algorithm1",
    design,
    3,
    "Algorithm 1",
    ("#e69f00", "s"),
    on_band=on_band,
    keys=("optimizer.max_iterations", *RATE_KEYS),
    seconds=0.1,
    samples=6e5,
    check=check_sum_rate,
    command="optimize",
    extensions=(SUPERPOSITION,),
)
