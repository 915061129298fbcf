"""No precoding: the scaled identity."""

from icprecode.designs.base import Design
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    return system.transmission(system.users.scaled_identity())


DESIGN = Design("none", design, 1, "No precoding", ("#6b6b6b", "X"), ignores_constellations=True)
