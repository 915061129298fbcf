"""Time sharing: each user sends alone for 1/K of the time, at K times its power."""

from dataclasses import replace

from icprecode.designs import optimized
from icprecode.designs.base import Consensus, Design, DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Each user's best precoder for its own link. The consensus is that of the least sure user."""
    loud, plain = system.at_power(system.num_users), replace(settings, objective="sum-rate")
    found = [optimized.design(loud.alone(j), plain, seeds.at(j)) for j in range(loud.num_users)]
    reports: list[Consensus] = [each.consensus for each in found if each.consensus]
    least = min(reports, key=lambda each: (not each.still_improving, each.starts_agreeing))
    return Design([each.precoders[0] for each in found], consensus=least)
