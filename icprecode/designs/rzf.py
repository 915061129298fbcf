"""Regularized zero forcing (Peel, Hochwald and Swindlehurst 2005), with equal shares.

G_j ~ (H^H H + n / P I)^-1 H_j^H, where H stacks the links from the user's transmitter to all
receivers, and that transmitter serves n receive antennas with the power P.
"""

import numpy as np

from icprecode.designs import mrt
from icprecode.designs.base import Design, Entry
from icprecode.designs.beams import cross_links
from icprecode.model.matrices import hermitian, whitening
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search.settings import DesignSettings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    precoders, transmitter = [], np.array(system.network.transmitter)
    for user, own in enumerate(transmitter):
        served = max(np.dot(system.rx, system.active & (transmitter == own)), 1)
        links = np.concatenate([system.channels[user][user], *cross_links(system, user)])
        root = whitening(np.sqrt(system.transmitter_power[own] / served) * hermitian(links))
        precoders.append(hermitian(root) @ (root @ mrt.matched_filter(system, user)))
    return Design(system.with_equal_shares(system.padded(precoders)))


DESIGN = Entry(
    "rzf", design, 1, "Regularized zero forcing", ("#2a6f97", (7, 1, 0)), calls=(mrt.DESIGN,)
)
