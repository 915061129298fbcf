"""Each user water-fills its own link (Telatar 1999), and sends the Hermitian root."""

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.beams import water_filled
from icprecode.designs.forms import hermitian_form
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search.settings import DesignSettings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    precoders = [np.zeros(shape, complex) for shape in system.shapes]
    shares = system.users.shares(system.users.active)
    for user in np.flatnonzero(shares).tolist():
        (precoders[user],) = water_filled(
            system, {user: np.eye(system.users.tx[user])}, shares[user]
        )
    return system.transmission([hermitian_form(g) for g in system.padded(precoders)])


DESIGN = Design(
    "waterfilling", design, 2, "Water-filling", ("#6699cc", "1"), ignores_constellations=True
)
