"""A validated scenario."""

from dataclasses import dataclass, replace
from typing import Any

from icprecode.designs.base import DesignSettings
from icprecode.link.settings import BerSettings
from icprecode.model.ensemble import Ensemble
from icprecode.model.system import Precoders
from icprecode.rates.settings import RateSettings


@dataclass(frozen=True, eq=False)
class Scenario(Ensemble):
    """Everything that a run needs, with files read, channels drawn and defaults filled in."""

    name: str
    snr_db: tuple[float, ...]
    seed: int
    designs: tuple[str, ...]
    precoders: Precoders | None  # for `given`: complex, (1 or realizations, tx, streams)
    design: DesignSettings  # without `given`; see `design_settings`
    rate: RateSettings
    ber: BerSettings
    resolved: dict[str, Any]  # the scenario's keys as plain JSON values, for display and storage

    def design_settings(self, realization: int) -> DesignSettings:
        if self.precoders is None:
            return self.design
        return replace(self.design, given=[g[realization % len(g)] for g in self.precoders])
