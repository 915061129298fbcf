"""One problem: a system on one channel at one SNR, and what to maximize on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from icprecode.coding.settings import ThroughputSettings
from icprecode.model.band import by_group
from icprecode.model.decoding import Term
from icprecode.model.knowledge import possible_channels
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.objectives.base import Objective
from icprecode.objectives.region import Region
from icprecode.objectives.smoothing import SmoothRegion
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.rates.band_means import Information
from icprecode.rates.gaussian import gaussian_function
from icprecode.rates.methods import grid_receivers, is_large, rate_function
from icprecode.rates.plan_choice import best_point, obeys_chain_rule
from icprecode.rates.throughput_terms import ThroughputRates
from icprecode.search.sampled_objective import SampledObjective

_BITS_AT_UNIT_DENSITY = 7.2
_DENSITY_PER_BIT = 1.7
_MODERATE_DB = 22.0  # at a receive antenna; below it a mismatched receiver has no narrow valleys

# A sharper soft minimum is closer to the true one, but needs more samples to tell its terms apart.
_SAMPLES_PER_SHARPNESS = 16
_LEAST_SHARPNESS = 16.0
_SAMPLES_PER_BOUND_SHARPNESS = 4
_LEAST_BOUND_SHARPNESS = 40.0

_KKT_SAMPLES = 8192
# Setting a kernel up for one channel matrix costs about as much as these samples on it.
SAMPLES_PER_MATRIX = 16
_BEAM_SAMPLES_PER_MATRIX = 64
_EXACT_CHEAPNESS = 4  # exact rates can afford so many times the subcarriers of sampled ones

_MODERATE_GAIN = 300.0  # above this received power, log-determinants are badly conditioned
_GAUSSIAN_RUNG = 10.0


def _unwatched(share: float) -> None:
    """Nobody follows the progress."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A system with finite constellations, and an objective on its users' rates.

    Attributes:
        bitwise: Whether the rates are sums over single bits, and not those of whole symbols.
        throughput: How the codes adapt, if the rates are the throughputs that such sums allow.
        robust: Whether the rates are the expected ones, given the estimate of the channel and its
            error. Any other problem takes the estimate for the truth.
        entrants: Good precoders from elsewhere, which join the first round of the search.
        fixed: The precoders that the spaces `Rotations` and `Mixings` turn.
        advance: The search of a band calls it with the share of its work done since the last call.
    """

    system: System
    objective: Objective = SUM_RATE
    bitwise: bool = False
    throughput: ThroughputSettings | None = None
    rate_method: str = "auto"
    robust: bool = False
    seeds: Seeds = Seeds(0)  # noqa: RUF009
    entrants: Sequence[Precoders] = ()
    fixed: Precoders | None = None
    advance: Callable[[float], None] = _unwatched

    saturates = True  # whether the alphabets bound the rates

    @property
    def optimum_density(self) -> float:
        """The expected density of local optima: 1.7^(b - 7.2), for b bits at the busiest antenna.

        With many bits, the rates depend on how the users' constellations interleave, which gives
        many narrow optima. An antenna resolves its share of all bits, or as many as its SNR allows.
        A density of 1 means a few such optima.
        """
        users = self.system.users
        bits = np.minimum(
            np.log2(1 + users.received_snr), self.system.bits.sum() / np.array(users.rx)
        )
        return float(_DENSITY_PER_BIT ** (bits.max() - _BITS_AT_UNIT_DENSITY))

    @property
    def received_db(self) -> float:
        """The largest mean power of signals and noise at a receive antenna, over the noise."""
        return float(10 * np.log10(1 + self.system.users.received_snr.max()))

    @property
    def valley_depth_db(self) -> float:
        """How far the SNR lies above that at which a mismatched receiver's optima grow narrow."""
        if self.system.detector.knows_interference or not self.saturates:
            return 0.0
        return max(0.0, self.received_db - _MODERATE_DB)

    @property
    def ceiling(self) -> float:
        """A bound on the objective, which it has where every term is saturated."""
        region = Region.of(self.system, self.objective, chain_rule=False)
        saturated = np.array([self.system.bits_of(term) for term in region.plans.terms])
        return float(region.value(best_point(region, saturated)[1]))

    @property
    def costly(self) -> bool:
        """Whether the rates come from the beam-search estimator, or from a large grid."""
        return is_large(self.system, self.rate_method, self.bitwise)

    @property
    def chain_rule(self) -> bool:
        """Whether the terms are true mutual informations between symbols."""
        return obeys_chain_rule(self.system, self.bitwise)

    @property
    def region(self) -> Region:
        return Region.of(self.system, self.objective, self.chain_rule)

    @property
    def has_soft_minima(self) -> bool:
        """Whether the search rounds off any corner, of the objective or between a plan's bounds."""
        return self.objective.has_corners or not self.region.plans.rates_are_terms

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> SampledObjective:
        """The objective on new samples, which the groups of a band share.

        A `rough` one is faster, and good to about 1e-3 bit.
        """
        system = self.stand_in(samples // self.system.channel.groups, rng)
        return self.objective_on(system, samples, rng, rough)

    def objective_on(
        self, stand_in: System, samples: int, rng: np.random.Generator, rough: bool
    ) -> SampledObjective:
        information = self.information(stand_in, self.region.plans.terms, samples, rng, rough)
        if self.throughput:
            information = ThroughputRates(information, self.throughput, samples)
        return SampledObjective(information, self.smooth_region(samples), self.saturates)

    def smooth_region(self, samples: int) -> SmoothRegion:
        """The region with soft minima as sharp as so many samples allow."""
        return SmoothRegion(
            self.region,
            sharpness=max(samples / _SAMPLES_PER_BOUND_SHARPNESS, _LEAST_BOUND_SHARPNESS),
            objective_sharpness=max(samples / _SAMPLES_PER_SHARPNESS, _LEAST_SHARPNESS),
        )

    def stand_in(self, samples: int, rng: np.random.Generator) -> System:
        """The system on as many channel matrices as so many samples for each group can cover.

        These are some subcarriers of a large group, and for a robust problem draws of the error.
        """
        channel = self.system.channel
        is_uncertain = self.robust and bool(channel.error)
        if channel.matrices == 1 and not is_uncertain:
            return self.system
        per_matrix = _BEAM_SAMPLES_PER_MATRIX if self.costly else SAMPLES_PER_MATRIX
        matrices = max(2, samples // per_matrix)
        subcarriers = min(matrices // (1 + is_uncertain), int(channel.band.sizes.max()))
        if subcarriers < channel.band.sizes.max():
            channel = channel.on_subcarriers(*channel.band.thinned(subcarriers, rng))
        if is_uncertain:
            channel = possible_channels(channel, matrices // subcarriers, rng)
        return self.system if channel is self.system.channel else self.system.on(channel)

    def information(
        self,
        stand_in: System,
        terms: Sequence[Term],
        samples: int,
        rng: np.random.Generator,
        rough: bool,
    ) -> Information:
        return rate_function(stand_in, self.rate_method, samples, rng, self.bitwise, rough, terms)

    def takes_grid(self, stand_in: System, samples: int, rough: bool) -> bool:
        """Whether any term of `information` is computed on a grid."""
        return bool(grid_receivers(stand_in, self.rate_method, samples, self.bitwise, rough))

    def at_power(self, factor: float) -> Self:
        """The problem with all powers times the factor. It has no entrants."""
        fixed = self.fixed and [np.sqrt(factor) * g for g in self.fixed]
        return replace(self, system=self.system.at_power(factor), fixed=fixed, entrants=())

    def of_group(self, group: int) -> Self:
        """The problem on the subcarriers of one group of a band."""
        groups = self.system.channel.groups
        return replace(
            self,
            system=self.system.of_group(group),
            seeds=self.seeds.at("group", group),
            entrants=(),
            fixed=self.fixed and [by_group(g, groups)[group] for g in self.fixed],
        )

    def headroom(self, precoders: Precoders) -> float:
        """The factor for `at_power` whose rate method also suits precoders far past the limits."""
        limits = self.system.limits
        excess = limits.used(precoders).sum() / (limits.values.sum() or 1)
        return float(10 ** np.floor(np.log10(max(excess, 1))))

    def kkt_residual(
        self,
        precoders: Precoders,
        rng: np.random.Generator | None = None,
        samples: int = _KKT_SAMPLES,
    ) -> float:
        """How far the precoders are from a stationary point, in bits and on new samples."""
        rng = rng or self.seeds.generator("residual")
        _, gradient = self.draw(samples, rng, rough=True)(precoders)
        return self.system.limits.kkt_residual(precoders, gradient)


class GaussianProblem(Problem):
    """A problem with Gaussian inputs, whose rates are exact.

    Its samples only set how many subcarriers of a large group are taken.
    """

    saturates = False

    @property
    def costly(self) -> bool:
        return False

    @property
    def chain_rule(self) -> bool:
        return True

    @property
    def optimum_density(self) -> float:
        """Each further user multiplies the ways to share out the dimensions."""
        return (self.system.num_users - 1) / 2

    @property
    def gain(self) -> float:
        """The largest power that a link can deliver, as a mean over the subcarriers."""
        channel = self.system.channel
        powers = self.system.transmitter_power
        gains = [p * np.linalg.norm(h) ** 2 for row in channel.links for h, p in zip(row, powers)]
        return max(gains) / channel.matrices

    @property
    def power_levels(self) -> list[float]:
        """Shares of the power that rise to 1, from one at which the problem is well conditioned."""
        levels = [min(1.0, _MODERATE_GAIN / self.gain) if self.gain else 1.0]
        while levels[-1] < 1:
            levels.append(min(1.0, levels[-1] * _GAUSSIAN_RUNG))
        return levels

    def stand_in(self, samples: int, rng: np.random.Generator) -> System:
        return super().stand_in(_EXACT_CHEAPNESS * samples, rng)

    def information(
        self,
        stand_in: System,
        terms: Sequence[Term],
        samples: int,
        rng: np.random.Generator,
        rough: bool,
    ) -> Information:
        return gaussian_function(stand_in, terms)

    def takes_grid(self, stand_in: System, samples: int, rough: bool) -> bool:
        return False
