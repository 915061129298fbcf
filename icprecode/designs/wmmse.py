"""WMMSE (Shi, Razaviyayn, Luo and He 2011), from the scaled identity, sent as it ends.

It alternates the MMSE filters U, the weights W = E^-1 of their errors, and the precoders of least
weighted error. Each round raises the weighted sum rate with Gaussian inputs.
"""

import numpy as np

from icprecode.designs.alignment.mmse import transmit
from icprecode.designs.alignment.network import stacked, unit_norm
from icprecode.designs.base import Design, DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System, hermitian

_TOLERANCE = 1e-9  # a round that gains less than this share of the rate is the last
_MOST_ROUNDS = 20_000  # the rounds needed grow about in proportion to the SNR
_NEWTON_STEPS = 6  # for the multiplier of a power limit


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    network, rate = stacked(system, system.streams), -np.inf
    v = unit_norm(network.mask * np.eye(max(system.tx), max(system.streams), dtype=complex))[None]
    for _ in range(_MOST_ROUNDS):
        whitened, weights = network.signal_to_noise(v)
        rate, before = network.rate(weights).item(), rate
        if rate - before <= _TOLERANCE * rate:
            break
        # With W = L L^H, the weighted error is the plain error of U L against L^H x.
        values, vectors = np.linalg.eigh(weights)
        roots = np.sqrt(values.clip(1))[..., None, :]
        v = transmit(network, whitened @ vectors / roots, hermitian(vectors * roots), _NEWTON_STEPS)
    return Design(network.precoders(system, v[0]))
