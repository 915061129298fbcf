"""Block diagonalization (Spencer, Swindlehurst and Haardt 2004), with its water-filling."""

import numpy as np
import scipy

from icprecode.designs.base import Design
from icprecode.designs.beams import (
    NO_LINK,
    cross_links,
    middle_systems,
    of_all_groups,
    water_filled,
)
from icprecode.designs.groups import in_each_group
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """Under shared power, each transmitter has one water level for the whole band."""
    band = system.channel.band
    if band.groups > 1 and not band.shares_power:
        return in_each_group(design, system, settings, seeds)
    of_groups = middle_systems(system)
    beams: list[dict[int, np.ndarray]] = [{} for _ in of_groups]
    for t, power in enumerate(system.transmitter_power):
        users = [j for j in np.flatnonzero(system.users.active).tolist() if system.senders[j] == t]
        bases = [{j: _unheard(each, j) for j in users} for each in of_groups]
        filled = water_filled(of_groups, bases, power, band.group_widths)
        beams = [own | new for own, new in zip(beams, filled)]
    return system.transmission(of_all_groups(system, beams))


def check(system: System, settings: DesignSettings) -> list[str]:
    for user in np.flatnonzero(system.users.active).tolist():
        _unheard(system, user)
    return []


def _unheard(system: System, user: int) -> np.ndarray:
    """An orthonormal basis of the directions that reach no other receiver."""
    tx = system.users.tx[user]
    links = [h / np.linalg.norm(h) for h in cross_links(system, user) if h.any()]
    if not links:
        return np.eye(tx)
    basis = scipy.linalg.null_space(np.concatenate(links), NO_LINK)
    if not basis.size:
        others = sum(map(len, links))
        raise InputError(
            f"the cross links of transmitter {system.senders[user] + 1} have no null space. It has "
            f"{tx} antennas and needs at least {others + 1}, one more than the other receivers "
            "together"
        )
    return basis


DESIGN = Design(
    "zero-forcing",
    design,
    2,
    "Zero forcing",
    ("#997700", "3"),
    on_band=design,
    check=check,
    ignores_constellations=True,
    leaves_form_open=True,
)
