"""The points that a search moves, as arrays with a first axis for the candidates."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

MEMORY = 12  # pairs of steps and changes of the gradient that L-BFGS keeps


class Stop(IntEnum):
    """Why a candidate's last climb ended. A candidate that still climbs has ITERATION_LIMIT."""

    CONVERGED = 0
    SATURATED = 1
    ITERATION_LIMIT = 2
    LINE_SEARCH = 3


@dataclass(eq=False)
class Candidates:
    """Sets of precoders on their way up, in the coordinates of a `Space`.

    Attributes:
        points: The coordinates, shape (candidates, n).
        origins: The number of the independent start that each candidate descends from.
        values: The objective, on the samples of the last climb or comparison.
        stops: The `Stop` of each candidate.
        paths: For each candidate, a list of all the points that it has visited.
        steps: The last steps of L-BFGS, shape (candidates, MEMORY, n), with the latest last.
        changes: The changes of the negative gradient over these steps.
    """

    points: np.ndarray
    origins: np.ndarray
    values: np.ndarray
    stops: np.ndarray
    paths: np.ndarray
    steps: np.ndarray
    changes: np.ndarray

    @classmethod
    def at(cls, points: np.ndarray, origins: np.ndarray) -> "Candidates":
        """New candidates, which have no values yet."""
        count, size = points.shape
        paths = np.empty(count, object)
        for index, point in enumerate(points):
            paths[index] = [point.copy()]
        return cls(
            points=points.copy(),
            origins=origins,
            values=np.zeros(count),
            stops=np.full(count, Stop.ITERATION_LIMIT),
            paths=paths,
            steps=np.zeros((count, MEMORY, size)),
            changes=np.zeros((count, MEMORY, size)),
        )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: np.ndarray) -> "Candidates":
        """A copy of some candidates, chosen by their indices or by a mask."""
        return Candidates(*(array[chosen] for array in self._arrays()))

    def __add__(self, other: "Candidates") -> "Candidates":
        return Candidates(*map(np.concatenate, zip(self._arrays(), other._arrays())))

    @property
    def stop_reason(self) -> str:
        """Why the first candidate stopped, in the words of a result file."""
        return Stop(self.stops[0]).name.lower().replace("_", "-")

    def best(self, count: int) -> "Candidates":
        """The candidates with the highest values, the best first."""
        return self[np.argsort(-self.values, kind="stable")[:count]]

    def best_of_each_origin(self) -> "Candidates":
        ranked = self.best(len(self))
        return ranked[np.unique(ranked.origins, return_index=True)[1]]

    def move(self, chosen: np.ndarray, points: np.ndarray) -> None:
        """Copies of a candidate share its path, so the path is replaced and not extended."""
        self.points[chosen] = points
        for index, point in zip(chosen, points):
            self.paths[index] = [*self.paths[index], point]

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]
