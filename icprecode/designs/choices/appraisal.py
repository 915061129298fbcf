"""Comparing transmissions whose messages differ, by the objective that they are expected to reach.

All are valued on the same random numbers and on what the transmitters know, each under its best
plan. No reported rate uses these samples.
"""

from dataclasses import dataclass

from icprecode.designs.settings import DesignSettings
from icprecode.model.decoding import DecodingPlan
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.linear.filters import has_linear_rates
from icprecode.rates.plan_choice import appraise
from icprecode.rates.settings import RateSettings

ROUGH = 256  # samples
MEDIUM = 2048


@dataclass(frozen=True, eq=False)
class Appraiser:
    """Values transmissions for one system, by the metric and the objective of the settings."""

    known: System
    settings: DesignSettings
    seeds: Seeds

    @property
    def is_exact(self) -> bool:
        """Whether a precise value needs no samples, and so costs less than a rough one."""
        is_auto = self.settings.rate_method == "auto"
        return is_auto and has_linear_rates(self.known) and not self.known.channel.error

    def value(self, transmission: Transmission, samples: int | None = None) -> float:
        """The objective on so many samples, or by default to about 0.002 bit for each term."""
        return self._appraised(transmission, samples)[1]

    def plan(self, transmission: Transmission, samples: int) -> DecodingPlan:
        """The plan that the value is for."""
        return self._appraised(transmission, samples)[0]

    def _appraised(
        self, transmission: Transmission, samples: int | None
    ) -> tuple[DecodingPlan, float]:
        settings = self.settings
        rate = RateSettings(method=settings.rate_method)
        rng = self.seeds.generator("appraisal", samples or 0)
        arguments = settings.objective, rate, settings.bitwise, rng, settings.of_throughput
        return appraise(self.known, transmission, *arguments, samples)
