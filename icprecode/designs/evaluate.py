"""One design on one channel at one SNR, with its rates."""

from dataclasses import dataclass

import numpy as np

from icprecode.designs.base import AlignmentReport, DesignSettings, SearchReport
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


def evaluate(
    name: str, system: System, settings: DesignSettings, rate: RateSettings, seeds: Seeds
) -> Outcome:
    """All designs are rated on the same samples, which sharpens their differences."""
    design = DESIGNS[name].design(system, settings, seeds)

    def rates(bitwise: bool) -> RateEstimate:
        return estimate_rates(system, design.precoders, rate, seeds.generator("rate"), bitwise)

    return Outcome(
        design.precoders,
        rates(False),
        gaussian_rates(system, design.precoders),
        rates(True) if settings.metric == "bitwise" else None,
        design.search,
        design.alignment,
    )
