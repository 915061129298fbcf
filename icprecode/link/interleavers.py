"""Bit interleavers and scrambling. The i-th bit that is sent is bit permutation[i] of a word."""

from collections.abc import Callable

import numpy as np

from icprecode.coding.code_sets import Symbols
from icprecode.model.seeds import Seeds


def random_interleaver(seed: int, number: int, length: int) -> np.ndarray:
    """The fixed permutation of the codeword with this number."""
    return Seeds(seed).generator("interleaver", number).permutation(length)


def scrambling(seed: int, number: int, length: int) -> np.ndarray:
    """The fixed random bits that are added to those of a codeword after `nr_interleaver`.

    At low code rates that interleaver can put the copies of a repeated bit into one symbol. The
    standard's scrambling then keeps all symbols equally likely, and so does this.
    """
    return Seeds(seed).generator("scrambling", number).integers(0, 2, length, np.uint8)


def with_shuffled_symbols(
    permutation: np.ndarray, order: int, seed: int, number: int
) -> np.ndarray:
    """The permutation, followed by a fixed random one of its symbols of `order` bits.

    Streams of unequal quality take the symbols in turn. In a quasi-cyclic code, such a regular
    pattern of weak bits can stall the decoder at rates far below the usual threshold.
    """
    symbols = permutation.reshape(-1, order)
    return symbols[random_interleaver(seed, number, len(symbols))].ravel()


def with_shuffled_rows(permutation: np.ndarray, order: int, seed: int, number: int) -> np.ndarray:
    """The permutation, followed by a fixed random one among the bits at each place of a label.

    A weak subcarrier erases whole symbols. The standard's interleaver fills a symbol with bits that
    lie at fixed distances in the word, and a quasi-cyclic code may be unable to recover those.
    """
    rng = Seeds(seed).generator("interleaver", number)
    return rng.permuted(permutation.reshape(-1, order), axis=0).ravel()


def nr_interleaver(length: int, order: int) -> np.ndarray:
    """The interleaver of 3GPP TS 38.212, 5.4.2.2, for symbols of `order` bits.

    The word is cut into `order` rows, and each symbol takes one bit from every row. So the
    systematic bits, which come first, get the most reliable places in the symbols.

    >>> nr_interleaver(8, 4).tolist()
    [0, 2, 4, 6, 1, 3, 5, 7]
    """
    return np.arange(length).reshape(order, -1).T.ravel()


def standard_rows(order: int) -> np.ndarray:
    """The row of `nr_interleaver` that each bit of our QAM labels takes in the standard.

    The standard's labels take turns between I and Q, while ours have all bits of I first.
    """
    return np.r_[0:order:2, 1:order:2]


def qam_interleaver(length: int, rows: np.ndarray, blocks: int = 1) -> np.ndarray:
    """`nr_interleaver` in each of some equal blocks, where bit i of a label takes `rows[i]`.

    >>> qam_interleaver(8, standard_rows(4)).tolist()
    [0, 4, 2, 6, 1, 5, 3, 7]
    """
    size = length // blocks
    in_block = nr_interleaver(size, len(rows)).reshape(-1, len(rows))[:, rows].ravel()
    return np.add.outer(size * np.arange(blocks), in_block).ravel()


def suitable_interleaver(
    symbols: Symbols,
    length: int,
    blocks: int,
    rows: Callable[[], np.ndarray],
    on_band: bool,
    seed: int,
    number: int,
) -> tuple[np.ndarray, np.ndarray | None]:
    """The permutation of the codeword with this number, and any scrambling that follows it.

    It is the standard's where that applies, and else a random one. `rows` gives the row of the
    standard's interleaver that each bit of a label takes.
    """
    if not symbols.nr_interleaved or length % symbols.order:
        return random_interleaver(seed, number, length), None
    permutation = qam_interleaver(length, rows(), blocks)
    if on_band:
        permutation = with_shuffled_rows(permutation, symbols.order, seed, number)
    elif symbols.bits > symbols.order:
        permutation = with_shuffled_symbols(permutation, symbols.order, seed, number)
    return permutation, scrambling(seed, number, length)
