"""Regularized zero forcing (Peel, Hochwald and Swindlehurst 2005), with equal shares.

G_j ~ (H^H H + n / P I)^-1 H_j^H, where the user's transmitter sends n streams with the power P, and
H stacks its links to the receivers. A user with fewer streams than antennas listens only on the
strongest modes of its own link (Spencer, Swindlehurst and Haardt 2004), so H has only those rows.
"""

import numpy as np
import scipy

from icprecode.designs import mrt
from icprecode.designs.base import Design
from icprecode.designs.beams import audible_streams
from icprecode.designs.settings import DesignSettings
from icprecode.model.matrices import hermitian, whitening
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    users = range(system.num_users)
    streams = [audible_streams(system, user) for user in users]
    served = np.bincount(system.network.transmitter, streams).clip(1)
    combiners = [_combiner(system, receiver) for receiver in system.channel.receivers]
    precoders = []
    for user, t in enumerate(system.network.transmitter):
        rows = np.concatenate([u @ links[t] for u, links in zip(combiners, system.users.links)])
        root = whitening(np.sqrt(system.transmitter_power[t] / served[t]) * hermitian(rows))
        precoders.append(hermitian(root) @ (root @ mrt.matched_filter(system, user)))
    return system.transmission(system.users.with_equal_shares(system.padded(precoders)))


def _combiner(system: System, receiver: int) -> np.ndarray:
    """Orthonormal rows that span the modes on which a receiver's users listen."""
    modes = [
        np.linalg.svd(system.users.channels[user][user]).U[:, : audible_streams(system, user)]
        for user, own in enumerate(system.network.receiver)
        if own == receiver
    ]
    return hermitian(scipy.linalg.orth(np.concatenate(modes, axis=1)))


DESIGN = Design(
    "rzf",
    design,
    2,
    "Regularized zero forcing",
    ("#2a6f97", (7, 1, 0)),
    calls=(mrt.DESIGN,),
    ignores_constellations=True,
    leaves_form_open=True,
)
