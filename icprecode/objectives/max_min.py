"""The least weighted rate, f(R) = min_j w_j R_j, over the users who count."""

import numpy as np

from icprecode.objectives.base import LEAST_RATE, DividingObjective, poured
from icprecode.objectives.program import RateProgram


class MaxMin(DividingObjective):
    name = "max-min"
    heading = "weighted minimum"
    has_corners = True

    def words(self, noun: str, weighted: str) -> str:
        return f"least {weighted}{noun}"

    def value(self, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (rates * self.gradient(rates, weights)).sum(axis=-1)

    def gradient(self, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weakest = np.where(weights > 0, weights * rates, np.inf).argmin(axis=-1, keepdims=True)
        return weights * (np.arange(rates.shape[-1]) == weakest)

    def smooth(
        self, rates: np.ndarray, weights: np.ndarray, sharpness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The power mean (mean_j (w_j R_j)^-p)^(-1/p), for the sharpness p.

        For K users it lies above the minimum by a factor of K^(1/p) at most.
        """
        if not weights.any():
            return super().smooth(rates, weights, sharpness)
        counted = weights > 0
        rates = rates.clip(LEAST_RATE)
        scaled = np.where(counted, weights * rates, np.inf)
        least = scaled.min(axis=-1, keepdims=True)
        shares = (least / scaled) ** sharpness
        total = shares.sum(axis=-1, keepdims=True)
        values = least * (total / counted.sum()) ** (-1 / sharpness)
        return values[..., 0], values * shares / (total * rates)

    def tie_weights(self, weights: np.ndarray) -> np.ndarray:
        return weights

    def divide_common_rate(
        self, private: np.ndarray, common: np.ndarray, weights: np.ndarray, sharpness: float
    ) -> np.ndarray:
        """The power mean has equal slopes where the rates times w^(p / (p + 1)) are level."""
        if not weights.any():
            return poured(private, common, np.ones(len(weights)))
        scales = weights ** (1 - 1 / (sharpness + 1))
        return poured(private, common, (weights > 0) / np.where(weights > 0, scales, 1))

    def maximize(self, program: RateProgram, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return program.maximize_least(weights)

    def divide_turn(self, rates: np.ndarray) -> np.ndarray:
        """The shares that make the users' rates level."""
        return 1 / rates / (1 / rates).sum(axis=-1, keepdims=True)

    def turns_at(self, curves: np.ndarray, shares: np.ndarray, level: float) -> np.ndarray:
        """All curves have one value at their shares."""
        value = level * curves[:, -1].min()
        return np.array([np.interp(value, curve, shares) for curve in curves])


OBJECTIVE = MaxMin()
