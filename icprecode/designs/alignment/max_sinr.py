"""Max-SINR: each stream's filter maximizes its SINR, in turn in the network and in its reciprocal.

    u_jl ~ (I + sum_i H_ji G_i G_i^H H_ji^H)^-1 H_jj g_jl
    g_il ~ (I + P_i / d_i sum_j w_j / w_i H_ji^H U_j U_j^H H_ji)^-1 H_ii^H u_il

The columns of U have unit norm, and each column of G_i has the power P_i / d_i. The weights w make
a transmitter spare the receivers that count for more than its own.
"""

from dataclasses import replace

import numpy as np

from icprecode.designs.alignment import min_leakage
from icprecode.designs.alignment.feasibility import (
    alignment_design,
    alignment_streams,
)
from icprecode.designs.alignment.iteration import iterate
from icprecode.designs.alignment.padded import padded_links
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The best iterate of several starts, with equal power on each user's streams."""
    network = padded_links(system, alignment_streams(system, settings))
    shares = np.where(network.weights > 0, network.weights, 1) * network.streams
    gains = np.sqrt(shares / shares[:, None])[:, :, None, None]
    reverse = replace(network.reverse, links=network.reverse.links * gains)

    def transmit(u: np.ndarray, previous: np.ndarray) -> np.ndarray:
        # A stream's MMSE filter points the same way as the one that maximizes its SINR.
        return network.equal_power(reverse.receive(reverse.equal_power(u))[0])

    return iterate(system, network, transmit, settings.objective, seeds)


DESIGN = alignment_design(
    "ia-max-sinr", design, 0, "Alignment, max. SINR", ("#8c510a", "d"), calls=(min_leakage.DESIGN,)
)
