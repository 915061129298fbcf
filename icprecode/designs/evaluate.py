"""One design on one channel at one SNR, with its rates."""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.designs.table import DESIGNS
from icprecode.model.adapter.restriction import alone
from icprecode.model.channel import Channel
from icprecode.model.decoding import DecodingPlan
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.plan_choice import choose_plan
from icprecode.rates.results import RateEstimate, in_turns
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates, gaussian_rates
from icprecode.search.settings import DesignSettings


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Transmission):
    """A transmission, and its rates on samples that its search never saw."""

    estimate: RateEstimate
    gaussian_rates: np.ndarray
    bitwise: RateEstimate | None  # with the bitwise metric only

    @property
    def decodes(self) -> DecodingPlan | None:
        """The plan, if receivers may decode more than their own codewords."""
        return self.estimate.decodes


def evaluate(
    name: str, system: System, settings: DesignSettings, rate: RateSettings, seeds: Seeds
) -> Outcome:
    """One of our designs, with its rates."""
    transmission = DESIGNS[name].make(system, settings, seeds)
    transmission = with_plan(transmission, system, settings, rate, seeds)
    return rate_transmission(transmission, system, settings, rate, seeds)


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
    plan = choose_plan(known, transmission, settings.objective, rate, settings.bitwise, rng)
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
    if shares is None:
        turns = [(system, transmission)]
        gaussian = gaussian_rates(system, transmission, settings.objective, known, known_seeds)
    else:
        links = [alone(system, user) for user in range(system.num_users)]
        turns = [(link, link.transmission([g])) for link, g in zip(links, precoders)]
        gaussian = np.concatenate([gaussian_rates(*turn) for turn in turns]) * shares

    def rates(bitwise: bool) -> RateEstimate:
        rng = seeds.generator("rate")
        found = [estimate_rates(*turn, rate, rng, bitwise, settings.objective) for turn in turns]
        return found[0] if shares is None else in_turns(found, shares)

    return Outcome(
        **vars(transmission),
        estimate=rates(bitwise=False),
        gaussian_rates=gaussian,
        bitwise=rates(bitwise=True) if settings.bitwise else None,
    )
