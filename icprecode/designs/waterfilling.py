"""Each user water-fills its own link (Telatar 1999), and sends the Hermitian root."""

import numpy as np

from icprecode.designs.base import Design, Entry
from icprecode.designs.beams import water_filled
from icprecode.designs.forms import hermitian_form
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search.settings import DesignSettings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    precoders = [np.zeros(shape, complex) for shape in system.shapes]
    for user in np.flatnonzero(shares := system.shares(system.active)).tolist():
        (precoders[user],) = water_filled(system, {user: np.eye(system.tx[user])}, shares[user])
    return Design([hermitian_form(g) for g in system.padded(precoders)])


DESIGN = Entry("waterfilling", design, 2, "Water-filling", ("#6699cc", "1"))
