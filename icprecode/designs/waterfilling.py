"""Each user water-fills its own link (Telatar 1999), and sends the Hermitian root."""

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.beams import middle_systems, of_all_groups, water_filled
from icprecode.designs.forms import hermitian_form
from icprecode.designs.groups import in_each_group
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """Under shared power, each user has one water level for the whole band."""
    band = system.channel.band
    if band.groups > 1 and not band.shares_power:
        return in_each_group(design, system, settings, seeds)
    of_groups = middle_systems(system)
    beams: list[dict[int, np.ndarray]] = [{} for _ in of_groups]
    shares = system.users.shares(system.users.active)
    for user in np.flatnonzero(shares).tolist():
        bases = [{user: np.eye(system.users.tx[user])}] * band.groups
        filled = water_filled(of_groups, bases, shares[user], band.group_widths)
        beams = [own | new for own, new in zip(beams, filled)]
    return system.transmission(of_all_groups(system, beams, hermitian_form))


DESIGN = Design(
    "waterfilling",
    design,
    2,
    "Water-filling",
    ("#6699cc", "1"),
    on_band=design,
    ignores_constellations=True,
    leaves_form_open=True,
)
