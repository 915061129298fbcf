"""A validated scenario."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icprecode.designs.base import DesignSettings
from icprecode.link.settings import BerSettings
from icprecode.model.constellation import Constellation
from icprecode.model.system import Channels, Precoders, System
from icprecode.rates.settings import RateSettings


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that a run needs, with files read, channels drawn and defaults filled in."""

    name: str
    channels: Channels  # complex, (realizations, rx, tx), normalized and with gains
    constellations: tuple[Constellation, ...]
    streams: tuple[int, ...]
    snr_db: tuple[float, ...]
    power: tuple[float, ...]
    weights: tuple[float, ...]
    seed: int
    designs: tuple[str, ...]
    precoders: Precoders | None  # for `given`: complex, (1 or realizations, tx, streams)
    design: DesignSettings  # without `given`; see `design_settings`
    rate: RateSettings
    ber: BerSettings
    resolved: dict[str, Any]  # the scenario's keys as plain JSON values, for display and storage

    @property
    def realizations(self) -> int:
        return len(self.channels[0][0])

    def system(self, snr_db: float, realization: int) -> System:
        return System(
            [[link[realization] for link in row] for row in self.channels],
            self.constellations,
            self.streams,
            np.array(self.power) * 10 ** (snr_db / 10),
            np.array(self.weights),
        )

    def design_settings(self, realization: int) -> DesignSettings:
        if self.precoders is None:
            return self.design
        return replace(self.design, given=[g[realization % len(g)] for g in self.precoders])
