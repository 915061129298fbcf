"""The users and all their channel realizations, from which each work item takes one System."""

from dataclasses import dataclass

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.model.system import Channels, System


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Each link has the shape (realizations, rx, tx). `power` holds the limits at 0 dB."""

    channels: Channels
    constellations: tuple[Constellation, ...]
    streams: tuple[int, ...]
    power: tuple[float, ...]
    weights: tuple[float, ...]
    receiver: str

    @property
    def realizations(self) -> int:
        return len(self.channels[0][0])

    def system(self, snr_db: float, realization: int) -> System:
        return System(
            [[link[realization] for link in row] for row in self.channels],
            self.constellations,
            self.streams,
            np.array(self.power) * 10 ** (snr_db / 10),
            np.array(self.weights, float),
            self.receiver,
        )
