"""The simplex method for many small programs at once: maximize c x where A x <= b and x >= 0.

All share A, and b >= 0, so x = 0 is a start. SciPy's `linprog` takes milliseconds for each program,
and a search needs thousands in that time. Pivots follow Bland's rule (1977), and never cycle.
"""

import numpy as np

_ZERO = 1e-11  # of a cost or a pivot; the entries of A and the largest cost are near 1


class Tableau:
    """The simplex tables of many programs.

    Their columns are the variables, a slack for each row, `spare` empty columns, and b.
    """

    def __init__(self, matrix: np.ndarray, limits: np.ndarray, spare: int = 0) -> None:
        (rows, self._variables) = matrix.shape
        count = len(limits)
        self.slacks = self._variables + np.arange(rows)
        self.table = np.tile(np.hstack([matrix, np.eye(rows, rows + spare + 1)]), (count, 1, 1))
        self.table[..., -1] = limits
        self.columns = self.table.shape[-1] - 1
        self._basis = np.tile(self.slacks, (count, 1))
        self.free = np.ones((count, self.columns), bool)

    @property
    def point(self) -> np.ndarray:
        """x for each program."""
        values = np.zeros(self.free.shape)
        np.put_along_axis(values, self._basis, self.table[..., -1].clip(0), axis=1)
        return values[:, : self._variables]

    def maximize(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The optima for costs (programs, columns), and their derivatives by b.

        Columns that would lower an optimum are no longer `free`, so a later call breaks its ties.
        """
        table = self.table
        basis = self._basis
        gains = np.pad(costs, ((0, 0), (0, 1)))
        gains -= (np.take_along_axis(costs, basis, axis=1)[:, None] @ table)[:, 0]
        everyone = np.arange(len(table))
        while True:
            improving = (gains[:, :-1] > _ZERO) & self.free
            if not improving.any():
                break
            entering = improving.argmax(axis=1)
            moving = improving[everyone, entering]
            column = table[everyone, :, entering]
            ratios = np.where(column > _ZERO, table[..., -1].clip(0) / column.clip(_ZERO), np.inf)
            tightest = ratios == ratios.min(axis=1, keepdims=True)
            leaving = np.where(tightest, basis, self.columns).argmin(axis=1)
            pivots = np.where(moving, column[everyone, leaving], np.inf)
            row = table[everyone, leaving] / pivots[:, None]
            column[everyone, leaving] -= 1
            table -= column[..., None] * row[:, None]
            gains -= gains[everyone, entering, None] * row
            basis[moving, leaving[moving]] = entering[moving]
        self.free &= gains[:, :-1] >= -_ZERO
        return -gains[:, -1], -gains[:, self.slacks]
