"""Starting points for searches over all precoders. Each user's array has a first axis for them.

Local optima differ in three ways: in the users' powers, in the directions of G G^H, and in how the
streams are mixed within those. These candidates vary all three.
"""

from collections.abc import Sequence

import numpy as np

from icprecode.model.matrices import complex_normal
from icprecode.model.power import Precoders
from icprecode.model.system import System

_POWER_SPAN_DB = 20.0
_NUDGE = 0.05  # of the full amplitude; a silent user or stream has no gradient to leave by


def at_full_power(system: System, count: int, rng: np.random.Generator) -> Precoders:
    return system.random_precoders(rng, count)


def at_random_powers(
    system: System, count: int, rng: np.random.Generator, span_db: float = _POWER_SPAN_DB
) -> Precoders:
    amplitudes = random_amplitudes(system, count, rng, span_db)
    uneven = [g * a[:, None, None] for g, a in zip(system.random_precoders(rng, count), amplitudes)]
    # A transmitter is as far below its limits as its strongest message.
    own = system.limits.transmitter[:, None] == system.senders
    levels = (own * amplitudes.T[:, None]).max(axis=-1)
    return system.limits.scaled(system.limits.filled(uneven), levels)


def random_amplitudes(
    system: System, count: int, rng: np.random.Generator, span_db: float = _POWER_SPAN_DB
) -> np.ndarray:
    """Amplitudes (messages, candidates): 1 for the strongest, and up to `span_db` less."""
    back_off = span_db * rng.random((len(system.shapes), count)) * np.sqrt(rng.random(count))
    return 10 ** ((back_off.min(axis=0) - back_off) / 20)


def mixed(system: System, guide: Precoders, count: int, rng: np.random.Generator) -> Precoders:
    """The guide's covariances, with each user's streams mixed by a random unitary matrix."""
    nudges = system.random_precoders(rng, count)
    return [g @ unitary(count, g.shape[-1], rng) + _NUDGE * n for g, n in zip(guide, nudges)]


def nudged(system: System, precoders: Precoders, count: int, rng: np.random.Generator) -> Precoders:
    """Copies of the precoders, each with a little random power on every stream."""
    return [g + _NUDGE * n for g, n in zip(precoders, system.random_precoders(rng, count))]


def varied(
    system: System, parents: Precoders, tries: int, rng: np.random.Generator, mixing: bool = True
) -> Precoders:
    """Tries at one change of each parent: some users' streams mixed anew, and maybe one redrawn.

    Without `mixing`, which Gaussian inputs do not notice, all chosen users are redrawn.
    """
    count = len(parents[0])
    users = len(parents)
    ranks = rng.permuted(np.tile(np.arange(users), (count, 1)), axis=1).T
    chosen = ranks < rng.integers(1, (users if mixing else min(users, 2)) + 1, count)
    redrawn = (ranks == 0) & (rng.random(count) < 0.5) if mixing else chosen
    # For each precoder, 0 keeps it, 1 mixes its streams anew and 2 redraws it.
    changes = (1 * chosen + redrawn).repeat(tries, axis=1)[..., None, None]
    kept = [g.repeat(tries, axis=0) for g in parents]
    total = count * tries
    options = zip(kept, mixed(system, kept, total, rng), at_random_powers(system, total, rng))
    return [np.choose(change, choices) for change, choices in zip(changes, options)]


def stacked(candidates: Sequence[Precoders]) -> Precoders:
    """Several sets of precoders as one, with a first axis for the candidates."""
    return [np.array(matrices) for matrices in zip(*candidates)]


def unitary(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Haar-distributed unitary matrices (Mezzadri 2007)."""
    basis, triangle = np.linalg.qr(complex_normal(rng, (count, size, size)))
    return basis * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
