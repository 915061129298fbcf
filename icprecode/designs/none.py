"""No precoding: the scaled identity."""

from icprecode.designs.base import Design, Entry
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search.settings import DesignSettings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    return Design(system.scaled_identity())


DESIGN = Entry("none", design, 1, "No precoding", ("#6b6b6b", "X"))
