"""One design on one channel at one SNR, with its rates."""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.table import DESIGNS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.rates.plan_choice import choose_plan
from icprecode.rates.results import RateEstimate, in_turns
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates, gaussian_rates
from icprecode.search.settings import DesignSettings


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Design):
    """A design, and its rates on samples that its search never saw."""

    estimate: RateEstimate
    gaussian_rates: np.ndarray
    bitwise: RateEstimate | None  # with the bitwise metric only


def evaluate(
    name: str, system: System, settings: DesignSettings, rate: RateSettings, seeds: Seeds
) -> Outcome:
    """One of our designs, with its rates."""
    design = DESIGNS[name].make(system, settings, seeds)
    design = with_plan(design, system, settings, rate, seeds)
    return rate_design(design, system, settings, rate, seeds)


def with_plan(
    design: Design, known: System, settings: DesignSettings, rate: RateSettings, seeds: Seeds
) -> Design:
    """The design with the plan that is best, given what the transmitters know of the links."""
    if design.decodes or design.time_shares is not None:
        return design
    system = replace(known, bit_labels=design.bit_labels)
    rng = seeds.generator("plan")
    plan = choose_plan(system, design.precoders, settings.objective, rate, settings.bitwise, rng)
    return replace(design, decodes=plan)


def rate_design(
    design: Design,
    system: System,
    settings: DesignSettings,
    rate: RateSettings,
    seeds: Seeds,
    known: System | None = None,
    known_seeds: Seeds | None = None,
) -> Outcome:
    """All designs are rated on the same samples, which sharpens their differences.

    `known` is the system as its transmitters see it, and `known_seeds` are for their choices.
    """
    # One layout in memory gives one rounding, whether the precoders are new or stored.
    precoders = [np.ascontiguousarray(g, complex) for g in design.precoders]
    if (shares := design.time_shares) is None:
        slots = [(system.with_precoders(precoders, design.bit_labels, design.decodes), precoders)]
        gaussian = gaussian_rates(system, precoders, settings.objective, known, known_seeds)
    else:
        slots = [(system.alone(j), [precoders[j]]) for j in range(system.num_users)]
        gaussian = np.concatenate([gaussian_rates(*slot) for slot in slots]) * shares

    def rates(bitwise: bool) -> RateEstimate:
        rng = seeds.generator("rate")
        found = [estimate_rates(*slot, rate, rng, bitwise, settings.objective) for slot in slots]
        return found[0] if shares is None else in_turns(found, shares)

    return Outcome(
        **vars(replace(design, precoders=precoders)),
        estimate=rates(False),
        gaussian_rates=gaussian,
        bitwise=rates(True) if settings.bitwise else None,
    )
