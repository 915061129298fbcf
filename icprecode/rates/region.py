"""The point of a rate region that is best for the objective, and among equals the fairest.

The fairest point has the largest least rate, then the largest next one, and so on. Under max-min
those rates are weighted, and users without weight come last.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.rates.plans import LEAST_BOUND, Plans
from icprecode.rates.simplex import Tableau

_TABLE_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class Region:
    """The rates that some plans allow, with an objective on them.

    The methods take the limits on the sets of codewords, shape (..., sets).
    """

    plans: Plans
    weights: np.ndarray  # zero for the users who do not count
    max_min: bool

    def objective(self, rates: np.ndarray) -> np.ndarray:
        if self.max_min and self.weights.any():
            return (rates * self.weights)[..., self.weights > 0].min(axis=-1)
        return rates @ self.weights

    def point(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The users' rates, and the parts of them that common messages carry."""
        users = len(self.weights)
        limits = np.where(limits > LEAST_BOUND, limits, 0)
        if self.plans.are_boxes:
            shares = self.shares(limits, self.weights)
            return limits[..., :users] + shares, shares
        x = np.concatenate([self._fairest(each).point for each in self._tableaux(limits, users)])
        x = x.reshape(*limits.shape[:-1], -1, users)
        return x.sum(axis=-2), x[..., 1:, :].sum(axis=-2)

    def shares(self, limits: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Each common rate, poured onto those of its users whose rates times `scales` are least.

        For a weighted sum, only the users with the largest weight get any.
        """
        shares = np.zeros_like(limits[..., : len(scales)])
        for codeword, carried in list(enumerate(self.plans.carried))[len(scales) :]:
            own = self.weights[list(carried)]
            scaled = self.max_min and own.any()
            users = np.array(carried)[own > 0 if scaled else own == own.max()]
            widths = 1 / scales[users] if scaled else np.ones(len(users))
            levels = limits[..., users] / widths
            order = levels.argsort(axis=-1)
            levels -= levels.min(axis=-1, keepdims=True)  # so that a small rate is not rounded away
            held = np.take_along_axis(levels * widths, order, axis=-1).cumsum(axis=-1)
            reached = (limits[..., [codeword]] + held) / widths[order].cumsum(axis=-1)
            shares[..., users] = (reached.min(axis=-1, keepdims=True) - levels).clip(0) * widths
        return shares

    def optimum(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objective's best value by a linear program, and its derivatives by the limits."""
        found = [self._best(each) for each in self._tableaux(limits, int(self.max_min))]
        values, slopes = (np.concatenate(each) * self._unit for each in zip(*found))
        return values.reshape(limits.shape[:-1]), slopes[:, : limits.shape[-1]].reshape(
            limits.shape
        )

    @cached_property
    def _unit(self) -> float:
        """The weight that the programs count as 1."""
        counted = self.weights[self.weights > 0]
        return float(counted.min() if self.max_min else counted.max()) if len(counted) else 1.0

    @cached_property
    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The sets' rates and the users' rates, from the private rates and then the shares."""
        users = len(self.weights)
        carried = self.plans.carried
        common = {j: c for c in range(users, len(carried)) for j in carried[c]}
        codewords = [*range(users), *(common[j] for j in sorted(common))]
        return self.plans.members[:, codewords], np.tile(np.eye(users), len(codewords) // users)

    def _tableaux(self, limits: np.ndarray, levels: int) -> Iterator[Tableau]:
        """For some programs at a time. With `levels`, each user's rate has a row to bear them."""
        matrix = self._matrices[0]
        flat = limits.reshape(-1, limits.shape[-1])
        if levels:
            matrix = np.vstack([matrix, -self._matrices[1]])
            flat = np.pad(flat, ((0, 0), (0, len(self.weights))))
        step = max(1, _TABLE_VALUES // (len(matrix) * sum(matrix.shape)))
        for start in range(0, len(flat), step):
            yield Tableau(matrix, flat[start : start + step], levels)

    def _best(self, tableau: Tableau) -> tuple[np.ndarray, np.ndarray]:
        if self.max_min:
            return self._raised(tableau, 0, np.tile(self._needs, (len(tableau.table), 1)))
        costs = np.zeros(tableau.free.shape)
        gains = self.weights @ self._matrices[1] / self._unit
        costs[:, : len(gains)] = gains
        return tableau.maximize(costs)

    @cached_property
    def _needs(self) -> np.ndarray:
        """The rate that each user needs for a unit of the max-min objective."""
        counted = (self.weights > 0) & self.max_min
        return counted * self._unit / np.where(counted, self.weights, 1)

    def _fairest(self, tableau: Tableau) -> Tableau:
        """Each stage raises all the users who can still rise, and so stops at least one."""
        users = len(self.weights)
        if not self.max_min:
            self._best(tableau)
        for stage in range(users):
            rising = tableau.free[:, tableau.slacks[-users:]]
            if not rising.any():
                break
            weighted = rising * self._needs
            self._raised(tableau, stage, np.where(weighted.any(axis=1)[:, None], weighted, rising))
        return tableau

    def _raised(
        self, tableau: Tableau, stage: int, needs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Maximize a new level, for which each user needs so much more rate."""
        level = tableau.slacks[-1] + 1 + stage
        costs = np.zeros(tableau.free.shape)
        surplus = tableau.table[..., tableau.slacks[-needs.shape[1] :]]
        tableau.table[..., level] = np.vecdot(surplus, needs[:, None])
        costs[:, level] = needs.any(axis=1)
        return tableau.maximize(costs)
