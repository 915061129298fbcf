"""Local searches: L-BFGS where the objective is smooth, Adam where it is noisy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from icprecode.designs.objective import Objective, Problem
from icprecode.designs.spaces import Space
from icprecode.model.system import Precoders

_SATURATED = 1 - 1e-6
_ADAM_SAMPLES = 128


@dataclass(frozen=True, eq=False)
class Ascent:
    """The precoders that a local search went through, their values, and why it stopped."""

    path: list[Precoders]
    trace: list[float]
    stop_reason: str

    @property
    def precoders(self) -> Precoders:
        return self.path[-1]


@dataclass(frozen=True)
class Stage:
    """The effort of one round of local searches."""

    samples: int
    tolerance: float  # of L-BFGS: the relative gain in an iteration at which it stops
    steps: int  # of Adam
    step_size: float


SCREEN = Stage(256, 2e-4, 30, 0.06)
REFINE = Stage(2048, 2e-5, 80, 0.03)
POLISH = Stage(8192, 5e-6, 200, 0.01)


def ascend_all(
    problem: Problem,
    space: Space,
    starts: Sequence[Precoders],
    stage: Stage,
    rng: np.random.Generator,
) -> list[Ascent]:
    """A local search from each start."""
    objective, limit = problem.draw(stage.samples, rng), problem.settings.max_iterations
    if objective.rates.smooth:
        return [lbfgs(objective, space, start, stage.tolerance, limit) for start in starts]
    return [_adam(problem, objective.sharpness, space, start, stage, rng) for start in starts]


def ranking(
    problem: Problem, candidates: Sequence[Precoders], samples: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Indices from best to worst, and the values, on samples that no search has fitted."""
    objective = problem.draw(samples, rng)
    values = np.array([objective(precoders)[0] for precoders in candidates])
    return np.argsort(-values, kind="stable"), values


def lbfgs(
    objective: Objective,
    space: Space,
    start: Precoders,
    tolerance: float,
    max_iterations: int,
    ceiling: float | None = None,
) -> Ascent:
    """Stops at the ceiling, or when three iterations together gain under 3 * tolerance."""
    top = _SATURATED * (objective.ceiling if ceiling is None else ceiling)
    x = space.coordinates(start)
    path = [space.precoders(x)]
    trace = [objective(path[0])[0]]
    if trace[0] >= top:
        return Ascent(path, trace, "saturated")
    scale = max(trace[0], 1e-30)  # rates span many decades between -60 and 150 dB

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, derivatives = objective(space.precoders(x))
        return -value / scale, space.gradient(x, derivatives) / -scale

    def record(intermediate_result: OptimizeResult) -> None:
        path.append(space.precoders(intermediate_result.x))
        trace.append(-intermediate_result.fun * scale)
        if trace[-1] >= top or (len(trace) > 3 and trace[-1] < trace[-4] * (1 + 3 * tolerance)):
            raise StopIteration

    options = {"maxiter": max_iterations, "ftol": 1e-14, "gtol": 1e-10, "maxcor": 20, "maxls": 12}
    result = minimize(
        loss, x, jac=True, method="L-BFGS-B", bounds=space.bounds, callback=record, options=options
    )
    reason = {1: "iteration-limit", 2: "line-search"}.get(result.status, "converged")
    return Ascent(path, trace, "saturated" if trace[-1] >= top else reason)


def _adam(
    problem: Problem,
    sharpness: float | None,
    space: Space,
    start: Precoders,
    stage: Stage,
    rng: np.random.Generator,
) -> Ascent:
    """New samples at every step, and a step size that falls to zero."""
    x = space.coordinates(start)
    steps = min(stage.steps, problem.settings.max_iterations)
    mean, square, path, trace = np.zeros_like(x), 0.0, [], []
    for step in range(1, steps + 1):
        objective = replace(problem.draw(_ADAM_SAMPLES, rng), sharpness=sharpness)
        path.append(space.precoders(x))
        value, derivatives = objective(path[-1])
        trace.append(value)
        if min(trace[-3:]) >= _SATURATED * objective.ceiling:
            return Ascent(path, trace, "saturated")
        gradient = space.gradient(x, derivatives)
        gradient[(x >= space.bounds[:, 1]) & (gradient > 0)] = 0
        mean += 0.3 * (gradient - mean)
        square += 0.1 * (np.mean(gradient**2) - square)
        direction = mean / (1 - 0.7**step) / (np.sqrt(square / (1 - 0.9**step)) + 1e-30)
        x = (x + stage.step_size * (1 - (step - 1) / steps) * direction).clip(*space.bounds.T)
    return Ascent(path, trace, "iteration-limit")
