"""Rough seconds for units of work. They size tasks and decide on a pool, but no result."""

import numpy as np

from icprecode.designs.methods import Batched
from icprecode.link.measuring import TRIAL_FRAMES
from icprecode.model.detectors import DETECTORS
from icprecode.model.plans import plans_of
from icprecode.rates.linear.filters import has_linear_rates
from icprecode.rates.methods import is_large
from icprecode.scenario.scenario import Scenario
from icprecode.search import Effort
from icprecode.sweep.workload import Workload

_CHOICE_SECONDS = 0.03  # of the codes
_CHOICE_DESIGNS = 5
_CLOSED_FORM_SECONDS = 5e-4
_SUBCARRIER_SAMPLES = 64  # what each further subcarrier adds to the cost of a rate
_SUBCARRIER_SECONDS = 1e-4  # what it adds to a codeword in a frame
# The search of a band spends these shares of a whole search on each group.
_GROUP_SHARE = 0.2
_COUPLED_GROUP_SHARE = 0.5
_SHARED_POWER_FACTOR = 2.5
_MODEL_SECONDS = 0.015  # of the search on the SINR model, for each stream
_LINEAR_RATE_SECONDS = 4e-3  # of the linear receiver's rates, or of a choice for it
_CHOSEN_BITS = 2  # times those of the smallest choice


def item_seconds(workload: Workload, name: str, designing: bool) -> float:
    """The rates of one design at one SNR on one realization, and if asked the design itself."""
    scenario = workload.scenario
    bits = workload.sending(name, 0).bits
    if _is_on_model(workload, name) or (not designing and _has_linear_rates(workload)):
        return _linear_seconds(workload, name, designing)
    if designing and scenario.model.has_choices:  # as much as several designs with more bits
        return _CHOICE_DESIGNS * _seconds(workload, name, _CHOSEN_BITS * bits, designing)
    return _seconds(workload, name, bits, designing)


def is_batched(workload: Workload, name: str) -> bool:
    """Whether a design takes far less time for each item if it gets many at once."""
    is_flat = workload.scenario.model.channel.groups == 1
    return is_flat and (isinstance(workload.designs[name].method, Batched))


def _has_linear_rates(workload: Workload) -> bool:
    return workload.rate.method == "auto" and has_linear_rates(workload.scenario.model)


def _is_on_model(workload: Workload, name: str) -> bool:
    """Whether a design needs no sampled rates, as a rule."""
    design = workload.designs[name]
    is_searched = bool(design.problem) and workload.scenario.design.effort != "thorough"
    return _has_linear_rates(workload) and (is_searched or design.ignores_constellations)


def _linear_seconds(workload: Workload, name: str, designing: bool) -> float:
    design = workload.designs[name]
    system = workload.scenario.model
    of_group = _MODEL_SECONDS * len(system.owner) if design.problem else design.seconds
    of_group += _CLOSED_FORM_SECONDS + system.has_choices * _LINEAR_RATE_SECONDS
    rating = _LINEAR_RATE_SECONDS + _SUBCARRIER_SECONDS * system.channel.matrices
    return rating + designing * of_group * system.channel.groups


def _seconds(workload: Workload, name: str, bits: np.ndarray, designing: bool) -> float:
    scenario = workload.scenario
    design = workload.designs[name]
    detector = scenario.model.detector
    listed = bits.sum() if detector.knows_interference and not design.in_turns else bits.max()
    if detector.by_stream:
        listed = max(each.bits for each in scenario.model.alphabets)
    method = scenario.rate.method
    bitwise = scenario.design.bitwise
    system = scenario.model
    terms = len(bits)
    if system.decoding.couples_messages or len(system.codewords) > terms:
        terms = len(plans_of(system, chain_rule=False).terms)
    if not any(is_large(each, method, bitwise) for each in workload.rated(name, 0)):
        samples = 4096 * max(1, min((0.006 / workload.rate.stderr) ** 2, 4096))
        sample = terms * (2e-7 + 1e-8 * 2 ** (listed * 0.7))
    else:
        samples = 2e5
        sample = terms * 5e-7 * listed
    band = system.channel.band
    rating = 1e-3 + (samples + _SUBCARRIER_SAMPLES * (band.subcarriers - 1)) * sample
    of_group = max(
        design.seconds + design.samples * sample, _CLOSED_FORM_SECONDS * (band.groups > 1)
    )
    return float(rating + designing * of_group * band_factor(workload, name))


def band_factor(workload: Workload, name: str) -> float:
    """The cost of a design for the whole band, in designs for one of its groups."""
    scenario = workload.scenario
    band = scenario.model.channel.band
    if band.groups == 1 or "optimizer.effort" not in workload.designs[name].keys:
        return band.groups
    effort = Effort.named(scenario.design.effort).band
    settings = scenario.design
    is_plain = settings.objective.is_linear and not settings.of_throughput
    is_linear = is_plain and plans_of(scenario.model, chain_rule=False).rates_are_terms
    share = _GROUP_SHARE if is_linear else _COUPLED_GROUP_SHARE
    of_equal_power = min(band.groups, effort.audits) + share * band.groups
    return of_equal_power * (_SHARED_POWER_FACTOR if band.shares_power else 1)


def frame_seconds(scenario: Scenario) -> float:
    """One frame of `ber`, for all users."""
    of_band = _SUBCARRIER_SECONDS * (scenario.model.channel.matrices - 1)
    of_codeword = scenario.ber.code.length * _bit_seconds(scenario) + of_band
    return len(scenario.model.codewords) * of_codeword


def delivery_seconds(workload: Workload, frames: int) -> float:
    """The choice of codes for one realization, and so many frames with them."""
    scenario = workload.scenario
    settings = scenario.design.throughput
    trials = TRIAL_FRAMES if settings.adaptation == "measured" else 0
    code_bits = settings.slot * float(scenario.model.bits.sum())
    return _CHOICE_SECONDS + (frames + trials) * code_bits * _bit_seconds(scenario)


def _bit_seconds(scenario: Scenario) -> float:
    """The detection and the decoding of one code bit."""
    lists_all = any(DETECTORS[each].knows_interference for each in scenario.ber.detectors)
    listed = min(scenario.model.bits.sum(), 16) if lists_all else 0
    return float(3e-7 + 1e-10 * 2**listed)
