"""The objective on fixed samples: F(G) = f(R(I(G))), with its gradient by the chain rule.

I holds the information terms of the precoders G, R the users' rates under the best decoding plan
for those terms, and f is the smooth form of the scenario's objective.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icprecode.model.decoding import DecodingPlan
from icprecode.model.power import Precoders
from icprecode.objectives.smoothing import SmoothRegion
from icprecode.rates.band_means import Information
from icprecode.rates.linear.information import LinearRates
from icprecode.rates.plan_choice import best_point
from icprecode.rates.throughput_terms import ThroughputRates


@dataclass(frozen=True, eq=False)
class SampledObjective:
    """F for precoders with any first axes for candidates.

    Attributes:
        saturates: Whether the alphabets bound the rates. Gaussian inputs never saturate.
    """

    information: Information
    region: SmoothRegion
    saturates: bool = True

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, Precoders]:
        """Each candidate's value, and its derivative by the conjugate of each precoder."""
        information = self.information
        terms, gradients = information(precoders)
        values, weights, _ = self.region(terms)
        return values, information.system.gradient(information.terms, gradients, weights)

    def values(self, precoders: Precoders) -> np.ndarray:
        """The values alone, which take about half of the time."""
        return self.region(self.information(precoders, gradients=False)[0])[0]

    def user_rates(self, precoders: Precoders) -> np.ndarray:
        """The users' rates for one candidate, under its best plan."""
        return best_point(self.region.exact, self.information(precoders)[0].mean(axis=0))[1]

    def best_plan(self, precoders: Precoders) -> DecodingPlan:
        """The plan that the value of one candidate is for."""
        _, _, number = self.region(self.information(precoders, gradients=False)[0])
        return self.region.exact.plans.choices[int(number)]

    def sharpened(self, sharpness: float, of_bounds: bool) -> "SampledObjective":
        """F with this sharpness of the objective's soft minimum, and if asked of the bounds'."""
        region = replace(self.region, objective_sharpness=sharpness)
        return replace(self, region=replace(region, sharpness=sharpness) if of_bounds else region)

    @cached_property
    def ceiling(self) -> float:
        """The value when every message's alphabet is saturated."""
        if not self.saturates:
            return np.inf
        information = self.information
        if isinstance(information, ThroughputRates | LinearRates):
            terms = information.ceilings
        else:
            terms = np.array([information.system.bits_of(term) for term in information.terms])
        return float(self.region(terms[None])[0])
