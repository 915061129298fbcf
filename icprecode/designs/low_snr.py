"""Proposition 2: the first stream on the direct link's strongest mode, the others silent."""

import numpy as np

from icprecode.designs.base import Design, Entry
from icprecode.designs.beams import with_fixed_phases
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search.settings import DesignSettings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    modes = [np.linalg.svd(row[j]).Vh[:1].conj().T for j, row in enumerate(system.channels)]
    beams = [with_fixed_phases(v) * active for v, active in zip(modes, system.active)]
    return Design(system.with_equal_shares(system.padded(beams)))


DESIGN = Entry("low-snr", design, 3, "Low-SNR design", ("#3fa7e0", "<"))
