"""Proposition 2: the first stream on the direct link's strongest mode, the others silent."""

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.beams import with_fixed_phases
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    modes = [np.linalg.svd(row[j]).Vh[:1].conj().T for j, row in enumerate(system.users.channels)]
    beams = [with_fixed_phases(v) * active for v, active in zip(modes, system.users.active)]
    return system.transmission(system.users.with_equal_shares(system.padded(beams)))


DESIGN = Design(
    "low-snr", design, 3, "Low-SNR design", ("#3fa7e0", "<"), ignores_constellations=True
)
