"""The starts of the search on the SINR model.

The model's optima differ most in which streams are sent. So each start serves one set of streams,
at equal powers. Its beams are random, and most have had a few rounds of max-SINR or of WMMSE, which
turn them away from the other receivers. In a downlink, max-SINR gives regularized zero forcing.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from icprecode.designs.wmmse_step import WmmseStep, like_systems
from icprecode.model.adapter.restriction import restricted
from icprecode.model.band import of_band
from icprecode.model.matrices import complex_normal
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.search import LinearProblem, Problem, Starts

# For equal shares of the starts: their rounds, and whether those are of WMMSE or of max-SINR.
_ROUNDS = ((10, False), (4, True), (2, False), (0, False))
_MOST_SUBCARRIERS = 4  # of each group
_NUDGE = 0.02  # of the amplitude; a silent stream has no gradient to leave by


class ModelStarts(Starts):
    def for_model(self, problems: Sequence[Problem], count: int) -> list[Precoders]:
        generators = [each.seeds.generator("model starts") for each in problems]
        plain = [_thinned(restricted(each.system), rng) for each, rng in zip(problems, generators)]
        found: dict[int, Precoders] = {}
        for numbers in like_systems(plain):
            counts = [_stream_counts(problems[n], plain[n], count, generators[n]) for n in numbers]
            systems = [plain[n] for n in numbers]
            beams = _beams(systems, np.array(counts), [generators[n] for n in numbers])
            found |= zip(numbers, beams)
        return [
            _widened(problem.system, found[number], rng)
            for number, (problem, rng) in enumerate(zip(problems, generators))
        ]


def _thinned(system: System, rng: np.random.Generator) -> System:
    channel = system.channel
    if channel.band.sizes.max() <= _MOST_SUBCARRIERS:
        return system
    return system.on(channel.on_subcarriers(*channel.band.thinned(_MOST_SUBCARRIERS, rng)))


def _beams(
    systems: Sequence[System], counts: np.ndarray, generators: Sequence[np.random.Generator]
) -> list[Precoders]:
    """Each system's starts along a first axis. `counts` of streams is (systems, starts, users)."""
    first = systems[0]
    step = WmmseStep.of(systems)
    network, groups = step.network, first.channel.groups
    count = counts.shape[1]
    counts = counts.repeat(groups, axis=0)
    is_sent = np.arange(network.mask.shape[-1]) < counts.reshape(-1, first.num_users, 1, 1)
    shape = (groups * count, *network.mask.shape)
    v = np.concatenate([complex_normal(rng, shape) for rng in generators]) * network.mask * is_sent
    own = np.arange(step.band.groups).repeat(count)
    kinds = np.arange(len(v)) % count * len(_ROUNDS) // count
    rounds, is_wmmse = np.transpose(_ROUNDS)[:, kinds]
    for number in range(rounds.max() + 1):
        v = network.equal_power(v * is_sent)
        v = step.within_limits(v / np.sqrt(network.used(v).clip(1e-300)))
        if (chosen := (rounds > number) & (is_wmmse == 0)).any():
            v[chosen] = step.max_sinr(own[chosen], v[chosen])
        if (chosen := (rounds > number) & (is_wmmse == 1)).any():
            _, v[chosen] = step(own[chosen], v[chosen])
    if v.shape[-1] > 1:  # the others keep their streams mixed, which gives them like SINRs
        turned = rounds > 2
        v[turned] = step.diagonal(own[turned], v[turned])
    of_systems = v.reshape(len(systems), groups, count, *v.shape[1:]).transpose(0, 3, 2, 1, 4, 5)
    return [
        [
            np.sqrt(system.transmitter_power[t]) * of_band(g[..., :tx, :streams])
            for g, t, tx, streams in zip(own, system.senders, network.tx, network.streams)
        ]
        for system, own in zip(systems, of_systems)
    ]


def _stream_counts(
    problem: Problem, system: System, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Each user's streams in each start: all combinations if they are few, and else random ones."""
    most = np.array(system.users.streams) * system.users.active
    if isinstance(problem, LinearProblem) and problem.keeps_streams:  # so few are worth dropping
        return rng.binomial(most, np.resize([1, 1, 0.75], (count, 1)))
    if math.prod((most + 1).tolist()) <= count:
        every = sorted(product(*map(range, most + 1)), key=sum, reverse=True)
        return np.resize(every[:-1] or every, (count, len(most)))
    shares = np.linspace(1, 0.25, count)[:, None]
    return rng.binomial(most, shares)


def _widened(system: System, beams: Precoders, rng: np.random.Generator) -> Precoders:
    """The starts with some power on every stream. Every second gives common messages far more."""
    count = len(beams[0])
    noise = system.random_precoders(rng, count)
    own = [g @ np.eye(g.shape[-1], n.shape[-1]) for g, n in zip(beams, noise)]
    shares = rng.random((count, 1, 1)) * (np.arange(count) % 2)[:, None, None]
    quiet = 1 - shares if len(own) < len(noise) else 1
    nudge = _NUDGE / np.sqrt(1 + system.users.received_snr.max() / 100)
    starts = [quiet * g + nudge * n for g, n in zip(own, noise)]
    starts += [(2 * shares + nudge) * n for n in noise[len(own) :]]
    return starts
