"""Linear programs over the rates that joint decoding allows: A x <= b and x >= 0.

x holds each user's private rate, and then each user's share of a common message. A row of A sums
the rates of one set of messages, and b holds the limits on those sums.
"""

import numpy as np

from icprecode.objectives.simplex import Tableau


class RateProgram:
    """Several such polytopes with one A. Each maximization breaks the ties of those before it.

    Args:
        of_sets: A, shape (sets, variables).
        of_users: The users' rates as sums of the variables, shape (users, variables).
        limits: b for each polytope, shape (polytopes, sets).
        levels: How often the least rate may be maximized. Each time needs a variable for its level,
            and each user's rate then gets a row that keeps it above those.
    """

    def __init__(
        self, of_sets: np.ndarray, of_users: np.ndarray, limits: np.ndarray, levels: int
    ) -> None:
        self._sets = len(of_sets)
        self._of_users = of_users
        if levels:
            of_sets = np.vstack([of_sets, -of_users])
            limits = np.pad(limits, ((0, 0), (0, len(of_users))))
        self._tableau = Tableau(of_sets, limits, levels)
        self._surpluses = self._tableau.slacks[self._sets :]  # of the users, over the levels
        self._next_level = self._tableau.slacks[-1] + 1

    @property
    def point(self) -> np.ndarray:
        """x for each polytope."""
        return self._tableau.point

    def maximize_sum(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The largest sum_j w_j R_j, and its derivatives by the limits."""
        unit = weights.max() or 1.0
        costs = np.zeros(self._tableau.free.shape)
        gains = weights @ self._of_users / unit
        costs[:, : len(gains)] = gains
        values, prices = self._tableau.maximize(costs)
        return unit * values, unit * prices[:, : self._sets]

    def maximize_least(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The largest min_j w_j R_j over the positive weights, and its derivatives."""
        needs, unit = _needs(weights)
        values, prices = self._raise_level(np.tile(needs, (len(self._tableau.table), 1)))
        return unit * values, unit * prices[:, : self._sets]

    def make_fairest(self, weights: np.ndarray) -> None:
        """Maximize the least weighted rate, then the next, and so on; those without weight last.

        Each stage raises all the users who can still rise, and so stops at least one.
        """
        needs, _ = _needs(weights)
        for _ in weights:
            rising = self._tableau.free[:, self._surpluses]
            if not rising.any():
                break
            weighted = rising * needs
            self._raise_level(np.where(weighted.any(axis=1)[:, None], weighted, rising))

    def _raise_level(self, needs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Maximize a new level, for a unit of which each user needs so much more rate."""
        tableau = self._tableau
        level = self._next_level
        self._next_level += 1
        surplus = tableau.table.take(self._surpluses, axis=-1)
        tableau.table[..., level] = np.vecdot(surplus, needs[:, None])
        costs = np.zeros(tableau.free.shape)
        costs[:, level] = needs.any(axis=1)
        return tableau.maximize(costs)


def _needs(weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The rate that each user needs for a unit of the least weighted rate, and that unit."""
    counted = weights > 0
    unit = float(weights[counted].min()) if counted.any() else 1.0
    return counted * unit / np.where(counted, weights, 1), unit
