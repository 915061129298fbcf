"""Random starting points.

Local optima differ in three ways: in the users' powers, in the directions of G G^H, and in how the
streams are mixed within those. The kinds of proposal vary all three. Every function returns one
proposal for each entry of `problems`.
"""

from enum import Enum, auto

import numpy as np

from icprecode.model.power import Precoders
from icprecode.model.random_precoders import POWER_SPAN_DB, unitary
from icprecode.search.spaces import Space

_NUDGE = 0.05  # of the full amplitude


class Kind(Enum):
    FULL_POWER = auto()
    UNEVEN = auto()  # at random powers
    GUIDED = auto()  # with the covariances of a guide, whose streams are mixed anew
    VARIED = auto()  # the guide itself, with some messages changed


def nudged(
    space: Space,
    precoders: Precoders,
    problems: np.ndarray,
    rng: np.random.Generator,
    size: float = _NUDGE,
) -> Precoders:
    """A little random power on every stream, since a silent one has no gradient to leave by."""
    return [g + size * n for g, n in zip(precoders, space.random(problems, rng))]


def mixed(
    space: Space, precoders: Precoders, problems: np.ndarray, rng: np.random.Generator
) -> Precoders:
    """The same covariances, with each message's streams mixed by a random unitary matrix."""
    turned = [g @ unitary(len(g), g.shape[-1], rng) for g in precoders]
    return nudged(space, turned, problems, rng)


def varied(
    space: Space,
    parents: Precoders,
    problems: np.ndarray,
    rng: np.random.Generator,
    mixing: bool,
    tries: int = 1,
) -> Precoders:
    """Some messages' streams mixed anew, and maybe one message redrawn.

    So many `tries` in a row change the same messages in the same way. Without `mixing`, which
    Gaussian inputs do not notice, all chosen messages are redrawn.
    """
    count = len(problems) // tries
    messages = len(parents)
    ranks = rng.permuted(np.tile(np.arange(messages), (count, 1)), axis=1).T
    chosen = ranks < rng.integers(1, (messages if mixing else min(messages, 2)) + 1, count)
    redrawn = (ranks == 0) & (rng.random(count) < 0.5) if mixing else chosen
    # For each precoder, 0 keeps it, 1 mixes its streams anew and 2 redraws it.
    changes = (1 * chosen + redrawn).repeat(tries, axis=1)[..., None, None]
    remixed = mixed(space, parents, problems, rng)
    options = zip(parents, remixed, space.random(problems, rng, POWER_SPAN_DB))
    return [np.choose(change, choices) for change, choices in zip(changes, options)]
