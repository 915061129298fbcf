"""The point of a rate region that is best for an objective, and among equals the fairest.

The fairest point has the largest least rate, then the largest next one, and so on.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.plans import LEAST_BOUND, Plans, plans_of
from icprecode.model.system import System
from icprecode.objectives.base import DividingObjective, Objective
from icprecode.objectives.program import RateProgram

_TABLE_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class Region:
    """The rates that some decoding plans allow, with an objective on them.

    The methods take the limits on the sets of messages, shape (..., sets).
    """

    plans: Plans
    weights: np.ndarray  # zero for the users who do not count
    objective: Objective

    @classmethod
    def of(cls, system: System, objective: Objective, chain_rule: bool) -> "Region":
        """The region of the system's plans. `plans_of` explains the `chain_rule`."""
        return cls(plans_of(system, chain_rule), system.weights * system.users.active, objective)

    def value(self, rates: np.ndarray) -> np.ndarray:
        return self.objective.value(rates, self.weights)

    def point(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The users' rates, and the parts of them that common messages carry."""
        users = len(self.weights)
        limits = np.where(limits > LEAST_BOUND, limits, 0)
        if self.plans.are_boxes:
            shares = self.common_shares(limits)
            return limits[..., :users] + shares, shares
        points = []
        for program in self._programs(limits, levels=users + 1):
            self._dividing.maximize(program, self.weights)
            program.make_fairest(self.objective.tie_weights(self.weights))
            points.append(program.point)
        x = np.concatenate(points).reshape(*limits.shape[:-1], -1, users)
        return x.sum(axis=-2), x[..., 1:, :].sum(axis=-2)

    def common_shares(self, limits: np.ndarray, sharpness: float = np.inf) -> np.ndarray:
        """Each user's share of its common message, where each message is bounded by itself."""
        users = len(self.weights)
        shares = np.zeros((*limits.shape[:-1], users))
        for message, carried in enumerate(self.plans.carried[users:], users):
            own = list(carried)
            shares[..., own] = self._dividing.divide_common_rate(
                limits.take(own, axis=-1), limits[..., message, None], self.weights[own], sharpness
            )
        return shares

    def optimum(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objective's best value under joint decoding, and its derivatives by the limits."""
        programs = self._programs(limits, levels=0 if self.objective.is_linear else 1)
        found = [self._dividing.maximize(program, self.weights) for program in programs]
        values, gradients = (np.concatenate(each) for each in zip(*found))
        return values.reshape(limits.shape[:-1]), gradients.reshape(limits.shape)

    @property
    def _dividing(self) -> DividingObjective:
        assert isinstance(self.objective, DividingObjective)  # scenarios refuse any other
        return self.objective

    @cached_property
    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The sets' rates and the users' rates, from the private rates and then the shares."""
        users = len(self.weights)
        carried = self.plans.carried
        common = {j: c for c in range(users, len(carried)) for j in carried[c]}
        messages = [*range(users), *(common[j] for j in sorted(common))]
        return self.plans.members[:, messages], np.tile(np.eye(users), len(messages) // users)

    def _programs(self, limits: np.ndarray, levels: int) -> Iterator[RateProgram]:
        """The polytopes of these limits, so many at a time as stay in the cache."""
        of_sets, of_users = self._matrices
        flat = limits.reshape(-1, limits.shape[-1])
        rows = len(of_sets) + (len(of_users) if levels else 0)
        step = max(1, _TABLE_VALUES // (rows * (rows + of_sets.shape[1])))
        for start in range(0, len(flat), step):
            yield RateProgram(of_sets, of_users, flat[start : start + step], levels)
