"""What a search maximizes: a weighted sum or a soft minimum of the users' rates."""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.methods import RateFunction, is_large, rate_function
from icprecode.search.settings import DesignSettings

_CROWDED_BITS = 7.2  # on one receive antenna, for a crowding of one
_CROWDING_PER_BIT = 1.7
_LEAST_SHARPNESS = 16.0
_DEAR_BITS, _CHEAP_BITS = 14, 8  # of all users together, and of one
_NOISE_LIKE_SIZE = 16  # points; fewer are far from Gaussian even where they cannot be told apart
_UNRESOLVED = 2.0  # interference power over the noise's, for each point of a constellation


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
    bounded: bool = True  # Gaussian inputs never saturate

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, Precoders]:
        """Each candidate's value, and its derivative by the conjugate of each precoder."""
        rates, slopes = self.rates(precoders)
        values, weights = self._combine(rates)
        return values, self.system.gradient(self.rates.terms, slopes, weights)

    def values(self, precoders: Precoders) -> np.ndarray:
        """The values alone, which take about half of the time."""
        return self._combine(self.rates(precoders, slopes=False)[0])[0]

    def renew(self) -> None:
        """Go on to as many new samples."""
        self.rates.renew()

    @property
    def ceiling(self) -> float:
        """The value when every user's alphabet is saturated."""
        return float(self._combine(self.system.bits)[0]) if self.bounded else np.inf

    def _combine(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and their derivatives by the rates."""
        weights = self.system.weights * self.system.reachable
        if self.sharpness is None or not weights.any():
            return rates @ weights, weights
        counted, rates = weights > 0, rates.clip(1e-30)
        scaled = np.where(counted, weights * rates, np.inf)
        least = scaled.min(axis=-1, keepdims=True)
        shares = (least / scaled) ** self.sharpness
        total = shares.sum(axis=-1, keepdims=True)
        values = least * (total / counted.sum()) ** (-1 / self.sharpness)
        return values[..., 0], values * shares / (total * rates)


@dataclass(frozen=True, eq=False)
class SearchProblem:
    """A system and what to maximize on it."""

    system: System
    settings: DesignSettings

    @property
    def crowding(self) -> float:
        """It grows with the bits that the busiest receive antenna has to resolve.

        With many, the rates depend on how the users' constellations interleave, which gives many
        narrow optima. An antenna resolves its share of all bits, or as many as its SNR allows.
        """
        system = self.system
        load = np.minimum(np.log2(1 + system.received_snr), system.bits.sum() / np.array(system.rx))
        return float(_CROWDING_PER_BIT ** (load.max() - _CROWDED_BITS))

    @property
    def costly(self) -> bool:
        return is_large(self.system, self.settings.method, self.settings.bitwise)

    def for_exploring(self) -> "SearchProblem":
        """Itself, or a far cheaper problem with the same optima, which `receiver: gaussian` gives.

        That holds where no interferer can arrive strongly enough for its points to be told apart.
        """
        system, settings = self.system, self.settings
        summed = system.detector.knows_interference and not self.costly and not system.error
        dear = system.bits.sum() >= _DEAR_BITS and system.bits.max() <= _CHEAP_BITS
        size = min(each.size for each in system.alphabets)
        if not (summed and dear) or size < _NOISE_LIKE_SIZE or settings.effort == "thorough":
            return self
        power = system.transmitter_power[system.senders]
        interference = max(
            sum(p * np.linalg.norm(h, 2) ** 2 for i, (h, p) in enumerate(zip(row, power)) if i != j)
            for j, row in enumerate(system.channels)
        )
        if interference > _UNRESOLVED * size:
            return self
        return SearchProblem(
            replace(system, receiver="gaussian"), replace(settings, effort="quick")
        )

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        """The objective on new samples. More samples bear a sharper minimum."""
        method, bitwise = self.settings.method, self.settings.bitwise
        rates = rate_function(self.system, method, samples, rng, bitwise, rough)
        sharpness = (
            max(samples / 16, _LEAST_SHARPNESS) if self.settings.objective == "max-min" else None
        )
        return Objective(self.system, rates, sharpness)

    def at_power(self, factor: float) -> "SearchProblem":
        return replace(self, system=self.system.at_power(factor))

    @classmethod
    def of_sum_rate(cls, system: System, settings: DesignSettings) -> "SearchProblem":
        """The paper's problem, whatever the scenario's objective and metric."""
        return cls(system, DesignSettings(method=settings.method))

    def kkt_residual(
        self, precoders: Precoders, rng: np.random.Generator, samples: int = 8192
    ) -> float:
        """In bits, on new samples."""
        return self.system.limits.kkt_residual(
            precoders, self.draw(samples, rng, True)(precoders)[1]
        )
