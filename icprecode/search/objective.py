"""What a search maximizes: a weighted sum or a soft minimum of the users' rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from icprecode.model.network import Decodes, Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.methods import RateFunction, is_large, rate_function
from icprecode.rates.plan_choice import best_point, obeys_chain_rule, region_of
from icprecode.rates.region import Region
from icprecode.search.settings import DesignSettings
from icprecode.search.smoothing import SmoothRegion, weighted_value

_CROWDED_BITS = 7.2  # on one receive antenna, for a crowding of one
_CROWDING_PER_BIT = 1.7
_LEAST_SHARPNESS, _LEAST_BOUND_SHARPNESS = 16.0, 40.0


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective on fixed samples.

    A `sharpness` makes it a smooth max-min objective. Under a decoding, the rates are the terms of
    the `region`. Users whose rate is zero whatever they send do not count.
    """

    system: System
    rates: RateFunction
    sharpness: float | None = None
    bounded: bool = True  # Gaussian inputs never saturate
    region: Region | None = None
    bound_sharpness: float = _LEAST_BOUND_SHARPNESS

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, Precoders]:
        """Each candidate's value, and its derivative by the conjugate of each precoder."""
        rates, slopes = self.rates(precoders)
        values, weights = self._combine(rates[..., None, :])
        return values, self.system.gradient(self.rates.terms, slopes, weights[..., 0, :])

    def values(self, precoders: Precoders) -> np.ndarray:
        """The values alone, which take about half of the time."""
        return self._combine(self._information(precoders))[0]

    def user_rates(self, precoders: Precoders) -> np.ndarray:
        """Those of one candidate, under its best plan."""
        information = self.rates(precoders)[0]
        return best_point(self.region, information)[1] if self.region else information

    def best_plan(self, precoders: Precoders) -> Decodes | None:
        if self.region is None:
            return None
        return self.region.plans.decodes[int(self._smooth(self._information(precoders))[2])]

    def renew(self) -> None:
        """Go on to as many new samples."""
        self.rates.renew()

    def sharpened(self, sharpness: float, bound_sharpness: float) -> "Objective":
        return replace(
            self, sharpness=self.sharpness and sharpness, bound_sharpness=bound_sharpness
        )

    @cached_property
    def ceiling(self) -> float:
        """The value when every codeword's alphabet is saturated."""
        bits = self.system.bits[[term.wanted for term in self.rates.terms]]
        return float(self._combine(bits[None])[0]) if self.bounded else np.inf

    def _information(self, precoders: Precoders) -> np.ndarray:
        """The terms, with an axis for draws of the channel before the last."""
        return self.rates(precoders, slopes=False)[0][..., None, :]

    @cached_property
    def _smooth(self) -> SmoothRegion:
        assert self.region
        return SmoothRegion(self.region, self.bound_sharpness, self.sharpness)

    def _combine(self, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the weight of each draw's terms in them."""
        if self.region:
            return self._smooth(information)[:2]
        weights = self.system.weights * self.system.reachable
        values, weights = weighted_value(information.mean(axis=-2), weights, self.sharpness)
        return values, weights[..., None, :]


def objective_of(
    system: System,
    objective: str,
    samples: int,
    rates_of: Callable[[Sequence[Term]], RateFunction],
    chain_rule: bool,
) -> Objective:
    """More samples bear sharper minima."""
    sharpness = max(samples / 16, _LEAST_SHARPNESS) if objective == "max-min" else None
    if system.decoding == "own":
        return Objective(system, rates_of(system.own_terms), sharpness)
    region = region_of(system, objective, chain_rule)
    of_bounds = max(samples / 4, _LEAST_BOUND_SHARPNESS)
    return Objective(system, rates_of(region.plans.terms), sharpness, True, region, of_bounds)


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

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        """The objective on new samples."""
        system, settings, bitwise = self.system, self.settings, self.settings.bitwise
        rates_of = partial(rate_function, system, settings.method, samples, rng, bitwise, rough)
        chain_rule = obeys_chain_rule(system, bitwise)
        return objective_of(system, settings.objective, samples, rates_of, chain_rule)

    def at_power(self, factor: float) -> "SearchProblem":
        return replace(self, system=self.system.at_power(factor))

    def headroom(self, precoders: Precoders) -> float:
        """The factor for `at_power` whose rate method also suits precoders far past the limits."""
        excess = self.system.limits.used(precoders).sum() / (self.system.limits.values.sum() or 1)
        return float(10 ** np.floor(np.log10(max(excess, 1))))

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
