"""From codewords to received vectors: interleaver, padding, mapper, precoders and channel."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from icprecode.model.decoding import Term
from icprecode.model.matrices import complex_normal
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


def data_rate(bits: Sequence[float] | np.ndarray, information_bits: int, length: int) -> float:
    """The information bits in a channel use, for codewords with so many `bits` in a symbol vector.

    Each codeword is sent once in a slot, which lasts as long as the slowest one needs.

    >>> data_rate([1, 4], information_bits=48, length=96)
    1.0
    """
    return len(bits) * information_bits / math.ceil(length / min(bits))


def map_bits(system: System, words: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Symbol labels (all streams, frames, vectors) for interleaved codewords (n, frames).

    The slot lasts as long as the slowest codeword needs. The others fill it up with random bits,
    or repeat themselves where receivers decode the interference, so that all can be cancelled.
    """
    length, frames = words[0].shape
    vectors = max(vectors_needed(system, length))
    labels = []
    for index, word in enumerate(words):
        if not system.decoding.couples_codewords:
            padding = rng.integers(
                0, 2, (frames, vectors * int(system.bits[index]) - length), np.uint8
            )
            word = np.vstack([word, padding.T])
        labels.append(symbol_labels(system, index, word, vectors))
    return np.concatenate(labels)


def symbol_labels(system: System, codeword: int, word: np.ndarray, vectors: int) -> np.ndarray:
    """One codeword's labels (streams, frames, vectors). Its bits (n, frames) repeat if too few."""
    alphabets = system.codewords[codeword].alphabets
    bits = int(system.bits[codeword])
    filled = word.take(np.arange(vectors * bits), axis=0, mode="wrap")
    planes = iter(filled.reshape(vectors, bits, -1).transpose(1, 2, 0))
    labels = np.zeros((len(alphabets), word.shape[1], vectors), np.uint16)
    for stream, alphabet in enumerate(alphabets):
        for plane in islice(planes, int(alphabet.bits)):
            labels[stream] = labels[stream] << 1 | plane
    return labels


def relabelled(system: System, codeword: int, labels: np.ndarray) -> np.ndarray:
    """The streams' labels of the symbol vectors that carry these bits under chosen labels."""
    carried = system.codewords[codeword].labels
    if carried is None:
        return labels
    sizes = [each.size for each in system.codewords[codeword].alphabets]
    vectors = np.argsort(carried)[np.ravel_multi_index(tuple(labels), sizes)]
    return np.array(np.unravel_index(vectors, sizes))


def arriving(
    system: System, precoders: Precoders, receiver: int, codeword: int, labels: np.ndarray
) -> np.ndarray:
    """H G x for the labels of `symbol_labels`, shape (rx, frames, vectors)."""
    alphabets = system.codewords[codeword].alphabets
    labels = relabelled(system, codeword, labels)
    (link,) = system.channel.links[receiver][system.senders[codeword]]
    gains = link @ precoders[codeword]
    return np.tensordot(gains, [each.points[row] for each, row in zip(alphabets, labels)], 1)


def received(
    system: System,
    precoders: Precoders,
    receiver: int,
    labels: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """y = sum_c H G_c x_c + n for labels (all streams, frames, vectors); (rx, frames, vectors)."""
    (gains,) = system.effective(Term(receiver, 0), precoders)
    flat = labels.reshape(len(labels), -1)
    y = complex_normal(rng, (flat.shape[1], len(gains))).T
    block = max(1, _BLOCK_VALUES // max(gains.shape))
    for part in (slice(start, start + block) for start in range(0, flat.shape[1], block)):
        y[:, part] += gains @ [
            c.points.take(row) for c, row in zip(system.alphabets, flat[:, part])
        ]
    return y.reshape(len(y), *labels.shape[1:])
