"""The choice of a decoding plan for given precoders, which is the same for every design.

The plan is chosen on what the transmitters know. Under a channel error it is the one with the best
expected rates, over draws of the true links given their estimates.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icprecode.coding.settings import ThroughputSettings
from icprecode.model.decoding import DecodingPlan, Term
from icprecode.model.knowledge import possible_channels
from icprecode.model.plans import plans_of
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective
from icprecode.objectives.region import Region
from icprecode.rates.gaussian import gaussian_function
from icprecode.rates.methods import estimate_terms, is_large, rate_function
from icprecode.rates.settings import RateSettings
from icprecode.rates.throughput_terms import Valuation, carrying_columns

_PILOT_STDERR = 0.002  # of each term
_PILOT_BRACKET = 0.1
_TIE = 1e-5  # relative
_FEWEST_ERRORS = 32  # draws of the channel error
_MOST_ERRORS = 512
_ERROR_SAMPLES = 32768  # of symbols and noise, which those draws share
_ROUGH_SAMPLES_PER_ERROR = 16
_MOST_MATRICES = 1 << 15  # of all draws of a band, unless that leaves fewer than ...
_FEWEST_BAND_ERRORS = 16
_BEAM_THINNING = 4  # large alphabets get so many times fewer draws and samples


def obeys_chain_rule(system: System, bitwise: bool) -> bool:
    """Whether the terms are true mutual informations between symbols."""
    return system.detector.knows_interference and not bitwise


def choose_plan(
    known: System,
    transmission: Transmission,
    objective: Objective,
    settings: RateSettings,
    bitwise: bool,
    rng: np.random.Generator,
    throughput: ThroughputSettings | None = None,
) -> DecodingPlan:
    """The best plan for a transmission, on samples of its own.

    With `throughput`, plans are compared by the throughputs that their bitwise terms allow.
    Of the settings it reads only the method, so the accuracy never changes a plan.
    """
    system = known.sending(transmission)
    plans = plans_of(system, obeys_chain_rule(system, bitwise))
    if len(plans.choices) == 1:
        return plans.choices[0]
    return appraise(known, transmission, objective, settings, bitwise, rng, throughput)[0]


def appraise(
    known: System,
    transmission: Transmission,
    objective: Objective,
    settings: RateSettings,
    bitwise: bool,
    rng: np.random.Generator,
    throughput: ThroughputSettings | None = None,
    samples: int | None = None,
) -> tuple[DecodingPlan, float]:
    """The plan of `choose_plan`, and the objective under it. With `samples` both are rough."""
    system = known.sending(transmission)
    precoders = transmission.precoders
    region = Region.of(system, objective, obeys_chain_rule(system, bitwise))
    terms = region.plans.terms
    noise = _PILOT_STDERR
    if samples:
        if system.channel.error:
            system = _possible(system, samples // _ROUGH_SAMPLES_PER_ERROR, rng)
        information = terms_on_draws(system, terms, precoders, settings, bitwise, rng, samples)
    elif system.channel.error:
        system = possible_system(system, settings.method, bitwise, rng)
        information = terms_on_draws(system, terms, precoders, settings, bitwise, rng)
    else:
        stderr = _PILOT_STDERR * len(terms) ** 0.5
        accuracy = replace(settings, stderr=stderr, bracket=_PILOT_BRACKET, budget=1.0)
        pilot = estimate_terms(system, terms, precoders, accuracy, rng, bitwise)
        information = pilot.rates[None]
        noise = min(float(pilot.rates_stderr.max()), _PILOT_STDERR)
    if throughput:
        valuation = Valuation(system, terms, throughput, samples or np.inf)
        information, _ = valuation(information, carrying_columns(system, precoders))
    if known.channel.error:
        return _best_on_average(region, information, noise)
    plan, rates = best_point(region, information[0], noise)
    return plan, float(region.value(rates))


def possible_system(known: System, method: str, bitwise: bool, rng: np.random.Generator) -> System:
    """The system on draws of the true channel given its estimate."""
    return _possible(known, _error_draws(known) // _thinning(known, method, bitwise), rng)


def terms_on_draws(
    possible: System,
    terms: Sequence[Term],
    precoders: Precoders,
    settings: RateSettings,
    bitwise: bool,
    rng: np.random.Generator,
    rough_samples: int | None = None,
) -> np.ndarray:
    """The terms on each draw of a `possible_system`, shape (draws, terms)."""
    samples = rough_samples or _ERROR_SAMPLES // _thinning(possible, settings.method, bitwise)
    rough = rough_samples is not None
    rates = rate_function(possible, settings.method, samples, rng, bitwise, rough, terms)
    return rates(precoders, gradients=False)[0]


def _thinning(system: System, method: str, bitwise: bool) -> int:
    return _BEAM_THINNING if is_large(system, method, bitwise) else 1


def choose_gaussian_plan(
    known: System,
    precoders: Precoders,
    objective: Objective,
    rng: np.random.Generator,
    by_stream: bool = False,
) -> DecodingPlan:
    """The best plan if these precoders carried Gaussian inputs, detected jointly or `by_stream`."""
    choices = plans_of(known, chain_rule=True).choices
    if len(choices) == 1:
        return choices[0]
    system = _possible(known, _error_draws(known), rng) if known.channel.error else known
    region = Region.of(system, objective, chain_rule=not by_stream)
    rates = gaussian_function(system, region.plans.terms, by_stream)
    information, _ = rates(precoders, gradients=False)
    if known.channel.error:
        return _best_on_average(region, information, noise=0.0)[0]
    return best_point(region, information.mean(axis=0))[0]


def best_point(
    region: Region, information: np.ndarray, noise: float = 0.0
) -> tuple[DecodingPlan, np.ndarray]:
    """The best plan and its rates, from the values of the terms on one channel."""
    if region.plans.rates_are_terms:
        return region.plans.choices[0], information
    rates, _ = region.point(region.plans.limits(information))
    best = _preferred(region, region.value(rates), rates, noise)
    return region.plans.choices[best], rates[best]


def _best_on_average(
    region: Region, information: np.ndarray, noise: float
) -> tuple[DecodingPlan, float]:
    """The best plan and its value for terms (draws of the channel, terms), as `robust` values it.

    Where each message is bounded by itself, the objective is that of the mean rates. Under joint
    decoding it is the mean of each draw's best value. That value is concave in the limits, so the
    mean limits bound it from above, and plans whose bound is too low need no program for each draw.
    """
    plans = region.plans
    bounds = region.plans.bounds(information)

    def limits(plan: int) -> np.ndarray:
        return plans.of_sets(bounds[:, plans.index[plan]].min(axis=-1))

    rates, _ = region.point(np.array([limits(n).mean(axis=0) for n in range(len(plans.choices))]))
    values = region.value(rates)
    if not plans.are_boxes:
        best = 0.0
        for plan in np.argsort(-values, kind="stable"):
            if values[plan] < best * (1 - _TIE) - noise * region.weights.max():
                break
            of_draws, _ = region.point(limits(plan))
            rates[plan] = of_draws.mean(axis=0)
            values[plan] = region.value(of_draws).mean()
            best = max(best, values[plan])
    preferred = _preferred(region, values, rates, noise)
    return plans.choices[preferred], float(values[preferred])


def _preferred(region: Region, values: np.ndarray, rates: np.ndarray, noise: float) -> int:
    """The number of the plan with the best value.

    Among plans that tie within the `noise` of a term, it is the fairest, and then the simplest.
    """
    unit = region.weights.max() or 1
    scales = region.objective.tie_weights(region.weights) / unit
    levels = np.sort((rates * scales)[:, scales > 0])
    tied = np.arange(len(rates))
    for each in (values / unit, *levels.T, *np.sort(rates).T):
        tied = tied[each[tied] >= each[tied].max() * (1 - _TIE) - noise]
    return int(tied[0])


def _error_draws(known: System) -> int:
    """A power of two that grows with the error's amplitude, as the scatter of the rates does."""
    assert known.channel.error
    draws = max(_MOST_ERRORS * known.channel.error.share**0.5, _FEWEST_ERRORS)
    return 2 ** round(np.log2(draws))


def _possible(known: System, count: int, rng: np.random.Generator) -> System:
    """So many draws, or fewer of a wide band, whose mean scatters less from draw to draw."""
    fitting = _MOST_MATRICES // known.channel.band.subcarriers // 2 * 2
    count = min(count, max(fitting, _FEWEST_BAND_ERRORS))
    return known.on(possible_channels(known.channel, count, rng))
