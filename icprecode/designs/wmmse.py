"""WMMSE (Shi, Razaviyayn, Luo and He 2011), from many starts.

It alternates the MMSE filters U, the weights W = E^-1 of their errors, and the precoders of least
weighted error. Each round raises the weighted sum rate with Gaussian inputs. The usual start, the
scaled identity, is a saddle point on diagonal, real or symmetric links, so random starts race it.
Under limits for each antenna, the precoders' step has a multiplier for each of them.

The plain rounds crawl at a high SNR. So each starts from precoders that are extrapolated as in
Nesterov's method (Shen, Zhao, Chen, Zhang and Cheng 2023), with a restart whenever that brings no
gain. Only a plain round can end the iteration, so the result is a fixed point of WMMSE itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from icprecode.designs.alignment.least_error import SharedPower
from icprecode.designs.alignment.padded import PaddedLinks, unit_norm
from icprecode.designs.base import Design, check_sum_rate
from icprecode.designs.methods import Batched, Request
from icprecode.designs.settings import DesignSettings
from icprecode.designs.wmmse_step import NEWTON_STEPS, WmmseStep, like_systems
from icprecode.model.matrices import complex_normal
from icprecode.model.random_precoders import random_amplitudes
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

_TOLERANCE = 1e-9  # a plain round that gains less than this share of the rate is the last
_MOST_ROUNDS = 20_000
_TIE = 1e-4  # of the rate; a random start must gain more to replace the identity's result
_FEWEST_STARTS = 8
_MOST_STARTS = 64
_START_ENTRIES = 8192  # the random starts, times the entries of one's links
# The rounds of each stage of the race, and the share of the starts that goes on after it.
_STAGES = ((12, 1 / 2), (40, 1 / 4), (200, 1 / 16))
_RACE_TOLERANCE = 1e-6
# How a user's streams are mixed depends on the way to the fixed point, and constellations notice
# that. The first rounds from the identity mostly settle it, so those stay as published.
_PLAIN_ROUNDS = 30
_DRAFT_STARTS = 2
_DRAFT_ROUNDS = 20
_BLOCK_ENTRIES = 1 << 18  # of the links of all starts that race at once
_NUDGE = 0.03  # a stream that is silent at equal power could never get any of the shared power

Step = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Takes the group of each V, and the V. Returns their rates, and the V after one more round."""


def design(requests: Sequence[Request]) -> list[Transmission]:
    """A race in each group of each system. Under shared power, a band's winners go on together."""
    found: dict[int, Transmission] = {}
    for numbers in like_systems([each.system for each in requests]):
        found |= zip(numbers, _of_like_systems([requests[number] for number in numbers]))
    return [found[number] for number in range(len(requests))]


def _of_like_systems(requests: Sequence[Request]) -> list[Transmission]:
    first, settings, _ = requests[0]
    step = WmmseStep.of([each.system for each in requests])
    network = step.network
    band = first.channel.band
    entries = math.prod(network.links.shape[-4:])
    count = int(np.clip(_START_ENTRIES // entries, _FEWEST_STARTS, _MOST_STARTS))
    count = _DRAFT_STARTS if settings.is_draft else count
    generators = [each.seeds.generator("wmmse") for each in requests]
    winners = []
    blocks = min(math.ceil(network.links.size * count / _BLOCK_ENTRIES), step.band.groups)
    for groups in np.array_split(np.arange(step.band.groups), blocks):
        owners = (groups // band.groups).tolist()
        starts = np.array([_random_starts(first, network, count, generators[n]) for n in owners])
        winners.append(_race(step, groups, _identity(first, network), starts, settings.is_draft))
        settings.advance(1 / blocks)
    transmissions = []
    of_systems = np.split(np.concatenate(winners), len(requests))
    for (system, _, _), v, rng in zip(requests, of_systems, generators):
        v = _with_shared_power(system, v, rng) if band.shares_power else v
        of_groups = [network.precoders(system, each) for each in v]
        transmissions.append(system.transmission([np.vstack(each) for each in zip(*of_groups)]))
    return transmissions


def _identity(system: System, network: PaddedLinks) -> np.ndarray:
    v = np.zeros(network.mask.shape, complex)
    for j, g in enumerate(system.at_unit_power().users.scaled_identity()):
        v[j, : len(g), : g.shape[1]] = g
    return v


def _random_starts(
    system: System, network: PaddedLinks, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Gaussian matrices V, of which every second has uneven powers."""
    v = unit_norm(network.mask * complex_normal(rng, (count, *network.mask.shape)))
    v /= np.sqrt(network.used(v))
    amplitudes = random_amplitudes(system, len(v[::2]), rng)
    v[::2] *= amplitudes.T[:, :, None, None]
    return v


def _race(
    step: WmmseStep, groups: np.ndarray, identity: np.ndarray, v: np.ndarray, is_draft: bool
) -> np.ndarray:
    """The best V of each of these groups, from starts of the shape (groups, starts, K, T, D)."""

    def iterate(
        v: np.ndarray, rounds: int, tolerance: float, plain: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        flat = v.reshape(-1, *v.shape[2:])
        own = groups.repeat(v.shape[1])
        ends, rates = _iterated(step, step.within_limits, own, flat, rounds, tolerance, plain)
        return ends.reshape(v.shape), rates.reshape(v.shape[:2])

    count = v.shape[1]
    rows = np.arange(len(groups))
    for rounds, share in () if is_draft else _STAGES:
        v, rates = iterate(v, min(rounds, _MOST_ROUNDS), _RACE_TOLERANCE)
        order = np.argsort(-rates, kind="stable")
        v = v[rows[:, None], order[:, : max(1, int(share * count))]]
    v = np.concatenate([np.broadcast_to(identity, v[:, :1].shape), v], axis=1)
    rounds, plain = (_DRAFT_ROUNDS, 0) if is_draft else (_MOST_ROUNDS, _PLAIN_ROUNDS)
    v, rates = iterate(v, rounds, _TOLERANCE, plain)
    rates[:, 0] *= 1 + _TIE
    return v[rows, rates.argmax(axis=1)]


def _iterated(
    step: Step,
    within_limits: Callable[[np.ndarray], np.ndarray],
    groups: np.ndarray,
    v: np.ndarray,
    rounds: int,
    tolerance: float,
    plain_rounds: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Where each start ends, and its rate before the last plain step.

    The n-th round after a restart begins at V + (n - 2) / (n + 1) (V - V'), where V and V' are the
    results of the last two. So the first two are plain, like the `plain_rounds` before them.
    """
    ends = within_limits(v)
    rates = np.full(len(v), -np.inf)
    live = np.arange(len(v))
    v = ends.copy()
    gains_in_a_row = np.zeros(len(v), int)
    for number in range(rounds):
        new, moved = step(groups[live], v)
        has_gained = new - rates[live] > tolerance * new
        goes_on = has_gained | (gains_in_a_row > 1)
        gains_in_a_row = np.where(has_gained & (number >= plain_rounds), gains_in_a_row + 1, 0)
        momentum = (gains_in_a_row - 1).clip(0) / (gains_in_a_row + 2)
        advance = (moved - ends[live]) * momentum.reshape(-1, *[1] * (v.ndim - 1))
        has_risen = new > rates[live]
        ends[live[has_risen]] = moved[has_risen]
        rates[live[has_risen]] = new[has_risen]
        live, gains_in_a_row = live[goes_on], gains_in_a_row[goes_on]
        if not len(live):
            break
        v = within_limits(ends[live] + advance[goes_on])
    return ends, rates


def _with_shared_power(system: System, v: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The V of all groups after the rounds under shared power."""
    equal = WmmseStep.of([system])
    network, band = equal.network, system.channel.band
    shared = replace(equal, power=SharedPower(network, 3 * NEWTON_STEPS, band.group_widths))

    def step(_: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, moved = shared(np.arange(len(v)), bands[0])
        return np.array([band.group_widths @ rates]), moved[None]

    def within_limits(bands: np.ndarray) -> np.ndarray:
        return shared.within_limits(bands[0])[None]

    nudge = _NUDGE * unit_norm(network.mask * complex_normal(rng, v.shape))
    ends = [
        _iterated(step, within_limits, np.zeros(1, int), start[None], _MOST_ROUNDS, 10 * _TOLERANCE)
        for start in (v, equal.within_limits(v + nudge))
    ]
    return max(ends, key=lambda end: end[1][0])[0][0]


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
    Batched(design),
    4,
    "WMMSE",
    ("#117733", (3, 1, 180)),
    seconds=0.05,
    check=check_sum_rate,
    caveats=caveats,
    ignores_constellations=True,
    leaves_form_open=True,
    has_drafts=True,
)
