"""Local searches of many candidates in step, so that one call evaluates them all.

A smooth objective is climbed by L-BFGS (Liu and Nocedal 1989), and a noisy one by Adam (Kingma and
Ba 2015). SciPy's L-BFGS takes one candidate at a time, and on small alphabets the cost of its calls
would exceed that of the arithmetic.
"""

from dataclasses import dataclass, fields

import numpy as np

from icprecode.search.objective import Objective
from icprecode.search.spaces import Space

_REASONS = ("converged", "saturated", "iteration-limit", "line-search")
_CONVERGED, _SATURATED, _LIMIT, _STUCK = range(4)

_SATURATION = 1 - 1e-6  # of the ceiling
_MEMORY = 12  # pairs of steps and changes of the gradient
_FIRST_STEP, _LONGEST_STEP = 0.15, 0.7  # in the coordinates, whose directions have unit length
_ARMIJO = 1e-4  # of the gain that the slope promises, which a step must bring
_MOST_RETREATS = 6
_CALM_STEPS = 3  # in a row that gain less than the tolerance end a search
_ADAM_MEAN, _ADAM_SQUARE = 0.7, 0.9  # what each average keeps of its past
_TINY = 1e-300


@dataclass(eq=False)
class Candidates:
    """Candidates on their way up. Every array has a first axis for them."""

    x: np.ndarray
    family: np.ndarray  # the independent start that each descends from
    values: np.ndarray  # on the samples of the last climb or comparison
    reasons: np.ndarray  # why each stopped, as an index into _REASONS
    paths: np.ndarray  # a list of coordinates for each
    steps: np.ndarray  # (candidates, memory, n), the latest last
    changes: np.ndarray  # of the negative gradient over those steps

    @classmethod
    def at(cls, x: np.ndarray, family: np.ndarray) -> "Candidates":
        paths = np.empty(len(x), object)
        for index, point in enumerate(x):
            paths[index] = [point.copy()]
        steps, changes = np.zeros((2, len(x), _MEMORY, x.shape[1]))
        return cls(
            x.copy(), family, np.zeros(len(x)), np.full(len(x), _LIMIT), paths, steps, changes
        )

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: np.ndarray) -> "Candidates":
        return Candidates(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: "Candidates") -> "Candidates":
        return Candidates(
            *(np.concatenate([getattr(c, f.name) for c in (self, other)]) for f in fields(self))
        )

    @property
    def stop_reason(self) -> str:
        """That of the first candidate."""
        return _REASONS[self.reasons[0]]

    def best(self, count: int) -> "Candidates":
        return self[np.argsort(-self.values, kind="stable")[:count]]

    def heads(self) -> "Candidates":
        """The best of each family."""
        ranked = self.best(len(self))
        return ranked[np.unique(ranked.family, return_index=True)[1]]

    def move(self, chosen: np.ndarray, x: np.ndarray) -> None:
        self.x[chosen] = x
        for index, point in zip(chosen, x):
            self.paths[index] = [*self.paths[index], point]


def lbfgs(
    candidates: Candidates, objective: Objective, space: Space, evaluations: int, tolerance: float
) -> None:
    """Move each candidate until it is saturated or its steps gain less than `tolerance` of it.

    A step that fails is shortened at the next evaluation, while the other candidates go on.
    Curvature that was learnt on other samples is kept.
    """
    c, top = candidates, _SATURATION * objective.ceiling
    c.values, gradients = _evaluate(objective, space, c.x)
    c.reasons = np.where(c.values >= top, _SATURATED, _LIMIT)
    calm, retreats = np.zeros((2, len(c)), int)
    moves = _directions(gradients, c.steps, c.changes)
    for _ in range(evaluations):
        slopes = np.vecdot(gradients, moves)
        c.reasons[(c.reasons == _LIMIT) & (slopes <= 1e-15 * np.abs(c.values))] = _CONVERGED
        if not len(active := np.flatnonzero(c.reasons == _LIMIT)):
            break
        values, new = _evaluate(objective, space, c.x[active] + moves[active])
        gains, slopes = values - c.values[active], slopes[active]
        passed = gains >= _ARMIJO * slopes
        _remember(c, active[passed], moves[active[passed]], (gradients[active] - new)[passed])

        up, back = active[passed], active[~passed]
        c.move(up, c.x[up] + moves[up])
        c.values[up], gradients[up], retreats[up] = values[passed], new[passed], 0
        calm[up] = np.where(gains[passed] < tolerance * np.abs(values[passed]), calm[up] + 1, 0)
        moves[up] = _directions(gradients[up], c.steps[up], c.changes[up])
        # A parabola through the value, the slope and the failed step tells how far to retreat.
        share = slopes[~passed] / (2 * (slopes - gains)[~passed])
        moves[back] *= share.clip(0.1, 0.5)[:, None]
        retreats[back] += 1
        c.reasons[back[retreats[back] >= _MOST_RETREATS]] = _STUCK
        c.reasons[up[calm[up] >= _CALM_STEPS]] = _CONVERGED
        c.reasons[up[c.values[up] >= top]] = _SATURATED


def adam(
    candidates: Candidates, objective: Objective, space: Space, steps: int, step_size: float
) -> None:
    """Take steps on new samples each time, with a step size that falls to zero."""
    c, everyone = candidates, np.arange(len(candidates))
    mean, square = np.zeros_like(c.x), np.zeros((len(c), 1))
    saturated = np.zeros(len(c), int)
    for step in range(1, steps + 1):
        objective.renew()
        c.values, gradients = _evaluate(objective, space, c.x)
        saturated = (saturated + 1) * (c.values >= _SATURATION * objective.ceiling)
        if (saturated >= _CALM_STEPS).all():
            break
        mean += (1 - _ADAM_MEAN) * (gradients - mean)
        square += (1 - _ADAM_SQUARE) * (np.mean(gradients**2, axis=1, keepdims=True) - square)
        scale = np.sqrt(square / (1 - _ADAM_SQUARE**step) + _TINY) * (1 - _ADAM_MEAN**step)
        c.move(everyone, c.x + step_size * (1 - (step - 1) / steps) * mean / scale)
    c.reasons = np.where(saturated >= _CALM_STEPS, _SATURATED, _LIMIT)


def _evaluate(objective: Objective, space: Space, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, derivatives = objective(space.precoders(x))
    return values, space.gradient(x, derivatives)


def _remember(c: Candidates, chosen: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> None:
    """Keep the pairs that curve downward. Where one does not, old ones would keep steps short."""
    curved = np.vecdot(steps, changes) > 1e-10 * np.sqrt(
        np.vecdot(steps, steps) * np.vecdot(changes, changes)
    )
    for memory, new in ((c.steps, steps), (c.changes, changes)):
        memory[chosen] = (
            np.concatenate([memory[chosen, 1:], new[:, None]], axis=1) * curved[:, None, None]
        )


def _directions(gradients: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The two-loop recursion. Empty places in the memory hold zeros, and do nothing."""
    products = np.vecdot(steps, changes)
    inverses = (products > 0) / np.where(products > 0, products, 1)
    used = np.flatnonzero(inverses.any(axis=0))
    moves, shares = gradients.copy(), {}
    for k in used[::-1]:
        shares[k] = inverses[:, k] * np.vecdot(steps[:, k], moves)
        moves -= shares[k][:, None] * changes[:, k]
    first = _FIRST_STEP / np.sqrt(np.vecdot(gradients, gradients) + _TINY)
    learnt = products[:, -1] / (np.vecdot(changes[:, -1], changes[:, -1]) + _TINY)
    moves *= np.where(learnt > 0, learnt, first)[:, None]
    for k in used:
        moves += (shares[k] - inverses[:, k] * np.vecdot(changes[:, k], moves))[:, None] * steps[
            :, k
        ]
    lengths = np.sqrt(np.vecdot(moves, moves) + _TINY)
    return moves * np.minimum(1, _LONGEST_STEP / lengths)[:, None]
