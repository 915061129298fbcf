"""Maximum ratio transmission (Lo 1999): G = H^H for each user's own link H, with equal shares."""

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.beams import audible_streams, with_fixed_phases
from icprecode.designs.settings import DesignSettings
from icprecode.model.matrices import hermitian
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    filters = [matched_filter(system, user) for user in range(system.num_users)]
    return system.transmission(system.users.with_equal_shares(system.padded(filters)))


def matched_filter(system: System, user: int) -> np.ndarray:
    """H^H for a user's own link H, or its strongest modes for fewer streams than antennas."""
    link = system.users.channels[user][user]
    streams = audible_streams(system, user)
    if streams == len(link):
        return hermitian(link)
    return with_fixed_phases(hermitian(link) @ np.linalg.svd(link).U[:, :streams])


DESIGN = Design(
    "mrt",
    design,
    1,
    "Matched filter",
    ("#5e8c61", (5, 1, 0)),
    ignores_constellations=True,
    leaves_form_open=True,
)
