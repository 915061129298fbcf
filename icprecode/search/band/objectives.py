"""The objective of a band, as a function of one group's precoders or of all of them.

The objective is a function f of the terms' means over the band. The terms of one group enter
those means with the group's width, so one call can value many changes, each in another group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icprecode.model.band import Band, by_group, of_band
from icprecode.model.channel import Channel
from icprecode.model.decoding import Term
from icprecode.model.power import PowerLimits, Precoders
from icprecode.model.system import System
from icprecode.objectives.region import Region
from icprecode.objectives.smoothing import SmoothRegion
from icprecode.rates.plan_choice import best_point
from icprecode.rates.throughput_terms import Valuation
from icprecode.search.band.freedom import Freedom
from icprecode.search.objective import SearchProblem

_SHARPNESS = 40.0  # of all soft minima
_BLURRING_SAMPLES = 256  # a throughput's steps are smoothed as for so many samples


class BandValue:
    """The function f, with soft minima."""

    def __init__(self, problem: SearchProblem, sharpness: float = _SHARPNESS) -> None:
        system = problem.system
        throughput = problem.settings.of_throughput
        self._region = Region.of(system, problem.settings.objective, problem.chain_rule)
        self.terms = self._region.plans.terms
        self._smooth = SmoothRegion(self._region, sharpness, sharpness)
        self._valuation = throughput and Valuation(
            system, self.terms, throughput, _BLURRING_SAMPLES
        )
        self._every_column = np.ones(len(system.owner), bool)

    @property
    def is_linear(self) -> bool:
        return (
            self._region.plans.rates_are_terms
            and self._region.objective.is_linear
            and not self._valuation
        )

    def __call__(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values for the means (..., terms), and their derivatives by those."""
        information = means[..., None, :]
        factors = np.ones_like(information)
        if self._valuation:
            information, factors = self._valuation(information, self._every_column)
        values, gradients, _ = self._smooth(information)
        return values, (gradients * factors)[..., 0, :]

    def user_prices(self, means: np.ndarray) -> np.ndarray:
        """How much each user's rate adds to the value."""
        _, rates = best_point(self._region, means)
        return self._smooth.of_rates(rates)[1]


class GroupRates:
    """The terms of single groups, all on the same samples of symbols and noise.

    Attributes:
        exponents: Those of a mismatched receiver, which belong to the whole band.
    """

    def __init__(
        self, problem: SearchProblem, terms: Sequence[Term], samples: int, rng: np.random.Generator
    ) -> None:
        self.exponents = problem.system.exponents
        self._stand_in = partial(problem.stand_in, samples, rng)
        self._arrange(self._stand_in())
        every = self._of(np.arange(problem.system.channel.groups))
        self._rates = problem.information(every, terms, samples, rng, rough=True)
        self.smooth = self._rates.smooth
        self.matrices = every.channel.matrices  # of each group

    def renew(self) -> None:
        """Go on to new samples, also of the subcarriers and of the channel error."""
        self._arrange(self._stand_in())
        self._rates.renew()

    def __call__(
        self, groups: np.ndarray, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The terms (candidates, terms) where each candidate is sent in its group."""
        self._rates.move_to(self._of(groups))
        information, derivatives = self._rates(precoders, gradients)
        return information.mean(axis=-2), derivatives

    def gradient(self, gradients: Sequence[np.ndarray], weights: np.ndarray) -> Precoders:
        """The derivative of the weighted terms, from the gradients of the last call."""
        return self._rates.system.gradient(self._rates.terms, gradients, weights[..., None, :])

    def _arrange(self, system: System) -> None:
        channel = system.channel
        members, self._widths = channel.band.table()
        firsts = channel.band.subcarriers * np.arange(channel.draws)
        self._matrices_of = (firsts[:, None] + members[:, None]).reshape(len(members), -1)
        self._system = system

    def _of(self, groups: np.ndarray) -> System:
        """A system of one group, whose links have a first axis that runs over these groups."""
        chosen = self._matrices_of[groups]
        links = [[link[chosen] for link in row] for row in self._system.channel.links]
        band = Band(np.zeros(self._widths.shape[1], int), self._widths[groups])
        return replace(self._system, channel=Channel(links, band=band), exponents=self.exponents)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the rest of the band means to each group.

    Attributes:
        means: The terms' means over the band.
        terms: Each group's present terms, shape (groups, terms).
        leverage: How far a change of each group's terms moves the means.
        power_prices: What a unit of power costs under each limit, if the groups share it.
    """

    value: BandValue
    means: np.ndarray
    terms: np.ndarray
    leverage: np.ndarray
    limits: PowerLimits  # of one group
    power_prices: np.ndarray | None

    def worth(
        self, groups: np.ndarray, terms: np.ndarray, precoders: Precoders
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's worth, and its derivatives by the candidate's terms.

        The worth is the band's value plus the candidate's gain, at the scale of a whole band of
        such groups. So tolerances mean the same in bands of any width.
        """
        leverage = self.leverage[groups]
        moved = self.means + leverage[:, None] * (terms - self.terms[groups])
        values, gradients = self.value(np.vstack([moved, self.means]))
        worth = values[-1] + (values[:-1] - values[-1]) / leverage
        if self.power_prices is not None:
            worth -= (self.limits.used(precoders) - self.limits.values) @ self.power_prices
        return worth, gradients[:-1]


@dataclass(frozen=True, eq=False)
class GroupObjective:
    """The worth of candidates, each of which is for its own group."""

    rates: GroupRates
    freedom: Freedom
    surroundings: Surroundings
    groups: np.ndarray

    ceiling = np.inf

    def renew(self) -> None:
        self.rates.renew()

    def of(self, candidates: np.ndarray) -> "GroupObjective":
        return replace(self, groups=self.groups[candidates])

    def terms(self, matrices: Precoders) -> np.ndarray:
        precoders = self.freedom.precoders(self.groups, matrices)
        return self.rates(self.groups, precoders, gradients=False)[0]

    def values(self, matrices: Precoders) -> np.ndarray:
        return self.surroundings.worth(self.groups, self.terms(matrices), matrices)[0]

    def __call__(self, matrices: Precoders) -> tuple[np.ndarray, Precoders]:
        around = self.surroundings
        precoders = self.freedom.precoders(self.groups, matrices)
        terms, gradients = self.rates(self.groups, precoders)
        values, weights = around.worth(self.groups, terms, matrices)
        gradient = self.rates.gradient(gradients, weights)
        if around.power_prices is not None:
            costs = around.limits.scaled(precoders, around.power_prices)
            gradient = [d - cost for d, cost in zip(gradient, costs)]
        return values, self.freedom.pulled_back(self.groups, gradient)


@dataclass(frozen=True, eq=False)
class JointObjective:
    """The value of the band as a function of all its precoders, for a single candidate."""

    rates: GroupRates
    value: BandValue
    widths: np.ndarray  # of the groups

    ceiling = np.inf

    def renew(self) -> None:
        self.rates.renew()

    def of(self, candidates: np.ndarray) -> "JointObjective":
        return self

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, Precoders]:
        groups = len(self.widths)
        terms, gradients = self.rates(
            np.arange(groups), [by_group(g, groups) for (g,) in precoders]
        )
        value, on_means = self.value(self.widths @ terms)
        gradient = self.rates.gradient(gradients, self.widths[:, None] * on_means)
        return np.array([value]), [of_band(d)[None] for d in gradient]
