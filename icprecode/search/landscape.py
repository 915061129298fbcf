"""What a climb sees: an objective on fixed samples, as a function of a space's coordinates."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from icprecode.model.power import Precoders
from icprecode.search.spaces import Space


class BatchObjective(Protocol):
    """The objectives of a batch of problems. `problems` numbers the problem of each candidate."""

    @property
    def ceiling(self) -> float:
        """The value at which all rates are saturated."""

    @property
    def is_smooth(self) -> bool:
        """Whether the gradients are the exact derivatives of the values."""

    def renew(self) -> None:
        """Go on to as many new samples."""

    def values(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray: ...

    def __call__(self, precoders: Precoders, problems: np.ndarray) -> tuple[np.ndarray, Precoders]:
        """Each candidate's value, and its derivative by the conjugate of each precoder."""


@dataclass(frozen=True, eq=False)
class Landscape:
    objective: BatchObjective
    space: Space

    def values(self, points: np.ndarray, problems: np.ndarray) -> np.ndarray:
        if not len(points):
            return np.zeros(0)
        return self.objective.values(self.space.precoders(points, problems), problems)

    def __call__(self, points: np.ndarray, problems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at these points, and their gradients by the coordinates."""
        values, derivatives = self.objective(self.space.precoders(points, problems), problems)
        return values, np.ascontiguousarray(self.space.gradient(points, problems, derivatives))
