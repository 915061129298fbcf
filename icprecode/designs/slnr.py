"""The best ratio of signal to leakage plus noise (Sadek, Tarighat and Sayed 2007).

The beams are the strongest solutions of H^H H v = s (rx / P I + C^H C) v, for the cross links C.
"""

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.beams import audible_streams, cross_links, with_fixed_phases
from icprecode.designs.settings import DesignSettings
from icprecode.model.matrices import hermitian, whitening
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    precoders = []
    for j, (power, rx) in enumerate(zip(system.users.shares(system.users.active), system.users.rx)):
        leaks = np.concatenate([np.zeros((0, system.users.tx[j])), *cross_links(system, j)])
        back = hermitian(whitening(np.sqrt(power / rx) * hermitian(leaks)))
        modes = np.linalg.svd(system.users.channels[j][j] @ back).Vh[: audible_streams(system, j)]
        beams = back @ hermitian(modes)
        precoders.append(with_fixed_phases(beams / np.linalg.norm(beams, axis=0)))
    return system.transmission(system.users.with_equal_shares(system.padded(precoders)))


DESIGN = Design(
    "slnr", design, 2, "SLNR", ("#aa4499", "2"), ignores_constellations=True, leaves_form_open=True
)
