"""One design on one channel at one SNR, with its rates."""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.table import DESIGNS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.rates.gaussian import gaussian_rates
from icprecode.rates.methods import estimate_rates
from icprecode.rates.results import RateEstimate, in_turns
from icprecode.rates.settings import RateSettings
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
    return rate_design(DESIGNS[name].make(system, settings, seeds), system, settings, rate, seeds)


def rate_design(
    design: Design,
    system: System,
    settings: DesignSettings,
    rate: RateSettings,
    seeds: Seeds,
) -> Outcome:
    """All designs are rated on the same samples, which sharpens their differences."""
    # One layout in memory gives one rounding, whether the precoders are new or stored.
    precoders = [np.ascontiguousarray(g, complex) for g in design.precoders]
    slots = [(system.with_precoders(precoders, design.bit_labels), precoders)]
    if (shares := design.time_shares) is not None:
        slots = [(system.alone(j), [g]) for j, g in enumerate(precoders)]

    def rates(bitwise: bool) -> RateEstimate:
        rng = seeds.generator("rate")
        found = [estimate_rates(*slot, rate, rng, bitwise) for slot in slots]
        return found[0] if shares is None else in_turns(found, shares)

    gaussian = np.concatenate([gaussian_rates(*slot) for slot in slots])
    return Outcome(
        **vars(replace(design, precoders=precoders)),
        estimate=rates(False),
        gaussian_rates=gaussian if shares is None else gaussian * shares,
        bitwise=rates(True) if settings.bitwise else None,
    )
