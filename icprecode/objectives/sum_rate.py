"""The weighted sum rate, f(R) = sum_j w_j R_j."""

import numpy as np

from icprecode.objectives.base import DividingObjective, poured
from icprecode.objectives.program import RateProgram

_TIE = 1e-4  # relative


class SumRate(DividingObjective):
    name = "sum-rate"
    heading = "weighted"
    is_linear = True

    def words(self, noun: str, weighted: str) -> str:
        return f"sum of {weighted}{noun}s"

    def value(self, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (rates * weights).sum(axis=-1)

    def gradient(self, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights

    def divide_common_rate(
        self, private: np.ndarray, common: np.ndarray, weights: np.ndarray, sharpness: float
    ) -> np.ndarray:
        """The users with the largest weight get all of it, and those with the least rate first."""
        return poured(private, common, 1.0 * (weights == weights.max()))

    def maximize(self, program: RateProgram, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return program.maximize_sum(weights)

    def divide_turn(self, rates: np.ndarray) -> np.ndarray:
        """The best user gets it all, and users that tie get equal shares."""
        is_best = rates >= rates.max(axis=-1, keepdims=True) * (1 - _TIE)
        return is_best / is_best.sum(axis=-1, keepdims=True)

    def turns_at(self, curves: np.ndarray, shares: np.ndarray, level: float) -> np.ndarray:
        """All curves have one slope at their shares."""
        slope = (1 - level) * (curves[:, 1:] / shares[1:]).max()
        return shares[(curves - slope * shares).argmax(axis=1)]


OBJECTIVE = SUM_RATE = SumRate()
