"""From codewords to received vectors: interleaver, padding, mapper, precoders and channel."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from icprecode.model.matrices import complex_normal
from icprecode.model.network import Term
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System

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
    for index, (codeword, word) in enumerate(zip(system.codewords, words)):
        padding = rng.integers(0, 2, (frames, vectors * int(system.bits[index]) - length), np.uint8)
        planes = iter(np.hstack([word.T, padding]).reshape(frames, vectors, -1).transpose(2, 0, 1))
        for stream, alphabet in zip(np.flatnonzero(system.owner == index), codeword.alphabets):
            for plane in islice(planes, int(alphabet.bits)):
                labels[stream] = labels[stream] << 1 | plane
    return labels


def relabel(system: System, labels: np.ndarray) -> None:
    """Turn the labels of `map_bits` into those of the vectors that carry these bits, in place."""
    for index, (codeword, carried) in enumerate(zip(system.codewords, system.bit_labels or ())):
        own, sizes = system.owner == index, [each.size for each in codeword.alphabets]
        vectors = np.argsort(carried)[np.ravel_multi_index(tuple(labels[own]), sizes)]
        labels[own] = np.unravel_index(vectors, sizes)


def received(
    system: System,
    precoders: Precoders,
    receiver: int,
    labels: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """y = sum_c H G_c x_c + n for labels (all streams, frames, vectors); (rx, frames, vectors)."""
    gains, flat = system.effective(Term(receiver, 0), precoders), labels.reshape(len(labels), -1)
    y = complex_normal(rng, (flat.shape[1], len(gains))).T
    block = max(1, _BLOCK_VALUES // max(gains.shape))
    for part in (slice(start, start + block) for start in range(0, flat.shape[1], block)):
        y[:, part] += gains @ [
            c.points.take(row) for c, row in zip(system.alphabets, flat[:, part])
        ]
    return y.reshape(len(y), *labels.shape[1:])
