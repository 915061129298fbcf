"""What a search maximizes: a weighted sum or a soft minimum of the users' rates."""

from dataclasses import dataclass

import numpy as np

from icprecode.designs.base import DesignSettings
from icprecode.model.system import Precoders, System
from icprecode.rates.methods import RateFunction, rate_function


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective on fixed samples.

    With a `sharpness` p it is the power mean (mean_j (w_j R_j)^-p)^(-1/p) over the users with
    positive weight: a smooth stand-in for min_j w_j R_j, above it by a factor of K^(1/p) at most.
    Users whose rate is zero whatever they send do not count.
    """

    system: System
    rates: RateFunction
    sharpness: float | None = None

    def __call__(self, precoders: Precoders) -> tuple[float, Precoders]:
        """The value, and its derivative by the conjugate of each precoder."""
        rates, slopes = self.rates(precoders)
        value, weights = self._combine(rates)
        return value, self.system.gradient(slopes, weights)

    @property
    def ceiling(self) -> float:
        """The value when every user's alphabet is saturated."""
        return self._combine(self.system.bits)[0]

    def _combine(self, rates: np.ndarray) -> tuple[float, np.ndarray]:
        weights = self.system.weights * self.system.reachable
        if self.sharpness is None or not weights.any():
            return float(weights @ rates), weights
        counted = weights > 0
        rates = rates.clip(1e-30)
        scaled = (weights * rates)[counted]
        shares = np.zeros(len(rates))
        shares[counted] = (scaled.min() / scaled) ** self.sharpness
        value = scaled.min() * (shares.sum() / len(scaled)) ** (-1 / self.sharpness)
        return float(value), value * shares / (shares.sum() * rates)


@dataclass(frozen=True, eq=False)
class Problem:
    """A system and what to maximize on it."""

    system: System
    settings: DesignSettings

    def draw(self, samples: int, rng: np.random.Generator) -> Objective:
        """The objective on new samples. More samples bear a sharper minimum."""
        bitwise = self.settings.metric == "bitwise"
        rates = rate_function(self.system, self.settings.method, samples, rng, bitwise)
        sharpness = samples / 16 if self.settings.objective == "max-min" else None
        return Objective(self.system, rates, sharpness)

    @classmethod
    def of_sum_rate(cls, system: System, settings: DesignSettings) -> "Problem":
        """The paper's problem, whatever the scenario's objective and metric."""
        return cls(system, DesignSettings(method=settings.method))

    def kkt_residual(self, precoders: Precoders, rng: np.random.Generator) -> float:
        """sqrt(sum_j P_j |D_j - kappa_j G_j|^2) in bits, on new samples (Proposition 4).

        D_j is the gradient, and kappa_j >= 0 the best multiplier; it is 0 below full power.
        """
        total = 0.0
        for g, d, power in zip(precoders, self.draw(8192, rng)(precoders)[1], self.system.power):
            at_limit = power > 0 and np.vdot(g, g).real >= power * (1 - 1e-6)
            kappa = max(np.vdot(g, d).real / power, 0) if at_limit else 0
            total += power * np.linalg.norm(d - kappa * g) ** 2
        return float(np.sqrt(total))
