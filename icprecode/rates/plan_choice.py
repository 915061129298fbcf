"""The choice of a decoding plan for given precoders, which is the same for every design.

The plan is chosen on what the transmitters know. Under a channel error it is the one with the best
expected rates, over draws of the true links given their estimates.
"""

from dataclasses import replace

import numpy as np

from icprecode.model.knowledge import possible_links
from icprecode.model.network import Decodes
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates import sampled
from icprecode.rates.gaussian import GaussianRates
from icprecode.rates.methods import estimate_terms, is_large, rate_function
from icprecode.rates.plans import plans_of
from icprecode.rates.region import Region
from icprecode.rates.settings import RateSettings

_PILOT_STDERR, _PILOT_BRACKET = 0.002, 0.1  # of each term
_TIE = 1e-5  # relative
_FEWEST_ERRORS, _MOST_ERRORS = 32, 512  # draws of the channel error
_ERROR_SAMPLES = 32768  # of symbols and noise, which those draws share
_BEAM_THINNING = 4  # large alphabets get so many times fewer draws and samples


def region_of(system: System, objective: str, chain_rule: bool) -> Region:
    weights = system.weights * system.reachable
    return Region(plans_of(system, chain_rule), weights, objective == "max-min")


def obeys_chain_rule(system: System, bitwise: bool) -> bool:
    return system.detector.knows_interference and not bitwise


def choose_plan(
    known: System,
    precoders: Precoders,
    objective: str,
    settings: RateSettings,
    bitwise: bool,
    rng: np.random.Generator,
) -> Decodes | None:
    """The best plan for these precoders, on samples of its own. There is none under `own`.

    Of the settings it reads the method and the scaling, so the accuracy never changes a plan.
    """
    if known.decoding == "own":
        return None
    system = known.with_precoders(precoders, known.bit_labels)
    chain_rule = obeys_chain_rule(system, bitwise)
    plans = plans_of(system, chain_rule)
    if len(plans.decodes) == 1:
        return plans.decodes[0]
    if not system.error:
        stderr = _PILOT_STDERR * len(plans.terms) ** 0.5
        accuracy = replace(settings, stderr=stderr, bracket=_PILOT_BRACKET, budget=1.0)
        pilot = estimate_terms(system, plans.terms, precoders, accuracy, rng, bitwise)
        noise = min(float(pilot.rates_stderr.max()), _PILOT_STDERR)
        return best_point(region_of(system, objective, chain_rule), pilot.rates, noise)[0]

    thinning = _BEAM_THINNING if is_large(system, settings.method, bitwise) else 1
    possible = _possible(system, _error_draws(system) // thinning, rng)
    samples = _ERROR_SAMPLES // thinning
    if settings.best_scaling and not system.detector.knows_interference:
        information = sampled.scaled_terms(possible, plans.terms, precoders, samples, rng, bitwise)
    else:
        rates = rate_function(possible, settings.method, samples, rng, bitwise, terms=plans.terms)
        information = rates(precoders, slopes=False)[0]
    region = region_of(possible, objective, chain_rule)
    return _best_on_average(region, information, _PILOT_STDERR)


def choose_gaussian_plan(
    known: System, precoders: Precoders, objective: str, rng: np.random.Generator
) -> Decodes:
    """The best plan if these precoders carried Gaussian inputs."""
    system = known.with_precoders(precoders)
    if known.error:
        system = _possible(system, _error_draws(system), rng)
    region = region_of(system, objective, chain_rule=True)
    information = GaussianRates(system, region.plans.terms)(precoders, slopes=False)[0]
    if known.error:
        return _best_on_average(region, information, noise=0.0)
    return best_point(region, information)[0]


def best_point(
    region: Region, information: np.ndarray, noise: float = 0.0
) -> tuple[Decodes, np.ndarray]:
    """The best plan and its rates, from the values of the terms on one channel."""
    rates, _ = region.point(region.plans.limits(information))
    best = _preferred(region, region.objective(rates), rates, noise)
    return region.plans.decodes[best], rates[best]


def _best_on_average(region: Region, information: np.ndarray, noise: float) -> Decodes:
    """The best plan for terms of the shape (draws of the channel, terms), as `robust` values it.

    Where each codeword is bounded by itself, the objective is that of the mean rates. Under joint
    decoding it is the mean of each draw's best value. That value is concave in the limits, so the
    mean limits bound it from above, and plans whose bound is too low need no program for each draw.
    """
    plans, bounds = region.plans, region.plans.bounds(information)

    def limits(plan: int) -> np.ndarray:
        return bounds[:, plans.index[plan]].min(axis=-1)

    rates, _ = region.point(np.array([limits(n).mean(axis=0) for n in range(len(plans.decodes))]))
    values = region.objective(rates)
    if not plans.are_boxes:
        best = 0.0
        for plan in np.argsort(-values, kind="stable"):
            if values[plan] < best * (1 - _TIE) - noise * region.weights.max():
                break
            of_draws, _ = region.point(limits(plan))
            rates[plan] = of_draws.mean(axis=0)
            values[plan] = region.objective(of_draws).mean()
            best = max(best, values[plan])
    return plans.decodes[_preferred(region, values, rates, noise)]


def _preferred(region: Region, values: np.ndarray, rates: np.ndarray, noise: float) -> int:
    """The number of the plan with the best value.

    Among plans that tie within the `noise` of a term, it is the fairest, and then the simplest.
    """
    unit = region.weights.max() or 1
    scales = region.weights / unit
    levels = np.sort((rates * scales)[:, scales > 0]) if region.max_min else rates[:, :0]
    tied = np.arange(len(rates))
    for each in (values / unit, *levels.T, *np.sort(rates).T):
        tied = tied[each[tied] >= each[tied].max() * (1 - _TIE) - noise]
    return int(tied[0])


def _error_draws(known: System) -> int:
    """A power of two that grows with the error's amplitude, as the scatter of the rates does."""
    assert known.error
    draws = max(_MOST_ERRORS * known.error.share**0.5, _FEWEST_ERRORS)
    return 2 ** round(np.log2(draws))


def _possible(known: System, count: int, rng: np.random.Generator) -> System:
    return replace(known, links=possible_links(known, count, rng), error=None)
