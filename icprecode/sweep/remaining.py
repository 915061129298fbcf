"""How much of a stage of work is left, by what its kinds of item have cost so far."""

from collections.abc import Sequence

import numpy as np


class Remaining:
    """Kinds of item, such as one design at one SNR, with their counts and modelled seconds."""

    def __init__(self, counts: Sequence[int], seconds: Sequence[float]) -> None:
        self._counts = np.array(counts, float)
        self._modelled = np.array(seconds, float)
        self._done = np.zeros(len(counts))
        self._spent = np.zeros(len(counts))

    def note(self, kind: int, items: int, seconds: float) -> None:
        self._done[kind] += items
        self._spent[kind] += seconds

    def left_over_done(self) -> float | None:
        """The work that is left as a multiple of that done, once there is any.

        A kind that has not been timed is taken to stray from its model as the others have.
        """
        spent = self._spent.sum()
        if not spent:
            return None
        modelled = self._modelled * spent / (self._modelled @ self._done)
        each = np.where(self._done > 0, self._spent / self._done.clip(1), modelled)
        return float(each @ (self._counts - self._done) / spent)
