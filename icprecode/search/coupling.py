"""What ties the groups of a band together, as prices that each group can be searched under.

The band's objective is a function f(m) of the terms' means m = sum_g b_g I_g, where group g has the
share b_g of the bandwidth and the terms I_g. Under a weighted sum of rates without cancellation, f
is linear, and with equal power the groups are then independent. They are *coupled* by any other
objective, by a plan with several bounds on a rate, by `metric: throughput`, and by shared power.

A candidate with the terms I and the power p in group g is then *worth*

    f(m) + [f(m + s b_g (I - I_g)) - f(m)] / (s b_g) - lambda (p - P).

As the share s goes to 0, this is the Lagrangian of the dual method of Yu and Lui (2006), with the
prices df/dm on the terms and lambda on the power. At s = 1 it is the true effect of the change,
if no other group makes up for it. Dividing by b_g gives every worth the scale of the band's value,
so that tolerances mean the same in bands of any width.
"""

from dataclasses import dataclass

import numpy as np

from icprecode.model.power import PowerLimits, Precoders
from icprecode.objectives.smoothing import SmoothRegion
from icprecode.rates.plan_choice import best_point
from icprecode.rates.throughput_terms import Valuation
from icprecode.search.problem import Problem

_SHARPNESS = 40.0  # of all soft minima
_BLURRING_SAMPLES = 256  # a throughput's steps are smoothed as for so many samples
_MOST_REVISIONS = 32  # of the set of challengers that are taken


class BandValue:
    """The function f, with soft minima."""

    def __init__(self, problem: Problem, sharpness: float = _SHARPNESS) -> None:
        system = problem.system
        self._region = SmoothRegion(problem.region, sharpness, sharpness)
        plans = self._region.exact.plans
        self.terms = plans.terms
        self._valuation = problem.throughput and Valuation(
            system, self.terms, problem.throughput, _BLURRING_SAMPLES
        )
        self._every_column = np.ones(len(system.owner), bool)
        self.is_linear = (
            problem.objective.is_linear and plans.rates_are_terms and not self._valuation
        )

    def __call__(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values for the means (..., terms), and their derivatives by those."""
        information = means[..., None, :]
        factors = np.ones_like(information)
        if self._valuation:
            information, factors = self._valuation(information, self._every_column)
        values, gradients, _ = self._region(information)
        return values, (gradients * factors)[..., 0, :]

    def user_prices(self, means: np.ndarray) -> np.ndarray:
        """How much each user's rate adds to the value."""
        _, rates = best_point(self._region.exact, means)
        return self._region.of_rates(rates)[1]


@dataclass(frozen=True, eq=False)
class Coupling:
    """What the rest of the band means to each group.

    Attributes:
        means: m.
        terms: I_g, shape (groups, terms).
        widths: b_g.
        share: s.
        limits: Those of one group, whose values are P.
        power_prices: lambda for each limit, if the groups share the power.
    """

    value: BandValue
    means: np.ndarray
    terms: np.ndarray
    widths: np.ndarray
    share: float
    limits: PowerLimits
    power_prices: np.ndarray | None

    def worth(
        self, groups: np.ndarray, terms: np.ndarray, precoders: Precoders
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's worth, and its derivatives by the candidate's terms."""
        leverage = self.share * self.widths[groups]
        moved = self.means + leverage[:, None] * (terms - self.terms[groups])
        values, gradients = self.value(np.vstack([moved, self.means]))
        worth = values[-1] + (values[:-1] - values[-1]) / leverage
        if self.power_prices is not None:
            worth -= (self.limits.used(precoders) - self.limits.values) @ self.power_prices
        return worth, gradients[:-1]

    def less_power_costs(self, gradient: Precoders, precoders: Precoders) -> Precoders:
        """The gradient of the worth, from that of its terms."""
        if self.power_prices is None:
            return gradient
        costs = self.limits.scaled(precoders, self.power_prices)
        return [d - cost for d, cost in zip(gradient, costs)]

    def best_together(
        self, groups: np.ndarray, terms: np.ndarray, precoders: Precoders, present: Precoders
    ) -> np.ndarray:
        """Whether to take each group's challenger, so that those that are taken gain most together.

        Under max-min, all groups would else favor the same user at once. All are taken at first,
        since their effects may cancel. A local search then revises that.
        """
        limits = self.limits
        widths = self.widths[groups, None]
        on_means = self.share * widths * (terms - self.terms[groups])
        on_power = np.zeros((len(groups), len(limits.values)))
        excess = prices = np.zeros(len(limits.values))
        if self.power_prices is not None:
            prices = self.power_prices
            on_power = widths * (limits.used(precoders) - limits.used(present)[groups])
            excess = self.widths @ limits.used(present) - limits.values

        def values(moved_means: np.ndarray, moved_power: np.ndarray) -> np.ndarray:
            # Rates grow about as the logarithm of the power, which gives an excess its cost.
            power = excess + moved_power
            cost = (power + power**2 / np.where(limits.values > 0, limits.values, 1)) @ prices
            return self.value(self.means + moved_means)[0] / self.share - cost

        def value(is_taken: np.ndarray) -> float:
            return float(values(is_taken @ on_means, is_taken @ on_power))

        is_taken = np.ones(len(groups), bool)
        for _ in range(_MOST_REVISIONS):
            signs = np.where(is_taken, -1, 1)[:, None]
            if_revised = values(
                is_taken @ on_means + signs * on_means, is_taken @ on_power + signs * on_power
            )
            revised = is_taken.copy()
            revised[np.argsort(-if_revised)[: 1 + len(groups) // _MOST_REVISIONS]] ^= True
            if value(revised) <= value(is_taken):
                break
            is_taken = revised
        return is_taken & (value(is_taken) > value(0 * is_taken))
