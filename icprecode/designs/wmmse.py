"""WMMSE (Shi, Razaviyayn, Luo and He 2011), from many starts, sent as it ends.

It alternates the MMSE filters U, the weights W = E^-1 of their errors, and the precoders of least
weighted error. Each round raises the weighted sum rate with Gaussian inputs. The usual start, the
scaled identity, is a saddle point on diagonal, real or symmetric links, so random starts race it.
Under limits for each antenna, the precoders' step has a multiplier for each of them.
"""

from dataclasses import replace

import numpy as np

from icprecode.designs.alignment.mmse import transmit
from icprecode.designs.alignment.padded import PaddedLinks, stacked, unit_norm
from icprecode.designs.base import Design
from icprecode.model.matrices import complex_normal, hermitian
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import starts
from icprecode.search.settings import DesignSettings

_TOLERANCE = 1e-9  # a round that gains less than this share of the rate is the last
_MOST_ROUNDS = 20_000  # the rounds needed grow about in proportion to the SNR
_NEWTON_STEPS = 6  # for the multiplier of a power limit
_TIE = 1e-4  # of the rate; a random start must gain more to replace the identity's result
_FEWEST_STARTS = 8
_MOST_STARTS = 64
_START_ENTRIES = 8192  # the random starts, times the entries of one's links
# The rounds of each stage of the race, and the share of the starts that goes on after it.
_STAGES = ((40, 1 / 2), (160, 1 / 4), (800, 1 / 16))
_RACE_TOLERANCE = 1e-6


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    network = stacked(system, system.users.streams)
    rng = seeds.generator("wmmse")
    identity = np.zeros((1, *network.mask.shape), complex)
    at_unit_power = replace(system, transmitter_power=np.ones_like(system.transmitter_power))
    for j, g in enumerate(at_unit_power.users.scaled_identity()):
        identity[0, j, : len(g), : g.shape[1]] = g
    count = int(np.clip(_START_ENTRIES // network.links.size, _FEWEST_STARTS, _MOST_STARTS))
    v = unit_norm(network.mask * complex_normal(rng, (count, *network.mask.shape)))
    v /= np.sqrt(network.used(v))
    amplitudes = starts.random_amplitudes(system, len(v[::2]), rng)
    v[::2] *= amplitudes.T[:, :, None, None]  # half of the starts have uneven powers
    for rounds, share in _STAGES:
        v, rates = _iterate(network, v, min(rounds, _MOST_ROUNDS), _RACE_TOLERANCE)
        v = v[np.argsort(-rates, kind="stable")[: max(1, int(share * count))]]
    v, rates = _iterate(network, np.concatenate([identity, v]), _MOST_ROUNDS, _TOLERANCE)
    rates[0] *= 1 + _TIE
    return system.transmission(network.precoders(system, v[rates.argmax()]))


def _iterate(
    network: PaddedLinks, v: np.ndarray, rounds: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where each start ends, and its rate there."""
    v = network.within_limits(v).copy()
    rates = np.full(len(v), -np.inf)
    live = np.arange(len(v))
    for _ in range(rounds):
        whitened, weights = network.signal_to_noise(v[live])
        new = network.rate(weights)
        gaining = new - rates[live] > tolerance * new
        rates[live] = new
        live = live[gaining]
        if not len(live):
            break
        # With W = L L^H, the weighted error is the plain error of U L against L^H x.
        values, vectors = np.linalg.eigh(weights[gaining])
        roots = np.sqrt(values.clip(1))[..., None, :]
        filters = whitened[gaining] @ vectors / roots
        v[live] = transmit(network, filters, v[live], hermitian(vectors * roots), _NEWTON_STEPS)
    return v, rates


def caveats(system: System, settings: DesignSettings) -> list[str]:
    """A warning where the scenario allows what the method knows nothing of."""
    beyond = {
        f"decoding: {system.decoding.name}": system.decoding.couples_codewords,
        "objective: max-min": settings.objective == "max-min",
        "precoding: widely-linear": system.widely_linear,
    }
    keys = " or ".join(key for key, is_set in beyond.items() if is_set)
    if not keys:
        return []
    return [
        "it maximizes the sum rate of linear precoders without cancellation, and does not design "
        f"for {keys}; `gaussian` is the baseline that does"
    ]


DESIGN = Design(
    "wmmse",
    design,
    3,
    "WMMSE",
    ("#117733", (3, 1, 180)),
    seconds=0.3,
    caveats=caveats,
    ignores_constellations=True,
)
