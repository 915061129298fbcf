"""From codewords to received vectors: interleaver, padding, mapper, precoders and channel."""

from collections.abc import Iterator, Sequence

import numpy as np

from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System, complex_normal

_BLOCK_VALUES = 1 << 16


def interleaver(seed: int, user: int, length: int) -> np.ndarray:
    """A user's fixed permutation: the i-th bit sent is bit result[i] of the codeword."""
    return Seeds(seed).generator("interleaver", user).permutation(length)


def vectors_needed(system: System, length: int) -> list[int]:
    """The number of symbol vectors that each user needs for one codeword."""
    return [-(-length // int(bits)) for bits in system.bits]


def map_bits(system: System, words: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Symbol labels (all streams, frames, vectors) for each user's interleaved bits (n, frames).

    The slot lasts as long as the slowest user needs. The others fill it up with random bits.
    """
    length, frames = words[0].shape
    vectors = max(vectors_needed(system, length))
    labels = np.zeros((len(system.owner), frames, vectors), np.uint16)
    for user, word in enumerate(words):
        width, streams = int(system.constellations[user].bits), system.streams[user]
        padding = rng.integers(0, 2, (frames, vectors * streams * width - length), np.uint8)
        bits = np.hstack([word.T, padding]).reshape(frames, vectors, streams, width)
        first = sum(system.streams[:user])
        own = labels[first : first + streams]
        for plane in bits.transpose(3, 2, 0, 1):
            own <<= 1
            own |= plane
    return labels


def relabel(system: System, labels: np.ndarray) -> None:
    """Turn the labels of `map_bits` into those of the vectors that carry these bits, in place."""
    for user, carried in enumerate(system.bit_labels or ()):
        own, sizes = (
            system.owner == user,
            (system.constellations[user].size,) * system.streams[user],
        )
        vectors = np.argsort(carried)[np.ravel_multi_index(tuple(labels[own]), sizes)]
        labels[own] = np.unravel_index(vectors, sizes)


def received_blocks(
    system: System,
    precoders: Precoders,
    receiver: int,
    labels: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """y = sum_i H_ji G_i x_i + n for labels (all streams, vectors), in pieces (rx, vectors)."""
    gains = system.effective(receiver, precoders)
    block = max(1, _BLOCK_VALUES // max(gains.shape))
    for start in range(0, labels.shape[1], block):
        piece = labels[:, start : start + block]
        symbols = np.array([c.points.take(row) for c, row in zip(system.alphabets, piece)])
        yield gains @ symbols + complex_normal(rng, (piece.shape[1], len(gains))).T
