"""The candidates that a search moves, as arrays with a first axis for them."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

MEMORY = 12  # pairs of steps and changes of the gradient that L-BFGS keeps
NO_ORIGIN = -1  # of precoders from elsewhere, which count as no start


class Stop(IntEnum):
    """Why a candidate's last climb ended. A candidate that still climbs has ITERATION_LIMIT."""

    CONVERGED = 0
    SATURATED = 1
    ITERATION_LIMIT = 2
    LINE_SEARCH = 3

    @property
    def words(self) -> str:
        """The reason as a result file states it."""
        return self.name.lower().replace("_", "-")


@dataclass(eq=False)
class Population:
    """Sets of precoders on their way up, in the coordinates of a `Space`.

    A method that picks the best does so within each problem, and lists the problems in their order.

    Attributes:
        points: The coordinates, shape (candidates, n).
        problems: The number of the problem that each candidate belongs to.
        origins: The number of the independent start that it descends from, within its problem.
        values: The objective, on the samples of the last climb or comparison.
        stops: The `Stop` of each candidate.
        paths: The points that each has visited, as nested pairs (earlier ones or None, the last).
        steps: The last steps of L-BFGS, shape (candidates, MEMORY, n), with the latest last.
        changes: The changes of the negative gradient over these steps.
    """

    points: np.ndarray
    problems: np.ndarray
    origins: np.ndarray
    values: np.ndarray
    stops: np.ndarray
    paths: np.ndarray
    steps: np.ndarray
    changes: np.ndarray

    @classmethod
    def at(
        cls, points: np.ndarray, problems: np.ndarray, origins: np.ndarray | None = None
    ) -> "Population":
        """New candidates, which have no values yet."""
        count, size = points.shape
        return cls(
            points=points.copy(),
            problems=problems,
            origins=np.full(count, NO_ORIGIN) if origins is None else origins,
            values=np.zeros(count),
            stops=np.full(count, Stop.ITERATION_LIMIT),
            paths=np.fromiter(((None, point) for point in points.copy()), object, count),
            steps=np.zeros((count, MEMORY, size)),
            changes=np.zeros((count, MEMORY, size)),
        )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: np.ndarray) -> "Population":
        """A copy of some candidates, chosen by their indices or by a mask."""
        return Population(*(array[chosen] for array in self._arrays()))

    def __add__(self, other: "Population") -> "Population":
        return Population(*map(np.concatenate, zip(self._arrays(), other._arrays())))

    @property
    def ranks(self) -> np.ndarray:
        """The place of each candidate among those of its problem, from 0 for the best."""
        return ranks_within(self.problems, self.values)

    def of(self, problems: np.ndarray) -> "Population":
        """The candidates of these problems."""
        return self[np.isin(self.problems, problems)]

    def replaced(self, others: "Population") -> "Population":
        """The population in which `others` stand for all candidates of their problems."""
        return self[~np.isin(self.problems, others.problems)] + others

    def best(self, count: int | np.ndarray = 1) -> "Population":
        """So many of each problem, the best first. An array has a count for every problem."""
        return self[best_rows(self.problems, self.values, count)]

    def best_values(self, problems: int) -> np.ndarray:
        """The best value of each of so many problems, or minus infinity without a candidate."""
        best = np.full(problems, -np.inf)
        np.maximum.at(best, self.problems, self.values)
        return best

    def best_of_each_origin(self) -> "Population":
        lineages = self.problems * (self.origins.max(initial=0) + 2) + self.origins
        return self[best_rows(lineages, self.values, 1)]

    def best_of_each_value(self, share: float) -> "Population":
        """One candidate for all whose values lie in the same step of this share of themselves."""
        steps = np.floor(np.log(self.values.clip(1e-300)) / share)
        _, alike = np.unique([self.problems, steps], axis=1, return_inverse=True)
        return self[best_rows(alike.ravel(), self.values, 1)]

    def path(self, candidate: int) -> np.ndarray:
        """All points that a candidate has visited, shape (points, n)."""
        points = []
        earlier = self.paths[candidate]
        while earlier:
            earlier, point = earlier
            points.append(point)
        return np.array(points[::-1])

    def move(self, chosen: np.ndarray, points: np.ndarray) -> None:
        self.points[chosen] = points
        self.paths[chosen] = np.fromiter(zip(self.paths[chosen], points), object, len(chosen))

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]


def ranks_within(problems: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The place of each value among those of its problem, from 0 for the highest.

    >>> ranks_within(np.array([1, 0, 1]), np.array([2.0, 1.0, 3.0])).tolist()
    [1, 0, 0]
    """
    order = np.lexsort((-values, problems))
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - problems[order].searchsorted(problems[order])
    return ranks


def best_rows(problems: np.ndarray, values: np.ndarray, count: int | np.ndarray) -> np.ndarray:
    """The indices of so many best values of each problem, by rising problems and falling values."""
    ranks = ranks_within(problems, values)
    rows = np.flatnonzero(ranks < (count[problems] if isinstance(count, np.ndarray) else count))
    return rows[np.lexsort((ranks[rows], problems[rows]))]
