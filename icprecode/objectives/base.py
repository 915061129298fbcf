"""How an objective is declared: a function f(R) of the users' rates, in bit/s/Hz.

f must be concave, must not fall when a rate rises, and must scale with the rates: f(c R) = c f(R).
So f(R) is the sum of the rates times f's own gradient, by Euler's theorem. The reports take their
errors from that sum, and the search's tolerances are shares of f.

Rates have the shape (..., users). The weights broadcast against them, and are zero for the users
who do not count, because they have no weight, no power or no direct link.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from icprecode.objectives.program import RateProgram

LEAST_RATE = 1e-30  # stands for 0 where a rate is a divisor


@dataclass(frozen=True)
class Objective(ABC):
    """An objective for receivers whose plan bounds each user's rate by itself.

    Attributes:
        name: What scenarios and result files call it.
        heading: That of its column in tables.
        is_linear: Whether it is a weighted sum. Any other objective couples the groups of a band.
        has_corners: Whether `smooth` rounds corners off. With Gaussian inputs, the search then ends
            with ever sharper ones.
    """

    name: ClassVar[str]
    heading: ClassVar[str]
    is_linear: ClassVar[bool] = False
    has_corners: ClassVar[bool] = False

    @abstractmethod
    def words(self, noun: str, weighted: str) -> str:
        """What figures call it, for a noun such as "rate". `weighted` is "weighted " or empty."""

    @abstractmethod
    def value(self, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """f(R), shape (...)."""

    @abstractmethod
    def gradient(self, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """df/dR, finite and in a shape that broadcasts against R. At a corner, take any side."""

    def smooth(
        self, rates: np.ndarray, weights: np.ndarray, sharpness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the search climbs, and its gradient. It tends to f as the sharpness grows.

        Here the weights have the shape (users,).
        """
        return self.value(rates, weights), self.gradient(rates, weights)

    def tie_weights(self, weights: np.ndarray) -> np.ndarray:
        """Among points of equal value, the fairest in the rates times these weights is taken.

        What is still tied after that goes to the point that is fairest in the plain rates.
        """
        return np.zeros_like(weights)


class DividingObjective(Objective):
    """An objective that can also divide among the users what they have in common.

    Common messages, joint decoding and `tdma-optimized` need that, and refuse other objectives.
    """

    @abstractmethod
    def divide_common_rate(
        self, private: np.ndarray, common: np.ndarray, weights: np.ndarray, sharpness: float
    ) -> np.ndarray:
        """The shares (..., users) of a common rate (..., 1) that are best beside private rates.

        They are the best for `smooth` at this sharpness, which is infinite for f itself.
        """

    @abstractmethod
    def maximize(self, program: RateProgram, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best values in some polytopes of rates, and their derivatives by the limits."""

    @abstractmethod
    def divide_turn(self, rates: np.ndarray) -> np.ndarray:
        """The shares (..., users) of one transmitter's time, for weighted rates while they send."""

    @abstractmethod
    def turns_at(self, curves: np.ndarray, shares: np.ndarray, level: float) -> np.ndarray:
        """The transmitters' shares of the time that are best for the total that they come to.

        `curves[t, n]` is the value of transmitter t's users with the share `shares[n]`, and is
        concave. The total must rise from 0 at the level 0 to at least 1 at the level 1.
        """


def poured(rates: np.ndarray, amount: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Water-filling: the shares of an amount that raise the least of rates / widths to one level.

    A user without width gets none.

    >>> poured(np.array([1.0, 2.0, 5.0]), np.array([3.0]), np.ones(3)).tolist()
    [2.0, 1.0, 0.0]
    """
    users = np.flatnonzero(widths)
    widths = widths[users]
    levels = rates.take(users, axis=-1) / widths
    order = levels.argsort(axis=-1)
    levels -= levels.min(axis=-1, keepdims=True)  # so that a small amount is not rounded away
    held = np.take_along_axis(levels * widths, order, axis=-1).cumsum(axis=-1)
    reached = (amount + held) / widths[order].cumsum(axis=-1)
    shares = np.zeros(rates.shape)
    shares[..., users] = (reached.min(axis=-1, keepdims=True) - levels).clip(0) * widths
    return shares
