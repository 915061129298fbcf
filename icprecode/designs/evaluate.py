"""One design on one channel at one SNR, with its rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.designs import choosing
from icprecode.designs.methods import Request
from icprecode.designs.settings import DesignSettings
from icprecode.designs.table import DESIGNS
from icprecode.model.adapter.restriction import turns
from icprecode.model.channel import Channel
from icprecode.model.decoding import DecodingPlan
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.adaptation import adapt, bitwise_steps, predicted_throughput
from icprecode.rates.plan_choice import choose_plan
from icprecode.rates.results import RateEstimate, in_turns
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates, gaussian_rates

_MOST_TOGETHER = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Transmission):
    """A transmission, and its rates on samples that its search never saw."""

    estimate: RateEstimate
    gaussian_rates: np.ndarray
    bitwise: RateEstimate | None  # with the bitwise metric only
    predicted_throughput: RateEstimate | None = None  # with the metric `throughput` only

    @property
    def decodes(self) -> DecodingPlan | None:
        """The plan, if receivers may decode more than their own messages."""
        return self.estimate.decodes


def evaluate(
    name: str, system: System, settings: DesignSettings, rate: RateSettings, seeds: Seeds
) -> Outcome:
    """One of our designs, with its rates."""
    return evaluate_batch(name, [Request(system, settings, seeds)], rate)[0]


def evaluate_batch(name: str, requests: Sequence[Request], rate: RateSettings) -> list[Outcome]:
    """`evaluate` for the systems of one scenario, which are designed together."""
    outcomes = []
    for first in range(0, len(requests), _MOST_TOGETHER):
        some = requests[first : first + _MOST_TOGETHER]
        for (system, settings, seeds), sent in zip(
            some, choosing.designed_batch(DESIGNS[name], some)
        ):
            sent = with_plan(sent, system, settings, rate, seeds)
            outcomes.append(rate_transmission(sent, system, settings, rate, seeds))
    return outcomes


def with_plan(
    transmission: Transmission,
    known: System,
    settings: DesignSettings,
    rate: RateSettings,
    seeds: Seeds,
) -> Transmission:
    """The transmission with the plan that is best, given what the transmitters know."""
    if transmission.plan or transmission.time_shares is not None:
        return transmission
    rng = seeds.generator("plan")
    plan = choose_plan(
        known, transmission, settings.objective, rate, settings.bitwise, rng, settings.of_throughput
    )
    return replace(transmission, plan=plan)


def rate_transmission(
    transmission: Transmission,
    system: System,
    settings: DesignSettings,
    rate: RateSettings,
    seeds: Seeds,
    known: Channel | None = None,
    known_seeds: Seeds | None = None,
) -> Outcome:
    """All designs are rated on the same samples, which sharpens their differences.

    `known` is the channel as its transmitters see it, and `known_seeds` are for their choices.
    """
    # One layout in memory gives one rounding, whether the precoders are new or stored.
    precoders = [np.ascontiguousarray(g, complex) for g in transmission.precoders]
    transmission = replace(transmission, precoders=precoders)
    shares = transmission.time_shares
    on_air = turns(system, transmission)
    if shares is None:
        gaussian = gaussian_rates(system, transmission, settings.objective, known, known_seeds)
    else:
        gaussian = np.concatenate([gaussian_rates(*turn) for turn in on_air]) * shares

    def rates(bitwise: bool) -> RateEstimate:
        rng = seeds.generator("rate")
        found = [estimate_rates(*turn, rate, rng, bitwise, settings.objective) for turn in on_air]
        return in_turns(found, shares)

    predicted = None
    if settings.of_throughput:
        predicted = predict(transmission, system, settings, rate, seeds, known, known_seeds)
    return Outcome(
        **vars(transmission),
        estimate=rates(bitwise=False),
        gaussian_rates=gaussian,
        bitwise=rates(bitwise=True) if settings.metric == "bitwise" else None,
        predicted_throughput=predicted,
    )


def predict(
    transmission: Transmission,
    system: System,
    settings: DesignSettings,
    rate: RateSettings,
    seeds: Seeds,
    known: Channel | None = None,
    known_seeds: Seeds | None = None,
) -> RateEstimate:
    """The throughput that a transmission is expected to deliver with adapted codes."""
    adapted = adapt(
        system,
        transmission,
        settings.throughput,
        settings.objective,
        known or system.channel,
        seeds,
        known_seeds or seeds,
    )
    rng = seeds.generator("rate")
    found = [
        predicted_throughput(each, bitwise_steps(each.schedule, rng, rate)) for each in adapted
    ]
    return in_turns(found, transmission.time_shares)
