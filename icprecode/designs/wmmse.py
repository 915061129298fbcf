"""WMMSE (Shi, Razaviyayn, Luo and He 2011), from many starts.

It alternates the MMSE filters U, the weights W = E^-1 of their errors, and the precoders of least
weighted error. Each round raises the weighted sum rate with Gaussian inputs. The usual start, the
scaled identity, is a saddle point on diagonal, real or symmetric links, so random starts race it.
Under limits for each antenna, the precoders' step has a multiplier for each of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icprecode.designs.alignment.least_error import OwnPower, SharedPower
from icprecode.designs.alignment.padded import PaddedLinks, padded_links, unit_norm
from icprecode.designs.base import Design, check_sum_rate
from icprecode.designs.settings import DesignSettings
from icprecode.designs.wmmse_step import WmmseStep
from icprecode.model.matrices import complex_normal
from icprecode.model.random_precoders import random_amplitudes
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

_TOLERANCE = 1e-9  # a round that gains less than this share of the rate is the last
_MOST_ROUNDS = 20_000  # the rounds needed grow about in proportion to the SNR
_TIE = 1e-4  # of the rate; a random start must gain more to replace the identity's result
_NEWTON_STEPS = 6  # for the multiplier of a power limit
_FEWEST_STARTS = 8
_MOST_STARTS = 64
_START_ENTRIES = 8192  # the random starts, times the entries of one's links
# The rounds of each stage of the race, and the share of the starts that goes on after it.
_STAGES = ((40, 1 / 2), (160, 1 / 4), (800, 1 / 16))
_RACE_TOLERANCE = 1e-6
_BLOCK_ENTRIES = 1 << 20  # of the links of all starts that a band races at once
_NUDGE = 0.03  # a stream that is silent at equal power could never get any of the shared power

Step = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Takes the group of each V, and the V. Returns their rates, and the V after one more round."""


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """A race in each group. Under shared power, the winners then go on together."""
    band = system.channel.band
    network = padded_links(system, system.users.streams)
    step = WmmseStep(network, band, OwnPower(network, _NEWTON_STEPS))
    rng = seeds.generator("wmmse")
    entries = network.links.size * _start_count(network)
    winners = []
    blocks = min(math.ceil(entries / _BLOCK_ENTRIES), band.groups)
    for groups in np.array_split(np.arange(band.groups), blocks):
        winners.append(_race(system, network, step, groups, rng))
        settings.advance(1 / blocks)
    v = np.concatenate(winners)
    if band.shares_power:
        nudged = v + _NUDGE * unit_norm(network.mask * complex_normal(rng, v.shape))
        nudged = network.within_limits(nudged / np.sqrt(network.used(nudged).clip(1)))
        shared = replace(step, power=SharedPower(network, 3 * _NEWTON_STEPS, band.group_widths))
        _, v = max((_together(shared, start) for start in (v, nudged)), key=lambda end: end[0])
    of_groups = [network.precoders(system, each) for each in v]
    return system.transmission([np.vstack(matrices) for matrices in zip(*of_groups)])


def _start_count(network: PaddedLinks) -> int:
    entries = math.prod(network.links.shape[-4:])
    return int(np.clip(_START_ENTRIES // entries, _FEWEST_STARTS, _MOST_STARTS))


def _race(
    system: System, network: PaddedLinks, step: Step, groups: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The best V of each of these groups."""
    identity = np.zeros((len(groups), 1, *network.mask.shape), complex)
    for j, g in enumerate(system.at_unit_power().users.scaled_identity()):
        identity[:, 0, j, : len(g), : g.shape[1]] = g

    def iterate(v: np.ndarray, rounds: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        flat = network.within_limits(v.reshape(-1, *v.shape[2:]))
        ends, rates = _iterate(step, groups.repeat(v.shape[1]), flat, rounds, tolerance)
        return ends.reshape(v.shape), rates.reshape(v.shape[:2])

    count = _start_count(network)
    v = np.array([_random_starts(system, network, count, rng) for _ in groups])
    rows = np.arange(len(groups))
    for rounds, share in _STAGES:
        v, rates = iterate(v, min(rounds, _MOST_ROUNDS), _RACE_TOLERANCE)
        order = np.argsort(-rates, kind="stable")
        v = v[rows[:, None], order[:, : max(1, int(share * count))]]
    v, rates = iterate(np.concatenate([identity, v], axis=1), _MOST_ROUNDS, _TOLERANCE)
    rates[:, 0] *= 1 + _TIE
    return v[rows, rates.argmax(axis=1)]


def _random_starts(
    system: System, network: PaddedLinks, count: int, rng: np.random.Generator
) -> np.ndarray:
    v = unit_norm(network.mask * complex_normal(rng, (count, *network.mask.shape)))
    v /= np.sqrt(network.used(v))
    amplitudes = random_amplitudes(system, len(v[::2]), rng)
    v[::2] *= amplitudes.T[:, :, None, None]  # half of the starts have uneven powers
    return v


def _iterate(
    step: Step, groups: np.ndarray, v: np.ndarray, rounds: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where each start ends, and its rate there."""
    v = v.copy()
    rates = np.full(len(v), -np.inf)
    live = np.arange(len(v))
    for _ in range(rounds):
        new, moved = step(groups[live], v[live])
        gaining = new - rates[live] > tolerance * new
        rates[live] = new
        live = live[gaining]
        if not len(live):
            break
        v[live] = moved[gaining]
    return v, rates


def _together(shared: WmmseStep, v: np.ndarray) -> tuple[float, np.ndarray]:
    """The rate and the V of all groups, after the rounds under shared power."""

    def step(_: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, moved = shared(np.arange(len(v)), bands[0])
        return np.array([shared.band.group_widths @ rates]), moved[None]

    (end,), (rate,) = _iterate(step, np.zeros(1, int), v[None], _MOST_ROUNDS, 10 * _TOLERANCE)
    return rate, end


def caveats(system: System, settings: DesignSettings) -> list[str]:
    """A warning where the scenario allows what the method knows nothing of."""
    beyond = {
        f"decoding: {system.decoding.name}": system.decoding.couples_messages,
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
    on_band=design,
    seconds=0.3,
    check=check_sum_rate,
    caveats=caveats,
    ignores_constellations=True,
    leaves_form_open=True,
)
