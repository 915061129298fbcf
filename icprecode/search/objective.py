"""What a search maximizes: a weighted sum or a soft minimum of the users' mean rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from icprecode.designs.settings import DesignSettings
from icprecode.model.decoding import DecodingPlan, Term
from icprecode.model.knowledge import possible_channels
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.objectives.region import Region
from icprecode.objectives.smoothing import SmoothRegion
from icprecode.rates.band_means import RateFunction
from icprecode.rates.methods import is_large, rate_function
from icprecode.rates.plan_choice import best_point, obeys_chain_rule
from icprecode.rates.throughput_terms import ThroughputRates

_BITS_AT_UNIT_DENSITY = 7.2
_DENSITY_PER_BIT = 1.7

# A sharper soft minimum is closer to the true one, but needs more samples to tell its terms apart.
_SAMPLES_PER_SHARPNESS = 16
_LEAST_SHARPNESS = 16.0
_SAMPLES_PER_BOUND_SHARPNESS = 4
_LEAST_BOUND_SHARPNESS = 40.0

_KKT_SAMPLES = 8192
# Setting a kernel up for one channel matrix costs about as much as these samples on it.
_SAMPLES_PER_MATRIX = 16
_BEAM_SAMPLES_PER_MATRIX = 64


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective on fixed samples, for the best decoding plan of each candidate.

    Users whose rate is zero whatever they send do not count.

    Attributes:
        rates: The information terms on each draw of the channel, as a function of the precoders.
        region: How the terms bound the users' rates.
        sharpness: The exponent of the soft minimum over the users, or None for a weighted sum.
        bound_sharpness: The exponent of the soft minima over a message's bounds.
        saturates: Whether the alphabets bound the rates. Gaussian inputs never saturate.
    """

    system: System
    rates: RateFunction
    region: Region
    sharpness: float
    bound_sharpness: float
    saturates: bool = True

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, Precoders]:
        """Each candidate's value, and its derivative by the conjugate of each precoder."""
        information, gradients = self.rates(precoders)
        values, weights, _ = self._smooth(information)
        return values, self.rates.system.gradient(self.rates.terms, gradients, weights)

    def values(self, precoders: Precoders) -> np.ndarray:
        """The values alone, which take about half of the time."""
        return self._smooth(self.rates(precoders, gradients=False)[0])[0]

    def user_rates(self, precoders: Precoders) -> np.ndarray:
        """The users' rates for one candidate, under its best plan."""
        return best_point(self.region, self.rates(precoders)[0].mean(axis=0))[1]

    def best_plan(self, precoders: Precoders) -> DecodingPlan:
        """The plan that the value of one candidate is for."""
        _, _, number = self._smooth(self.rates(precoders, gradients=False)[0])
        return self.region.plans.choices[int(number)]

    def of(self, candidates: np.ndarray) -> "Objective":
        """The objective of some of a climb's candidates, which here is the same for all."""
        return self

    def renew(self) -> None:
        """Go on to as many new samples."""
        self.rates.renew()

    def sharpened(self, sharpness: float, bound_sharpness: float) -> "Objective":
        """The objective with other exponents. A weighted sum stays a weighted sum."""
        over_users = sharpness
        return replace(self, sharpness=over_users, bound_sharpness=bound_sharpness)

    @property
    def has_soft_minima(self) -> bool:
        """Whether a minimum over users or over bounds has been smoothed."""
        return self._smooth.has_soft_minima

    @cached_property
    def ceiling(self) -> float:
        """The value when every message's alphabet is saturated."""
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


@dataclass(frozen=True, eq=False)
class _Resampled(Objective):
    """An objective on a sample of the channel, which is renewed with those of symbols and noise."""

    draw: Callable[[], System] = field(kw_only=True)

    def renew(self) -> None:
        self.rates.move_to(self.draw())
        self.rates.renew()


@dataclass(frozen=True, eq=False)
class SearchProblem:
    """A system and what to maximize on it.

    A `robust` problem is that of the expected rates, given the estimate of the channel and its
    error. Any other takes the estimate for the truth.
    """

    system: System
    settings: DesignSettings
    robust: bool = False

    saturates = True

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
        region = Region.of(system, self.settings.objective, chain_rule=False)
        saturated = np.array([system.bits_of(term) for term in region.plans.terms])
        return float(region.value(best_point(region, saturated)[1]))

    @property
    def costly(self) -> bool:
        return is_large(self.system, self.settings.rate_method, self.settings.bitwise)

    @property
    def chain_rule(self) -> bool:
        """Whether the terms are true mutual informations between symbols."""
        return obeys_chain_rule(self.system, self.settings.bitwise)

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        """The objective on new samples. The groups of a band share them."""
        stand_in = partial(self.stand_in, samples // self.system.channel.groups, rng)
        system = stand_in()
        region = Region.of(system, self.settings.objective, self.chain_rule)
        rates = self.information(system, region.plans.terms, samples, rng, rough)
        if self.settings.of_throughput:
            rates = ThroughputRates(rates, self.settings.throughput, samples)
        sharpness = max(samples / _SAMPLES_PER_SHARPNESS, _LEAST_SHARPNESS)
        bound_sharpness = max(samples / _SAMPLES_PER_BOUND_SHARPNESS, _LEAST_BOUND_SHARPNESS)
        objective = Objective(system, rates, region, sharpness, bound_sharpness, self.saturates)
        return objective if system is self.system else _Resampled(**vars(objective), draw=stand_in)

    def stand_in(self, samples: int, rng: np.random.Generator) -> System:
        """The system on as many channel matrices as so many samples for each group can cover.

        These are some subcarriers of a large group, and for a robust problem draws of the error.
        """
        channel = self.system.channel
        is_uncertain = self.robust and bool(channel.error)
        if channel.matrices == 1 and not is_uncertain:
            return self.system
        per_matrix = _BEAM_SAMPLES_PER_MATRIX if self.costly else _SAMPLES_PER_MATRIX
        matrices = max(2, samples // per_matrix)
        subcarriers = min(matrices // (1 + is_uncertain), int(channel.band.sizes.max()))
        if subcarriers < channel.band.sizes.max():
            channel = channel.on_subcarriers(*channel.band.thinned(subcarriers, rng))
        if is_uncertain:
            channel = possible_channels(channel, matrices // subcarriers, rng)
        return self.system if channel is self.system.channel else self.system.on(channel)

    def information(
        self,
        system: System,
        terms: Sequence[Term],
        samples: int,
        rng: np.random.Generator,
        rough: bool,
    ) -> RateFunction:
        """A function for the information terms of a stand-in."""
        settings = self.settings
        method = settings.rate_method
        return rate_function(system, method, samples, rng, settings.bitwise, rough, terms)

    def at_power(self, factor: float | np.ndarray) -> "SearchProblem":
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
