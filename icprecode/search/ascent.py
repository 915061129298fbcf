"""Local searches of many candidates in step, so that one call evaluates them all.

A smooth objective is climbed by L-BFGS (Liu and Nocedal 1989), and a noisy one by Adam (Kingma and
Ba 2015). SciPy's L-BFGS takes one candidate at a time, and on small alphabets the cost of its calls
would exceed that of the arithmetic. The functions change their candidates in place.
"""

from collections.abc import Callable

import numpy as np

from icprecode.search.effort import LbfgsStage
from icprecode.search.landscape import Landscape
from icprecode.search.population import Population, Stop

_SATURATION = 1 - 1e-6  # of the objective's ceiling
_STEPS_TO_STOP = 3  # so many steps in a row that are saturated, or gain too little, end a climb

# These lengths are in the coordinates, whose directions have unit length.
_FIRST_STEP = 0.15
_LONGEST_STEP = 0.7

_ARMIJO = 1e-4  # of the gain that the slope promises, which a step must bring
_FLAT_SLOPE = 1e-15  # of the value; a step that promises less is lost in rounding
_LEAST_CURVATURE = 1e-10  # the cosine between a step and the change of the negative gradient
_MOST_RETREATS = 6
_RETREAT_SHARES = (0.1, 0.5)  # the least and the most of a failed step that the next try keeps

# Each of Adam's two averages keeps this share of its past.
_ADAM_MEAN = 0.7
_ADAM_SQUARE = 0.9

_TINY = 1e-300


def to_local_optima(
    candidates: Population,
    stage: LbfgsStage,
    landscape: Landscape,
    on_few_samples: Callable[[int], Landscape],
    most_steps: int,
) -> None:
    """L-BFGS on the landscape, or Adam on ever new samples where its rates are too noisy."""
    if not len(candidates):
        return
    if landscape.objective.is_smooth:
        lbfgs(candidates, landscape, min(stage.evaluations, most_steps), stage.tolerance)
        return
    noisy = stage.noisy
    adam(candidates, on_few_samples(noisy.samples), min(noisy.steps, most_steps), noisy.step_size)
    candidates.values = landscape.values(candidates.points, candidates.problems)


def lbfgs(candidates: Population, landscape: Landscape, evaluations: int, tolerance: float) -> None:
    """Move each candidate until it is saturated or its steps gain less than `tolerance` of it.

    A step that fails is shortened at the next evaluation, while the other candidates go on.
    Curvature that was learnt on other samples is kept.
    """
    saturated = _SATURATION * landscape.objective.ceiling
    values, gradients = landscape(candidates.points, candidates.problems)
    stops = np.where(values >= saturated, Stop.SATURATED, Stop.ITERATION_LIMIT)
    candidates.values = values
    candidates.stops = stops
    small_gains = np.zeros(len(candidates), int)  # in a row
    retreats = np.zeros(len(candidates), int)
    moves = _directions(gradients, candidates.steps, candidates.changes)
    for _ in range(evaluations):
        promised = np.vecdot(gradients, moves)
        is_flat = promised <= _FLAT_SLOPE * np.abs(values)
        stops[(stops == Stop.ITERATION_LIMIT) & is_flat] = Stop.CONVERGED
        climbing = np.flatnonzero(stops == Stop.ITERATION_LIMIT)
        if not len(climbing):
            break
        tried = candidates.points[climbing] + moves[climbing]
        new_values, new_gradients = landscape(tried, candidates.problems[climbing])
        gains = new_values - values[climbing]
        promised = promised[climbing]
        passed = gains >= _ARMIJO * promised

        risen = climbing[passed]
        memory = _remember(
            candidates, risen, moves[risen], gradients[risen] - new_gradients[passed]
        )
        candidates.move(risen, tried[passed])
        values[risen] = new_values[passed]
        gradients[risen] = new_gradients[passed]
        retreats[risen] = 0
        is_small = gains[passed] < tolerance * np.abs(values[risen])
        small_gains[risen] = np.where(is_small, small_gains[risen] + 1, 0)
        moves[risen] = _directions(gradients[risen], *memory)
        stops[risen[small_gains[risen] >= _STEPS_TO_STOP]] = Stop.CONVERGED
        stops[risen[values[risen] >= saturated]] = Stop.SATURATED

        # A parabola through the value, the slope and the failed step tells how far to retreat.
        failed = climbing[~passed]
        shares = promised[~passed] / (2 * (promised - gains)[~passed])
        moves[failed] *= shares.clip(*_RETREAT_SHARES)[:, None]
        retreats[failed] += 1
        stops[failed[retreats[failed] >= _MOST_RETREATS]] = Stop.LINE_SEARCH


def adam(candidates: Population, landscape: Landscape, steps: int, step_size: float) -> None:
    """Take steps on new samples each time, with a step size that falls to zero.

    Each candidate has one scale for all its coordinates, so a step follows the mean gradient. A
    problem stops early once all its candidates are saturated.
    """
    saturated = _SATURATION * landscape.objective.ceiling
    climbing: np.ndarray = np.arange(len(candidates))
    problems = candidates.problems
    mean = np.zeros_like(candidates.points)
    square: np.ndarray = np.zeros((len(candidates), 1))
    saturated_steps = np.zeros(len(candidates), int)  # in a row
    for step in range(1, steps + 1):
        landscape.objective.renew()
        values, gradients = landscape(candidates.points[climbing], problems)
        saturated_steps[climbing] = np.where(values >= saturated, saturated_steps[climbing] + 1, 0)
        is_done = saturated_steps[climbing] >= _STEPS_TO_STOP
        if is_done.any():
            goes_on = np.isin(problems, problems[~is_done])
            if not goes_on.any():
                break
            climbing, problems = climbing[goes_on], problems[goes_on]
            gradients, mean, square = gradients[goes_on], mean[goes_on], square[goes_on]
        mean += (1 - _ADAM_MEAN) * (gradients - mean)
        square += (1 - _ADAM_SQUARE) * (np.mean(gradients**2, axis=1, keepdims=True) - square)
        scale = np.sqrt(square / (1 - _ADAM_SQUARE**step) + _TINY) * (1 - _ADAM_MEAN**step)
        size = step_size * (1 - (step - 1) / steps)
        candidates.move(climbing, candidates.points[climbing] + size * mean / scale)
    has_saturated = saturated_steps >= _STEPS_TO_STOP
    candidates.stops = np.where(has_saturated, Stop.SATURATED, Stop.ITERATION_LIMIT)


def _remember(
    candidates: Population, chosen: np.ndarray, steps: np.ndarray, changes: np.ndarray
) -> list[np.ndarray]:
    """Add a pair to the memory of each chosen candidate whose objective curves downward.

    Any other candidate forgets all its pairs, since the old ones would keep its steps short.
    Returns the chosen candidates' steps and changes.
    """
    lengths = np.sqrt(np.vecdot(steps, steps) * np.vecdot(changes, changes))
    is_curved = np.vecdot(steps, changes) > _LEAST_CURVATURE * lengths
    memories = []
    for memory, new in ((candidates.steps, steps), (candidates.changes, changes)):
        shifted = np.concatenate([memory[chosen, 1:], new[:, None]], axis=1)
        shifted[~is_curved] = 0
        memory[chosen] = shifted
        memories.append(shifted)
    return memories


def _directions(gradients: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The two-loop recursion of L-BFGS. Empty places in the memory hold zeros, and do nothing."""
    products = np.vecdot(steps, changes)
    inverses = (products > 0) / np.where(products > 0, products, 1)
    used = np.flatnonzero(inverses.any(axis=0))
    moves = gradients.copy()
    shares = {}
    for k in used[::-1]:
        shares[k] = inverses[:, k] * np.vecdot(steps[:, k], moves)
        moves -= shares[k][:, None] * changes[:, k]
    first_scale = _FIRST_STEP / np.sqrt(np.vecdot(gradients, gradients) + _TINY)
    learnt_scale = products[:, -1] / (np.vecdot(changes[:, -1], changes[:, -1]) + _TINY)
    moves *= np.where(learnt_scale > 0, learnt_scale, first_scale)[:, None]
    for k in used:
        correction = shares[k] - inverses[:, k] * np.vecdot(changes[:, k], moves)
        moves += correction[:, None] * steps[:, k]
    lengths = np.sqrt(np.vecdot(moves, moves) + _TINY)
    return moves * np.minimum(1, _LONGEST_STEP / lengths)[:, None]
