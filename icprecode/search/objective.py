"""What a search maximizes: a weighted sum or a soft minimum of the users' mean rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icprecode.model.decoding import DecodingPlan, Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.methods import RateFunction, is_large, rate_function
from icprecode.rates.plan_choice import best_point, obeys_chain_rule, region_of
from icprecode.rates.region import Region
from icprecode.rates.throughput_terms import ThroughputRates
from icprecode.search.settings import DesignSettings
from icprecode.search.smoothing import SmoothRegion

_BITS_AT_UNIT_DENSITY = 7.2
_DENSITY_PER_BIT = 1.7

# A sharper soft minimum is closer to the true one, but needs more samples to tell its terms apart.
_SAMPLES_PER_SHARPNESS = 16
_LEAST_SHARPNESS = 16.0
_SAMPLES_PER_BOUND_SHARPNESS = 4
_LEAST_BOUND_SHARPNESS = 40.0

_KKT_SAMPLES = 8192


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective on fixed samples, for the best decoding plan of each candidate.

    Users whose rate is zero whatever they send do not count.

    Attributes:
        rates: The information terms on each subcarrier, as a function of the precoders.
        region: How the terms bound the users' rates.
        sharpness: The exponent of the soft minimum over the users, or None for a weighted sum.
        bound_sharpness: The exponent of the soft minima over a codeword's bounds.
        saturates: Whether the alphabets bound the rates. Gaussian inputs never saturate.
    """

    system: System
    rates: RateFunction
    region: Region
    sharpness: float | None
    bound_sharpness: float
    saturates: bool = True

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, Precoders]:
        """Each candidate's value, and its derivative by the conjugate of each precoder."""
        information, slopes = self.rates(precoders)
        values, weights, _ = self._smooth(information)
        return values, self.rates.system.gradient(self.rates.terms, slopes, weights)

    def values(self, precoders: Precoders) -> np.ndarray:
        """The values alone, which take about half of the time."""
        return self._smooth(self.rates(precoders, slopes=False)[0])[0]

    def user_rates(self, precoders: Precoders) -> np.ndarray:
        """The users' rates for one candidate, under its best plan."""
        return best_point(self.region, self.rates(precoders)[0].mean(axis=0))[1]

    def best_plan(self, precoders: Precoders) -> DecodingPlan:
        """The plan that the value of one candidate is for."""
        _, _, number = self._smooth(self.rates(precoders, slopes=False)[0])
        return self.region.plans.choices[int(number)]

    def renew(self) -> None:
        """Go on to as many new samples."""
        self.rates.renew()

    def sharpened(self, sharpness: float, bound_sharpness: float) -> "Objective":
        """The objective with other exponents. A weighted sum stays a weighted sum."""
        over_users = None if self.sharpness is None else sharpness
        return replace(self, sharpness=over_users, bound_sharpness=bound_sharpness)

    @property
    def has_soft_minima(self) -> bool:
        """Whether a minimum over users or over bounds has been smoothed."""
        return self.sharpness is not None or not self.region.plans.rates_are_terms

    @cached_property
    def ceiling(self) -> float:
        """The value when every codeword's alphabet is saturated."""
        if not self.saturates:
            return np.inf
        if isinstance(self.rates, ThroughputRates):
            terms = self.rates.ceilings
        else:
            terms = np.array([self.system.bits_of(term) for term in self.rates.terms])
        return float(self._smooth(terms[None])[0])

    @cached_property
    def _smooth(self) -> SmoothRegion:
        return SmoothRegion(self.region, self.bound_sharpness, self.sharpness)


def objective_of(
    system: System,
    objective: str,
    samples: int,
    rates_of: Callable[[Sequence[Term]], RateFunction],
    chain_rule: bool,
) -> Objective:
    """The named objective, where `rates_of` gives any terms on so many `samples`."""
    sharpness = None
    if objective == "max-min":
        sharpness = max(samples / _SAMPLES_PER_SHARPNESS, _LEAST_SHARPNESS)
    bound_sharpness = max(samples / _SAMPLES_PER_BOUND_SHARPNESS, _LEAST_BOUND_SHARPNESS)
    region = region_of(system, objective, chain_rule)
    return Objective(system, rates_of(region.plans.terms), region, sharpness, bound_sharpness)


@dataclass(frozen=True, eq=False)
class SearchProblem:
    """A system and what to maximize on it."""

    system: System
    settings: DesignSettings

    @classmethod
    def of_sum_rate(cls, system: System, settings: DesignSettings) -> "SearchProblem":
        """The paper's problem, whatever the scenario's objective and metric."""
        return cls(system, DesignSettings(rate_method=settings.rate_method))

    @property
    def optimum_density(self) -> float:
        """The expected density of local optima: 1.7^(b - 7.2), for b bits at the busiest antenna.

        With many bits, the rates depend on how the users' constellations interleave, which gives
        many narrow optima. An antenna resolves its share of all bits, or as many as its SNR allows.
        """
        users = self.system.users
        bits = np.minimum(
            np.log2(1 + users.received_snr), self.system.bits.sum() / np.array(users.rx)
        )
        return float(_DENSITY_PER_BIT ** (bits.max() - _BITS_AT_UNIT_DENSITY))

    @property
    def ceiling(self) -> float:
        """A bound on the objective, which it has where every term is saturated."""
        system = self.system
        region = region_of(system, self.settings.objective, chain_rule=False)
        saturated = np.array([system.bits_of(term) for term in region.plans.terms])
        return float(region.objective(best_point(region, saturated)[1]))

    @property
    def costly(self) -> bool:
        return is_large(self.system, self.settings.rate_method, self.settings.bitwise)

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        """The objective on new samples."""
        system = self.system
        bitwise = self.settings.bitwise
        throughput = self.settings.of_throughput

        def rates_of(terms: Sequence[Term]) -> RateFunction:
            method = self.settings.rate_method
            rates = rate_function(system, method, samples, rng, bitwise, rough, terms)
            return ThroughputRates(rates, throughput, samples) if throughput else rates

        chain_rule = obeys_chain_rule(system, bitwise)
        return objective_of(system, self.settings.objective, samples, rates_of, chain_rule)

    def at_power(self, factor: float) -> "SearchProblem":
        return replace(self, system=self.system.at_power(factor))

    def headroom(self, precoders: Precoders) -> float:
        """The factor for `at_power` whose rate method also suits precoders far past the limits."""
        limits = self.system.limits
        excess = limits.used(precoders).sum() / (limits.values.sum() or 1)
        return float(10 ** np.floor(np.log10(max(excess, 1))))

    def kkt_residual(
        self, precoders: Precoders, rng: np.random.Generator, samples: int = _KKT_SAMPLES
    ) -> float:
        """How far the precoders are from a stationary point, in bits and on new samples."""
        _, gradient = self.draw(samples, rng, rough=True)(precoders)
        return self.system.limits.kkt_residual(precoders, gradient)
