"""Each user's rate, under the decoding of a system and its plan."""

from dataclasses import replace

import numpy as np

from icprecode.model.channel import Channel
from icprecode.model.plans import with_joined_streams
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective
from icprecode.objectives.region import Region
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.rates.gaussian import gaussian_function, log_det_rates
from icprecode.rates.methods import estimate_terms
from icprecode.rates.plan_choice import (
    best_point,
    choose_gaussian_plan,
    obeys_chain_rule,
)
from icprecode.rates.results import RateEstimate
from icprecode.rates.settings import RateSettings

REVISION = 2  # raised whenever a change to the plans, their choice or their rates alters numbers

_DRAWS = 128  # of the terms' errors, each taken with both signs
_MAGNIFICATION = 6.0
_REFINEMENT = 0.9


def estimate_rates(
    system: System,
    transmission: Transmission,
    settings: RateSettings,
    rng: np.random.Generator,
    bitwise: bool = False,
    objective: Objective = SUM_RATE,
) -> RateEstimate:
    """The users' rates under the plan of the transmission, or under the system's fixed one."""
    system = system.sending(transmission)
    if obeys_chain_rule(system, bitwise):
        system = with_joined_streams(system)
    precoders = transmission.precoders
    region = Region.of(system, objective, chain_rule=False)
    asked = settings
    while True:
        terms = estimate_terms(system, region.plans.terms, precoders, asked, rng, bitwise)
        if region.plans.rates_are_terms:
            return terms
        found = _point_of(region, terms, rng)
        if system.decoding.couples_messages:
            found = replace(found, decodes=region.plans.choices[0])
        excess = found.sum_rate_stderr / settings.stderr
        if excess <= 1 or not found.accurate or found.rates_low is not None:
            return found
        # A sum rate can be less certain than the sum of the terms, where bounds tie.
        asked = replace(asked, stderr=asked.stderr * _REFINEMENT / excess)


def _point_of(region: Region, terms: RateEstimate, rng: np.random.Generator) -> RateEstimate:
    """The rates and their errors, by the numerical delta method (Hong and Li 2018).

    The errors of the terms are magnified, so that bounds which nearly tie count as tied. The least
    of tied estimates is too low on average, and the mean square of the errors includes that bias.
    """

    def point(information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (limits,) = np.moveaxis(region.plans.limits(information), -2, 0)
        return region.point(limits)

    rates, shares = point(terms.rates)
    errors = rng.standard_normal((_DRAWS, len(terms.rates)))
    if len(terms.rates) <= _DRAWS:  # uncorrelated draws make the result exact away from ties
        errors = np.linalg.qr(errors)[0] * np.sqrt(_DRAWS)
    errors *= terms.rates_stderr
    moved = point(terms.rates + _MAGNIFICATION * np.vstack([errors, -errors]))[0]
    deviations = (moved - rates) / _MAGNIFICATION
    covariance = deviations.T @ deviations / len(deviations)
    ends = {}
    if terms.rates_low is not None and terms.rates_high is not None:
        # Under `joint` a user can lose where a term gains, so mixed ends are tried as well.
        upper = np.vstack([errors > 0, np.ones_like(errors[0]), np.zeros_like(errors[0])])
        corners = np.vstack([point(np.where(upper, terms.rates_high, terms.rates_low))[0], rates])
        ends = {"rates_low": corners.min(axis=0), "rates_high": corners.max(axis=0)}
    return replace(
        terms,
        rates=rates,
        rates_stderr=np.sqrt(covariance.diagonal()),
        rates_covariance=covariance,
        common_rates=shares,
        **ends,
    )


def gaussian_rates(
    system: System,
    transmission: Transmission,
    objective: Objective = SUM_RATE,
    known: Channel | None = None,
    seeds: Seeds | None = None,
) -> np.ndarray:
    """Each user's rate at the system's receiver, if a transmission carried Gaussian inputs.

    Unless the system fixes a plan, these inputs get their own best one, for the channel as `known`.
    Under a channel error, the `seeds` give the draws on which that plan is chosen.
    """
    precoders = transmission.precoders
    system = system.sending(replace(transmission, plan=None))
    rng = (seeds or Seeds(0)).generator("gaussian plan")
    by_stream = system.detector.by_stream
    believed = system.on(known or system.channel)
    system = system.with_plan(choose_gaussian_plan(believed, precoders, objective, rng, by_stream))
    region = Region.of(system, objective, chain_rule=not by_stream)
    is_plain = region.plans.rates_are_terms and not (system.widely_linear or by_stream)
    if is_plain and system.channel.matrices == 1:
        return log_det_rates(system.users.channels, precoders)
    rates = gaussian_function(system, region.plans.terms, by_stream)
    return best_point(region, rates(precoders, gradients=False)[0].mean(axis=0))[1]
