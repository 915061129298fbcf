"""From words to received vectors: padding, mapper, precoders and channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from icprecode.link.band import through_band
from icprecode.link.codes import Code
from icprecode.model.decoding import Codeword, Term
from icprecode.model.matrices import complex_normal
from icprecode.model.power import Precoders
from icprecode.model.system import System

_BLOCK_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class EncodedCodeword:
    """A codeword with its code.

    Attributes:
        columns: The system's columns that carry its bits.
        bits: Its bits in each symbol vector.
        order: The positions in a word of the bits that are sent, after the interleaver.
        scrambling: The bits that are added to those, if any.
    """

    codeword: Codeword
    columns: np.ndarray
    bits: int
    code: Code
    order: np.ndarray
    scrambling: np.ndarray | None = None

    def sent_bits(self, word: np.ndarray) -> np.ndarray:
        """The bits (sent, frames) that the mapper gets for words (n, frames)."""
        sent = word.take(self.order, axis=0)
        return sent if self.scrambling is None else sent ^ self.scrambling[:, None]

    def flipped(self, llrs: np.ndarray) -> np.ndarray:
        """LLRs (frames, sent) with the scrambling put on or taken off."""
        return llrs if self.scrambling is None else llrs * (1 - 2 * self.scrambling.view(np.int8))

    @property
    def vectors(self) -> int:
        """The number of symbol vectors that one word needs."""
        return -(-len(self.order) // self.bits)


def map_bits(
    system: System,
    codewords: Sequence[EncodedCodeword],
    words: Sequence[np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Symbol labels (all columns, frames, vectors) for the codewords' words (n, frames).

    The slot lasts as long as the slowest codeword needs. The others fill it up with random bits, or
    repeat themselves where receivers may cancel them.
    """
    frames = words[0].shape[1]
    vectors = max(coded.vectors for coded in codewords)
    labels = np.zeros((len(system.alphabets), frames, vectors), np.uint16)
    for coded, word in zip(codewords, words):
        sent = coded.sent_bits(word)
        if not system.decoding.couples_messages and coded.codeword.stream is None:
            padding = rng.integers(0, 2, (frames, vectors * coded.bits - len(sent)), np.uint8)
            sent = np.vstack([sent, padding.T])
        labels[coded.columns] = symbol_labels(system, coded, sent, vectors)
    return labels


def symbol_labels(
    system: System, coded: EncodedCodeword, sent: np.ndarray, vectors: int
) -> np.ndarray:
    """A codeword's labels (its columns, frames, vectors). Too few bits (n, frames) repeat."""
    filled = sent.take(np.arange(vectors * coded.bits), axis=0, mode="wrap")
    planes = iter(filled.reshape(vectors, coded.bits, -1).transpose(1, 2, 0))
    labels = np.zeros((len(coded.columns), sent.shape[1], vectors), np.uint16)
    for row, column in enumerate(coded.columns):
        for plane in islice(planes, int(system.alphabets[column].bits)):
            labels[row] = labels[row] << 1 | plane
    return labels


def relabelled(system: System, message: int, labels: np.ndarray) -> np.ndarray:
    """The streams' labels of the symbol vectors that carry these bits under chosen labels."""
    carried = system.messages[message].labels
    if carried is None:
        return labels
    sizes = [each.size for each in system.messages[message].alphabets]
    vectors = np.argsort(carried)[np.ravel_multi_index(tuple(labels), sizes)]
    return np.array(np.unravel_index(vectors, sizes))


def arriving(
    system: System, precoders: Precoders, receiver: int, coded: EncodedCodeword, labels: np.ndarray
) -> np.ndarray:
    """H G x for the labels of `symbol_labels`, shape (rx, frames, vectors)."""
    labels = relabelled(system, coded.codeword.message, labels)
    gains = system.effective(Term(receiver, 0), precoders)[..., coded.columns]
    symbols = [system.alphabets[column].points[row] for column, row in zip(coded.columns, labels)]
    if len(gains) > 1:
        return through_band(gains, np.array(symbols))
    return np.tensordot(gains[0], symbols, 1)


def received(
    system: System,
    precoders: Precoders,
    receiver: int,
    labels: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """y = sum_c H G_c x_c + n for labels (all streams, frames, vectors); (rx, frames, vectors)."""
    of_subcarriers = system.effective(Term(receiver, 0), precoders)
    if len(of_subcarriers) > 1:
        symbols = np.array([c.points.take(row) for c, row in zip(system.alphabets, labels)])
        signal = through_band(of_subcarriers, symbols)
        return signal + complex_normal(rng, signal.shape)
    (gains,) = of_subcarriers
    flat = labels.reshape(len(labels), -1)
    y = complex_normal(rng, (flat.shape[1], len(gains))).T
    block = max(1, _BLOCK_VALUES // max(gains.shape))
    for part in (slice(start, start + block) for start in range(0, flat.shape[1], block)):
        y[:, part] += gains @ [
            c.points.take(row) for c, row in zip(system.alphabets, flat[:, part])
        ]
    return y.reshape(len(y), *labels.shape[1:])
