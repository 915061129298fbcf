"""MMSE: receivers and transmitters take turns minimizing sum_j w_j E|U_j^H y_j - x_j|^2.

    U_j = (I + sum_i H_ji G_i G_i^H H_ji^H)^-1 H_jj G_j
    G_i = (lambda_i I + sum_j w_j H_ji^H U_j U_j^H H_ji)^-1 w_i H_ii^H U_i

lambda_i >= 0 is the least that keeps user i within its limit, so a user may send below it. Under
limits for each antenna, lambda_i I becomes a diagonal matrix with a multiplier for each of them.
"""

from functools import partial

import numpy as np

from icprecode.designs.alignment import min_leakage
from icprecode.designs.alignment.feasibility import (
    alignment_design,
    alignment_streams,
)
from icprecode.designs.alignment.iteration import iterate
from icprecode.designs.alignment.least_error import OwnPower, least_error, weighted_error
from icprecode.designs.alignment.padded import PaddedLinks, padded_links
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

_NEWTON_STEPS = 3


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The best iterate of several starts, with Gaussian inputs."""
    network = padded_links(system, alignment_streams(system, settings))
    return iterate(system, network, partial(_transmit, network), settings.objective, seeds)


def _transmit(network: PaddedLinks, u: np.ndarray, previous: np.ndarray) -> np.ndarray:
    return least_error(weighted_error(network, u), previous, OwnPower(network, _NEWTON_STEPS))


DESIGN = alignment_design(
    "ia-mmse", design, 0, "Alignment, MMSE", ("#44aa99", "h"), calls=(min_leakage.DESIGN,)
)
