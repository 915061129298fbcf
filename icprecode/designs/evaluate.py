"""One design on one channel at one SNR, with its rates."""

from dataclasses import dataclass

import numpy as np

from icprecode.designs.base import AlignmentReport, Consensus, Design, DesignSettings, SearchReport
from icprecode.designs.table import DESIGNS
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System
from icprecode.rates.gaussian import gaussian_rates
from icprecode.rates.methods import estimate_rates
from icprecode.rates.results import RateEstimate
from icprecode.rates.settings import RateSettings


@dataclass(frozen=True, eq=False)
class Outcome:
    """A design's precoders, and their rates on samples that its search never saw."""

    precoders: Precoders
    estimate: RateEstimate
    gaussian_rates: np.ndarray
    bitwise: RateEstimate | None  # with the bitwise metric only
    search: SearchReport | None
    alignment: AlignmentReport | None
    consensus: Consensus | None


def evaluate(
    name: str, system: System, settings: DesignSettings, rate: RateSettings, seeds: Seeds
) -> Outcome:
    """One of our designs, with its rates."""
    design = DESIGNS[name].design(system, settings, seeds)
    return rate_design(design, system, settings, rate, seeds)


def rate_design(
    design: Design, system: System, settings: DesignSettings, rate: RateSettings, seeds: Seeds
) -> Outcome:
    """All designs are rated on the same samples, which sharpens their differences."""
    # One layout in memory gives one rounding, whether the precoders are new or stored.
    precoders = [np.ascontiguousarray(g, complex) for g in design.precoders]

    def rates(bitwise: bool) -> RateEstimate:
        return estimate_rates(system, precoders, rate, seeds.generator("rate"), bitwise)

    return Outcome(
        precoders,
        rates(False),
        gaussian_rates(system, precoders),
        rates(True) if settings.metric == "bitwise" else None,
        design.search,
        design.alignment,
        design.consensus,
    )
