"""Binary linear codes, ready to encode and decode."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from icprecode.coding.blocks import Blocks, graph_and_lifting
from icprecode.errors import InputError
from icprecode.link.elimination import Check, EliminationEncoder
from icprecode.link.nr import NrEncoder
from icprecode.link.settings import CodeSpec
from icprecode.link.wimax import wimax_encoder

_PRUNING_PASSES = 4  # dropping a check can leave another one useless
_KEPT_CODES = 16
_KEPT_BLOCKS = 128  # enough for all the code rates of one constellation


@dataclass(frozen=True, eq=False)
class Code:
    """A systematic code of length n. `encode` maps bits (k, frames) to words (n, frames).

    `information` lists where a word holds those bits. Each of `layers` has shape (degree, checks):
    its columns are parity checks that share no bit, so that a decoder can update them at once.
    `sent` lists the positions of the bits that are sent, which may leave some out or repeat them.
    """

    n: int
    information: np.ndarray
    layers: tuple[np.ndarray, ...]
    encode: Callable[[np.ndarray], np.ndarray]
    sent: np.ndarray

    @property
    def k(self) -> int:
        return len(self.information)


@lru_cache(maxsize=_KEPT_CODES)
def build_code(spec: CodeSpec) -> Code:
    """The code that a specification describes.

    >>> code = build_code(CodeSpec("wimax", 9600, "3/4A"))
    >>> code.n, code.k
    (9600, 7200)
    """
    every = np.arange(spec.length)
    if spec.family == "none":
        return Code(spec.length, every, (), np.copy, every)
    if spec.family == "nr":
        graph, _ = graph_and_lifting(spec.information_bits, spec.length, spec.nominal_rate)
        return nr_block(spec.information_bits, spec.length, graph)
    if spec.family == "wimax":
        wimax = wimax_encoder(spec.rate, spec.length)
        return Code(spec.length, every[: wimax.k], wimax.layers, wimax, every)
    if spec.family != "alist":
        raise InputError(f"unknown code family '{spec.family}'; use wimax, nr, alist or none")
    for row, check in enumerate(spec.checks, 1):
        if len(set(check)) < len(check) or not all(0 <= bit < spec.length for bit in check):
            raise InputError(f"parity check {row} repeats a bit or names one outside the code")
    encoder = EliminationEncoder(spec.checks, spec.length)
    if not len(encoder.information):
        raise InputError(
            f"the code carries no information: its parity checks have rank {spec.length}, "
            "which is its length; is the matrix transposed?"
        )
    sent = np.setdiff1d(every, spec.punctured)
    return _punctured(spec.length, encoder.information, spec.checks, encoder, sent)


@lru_cache(maxsize=_KEPT_BLOCKS)
def nr_block(k: int, n: int, graph: int) -> Code:
    """One NR code block with k information bits in n sent ones."""
    encoder = NrEncoder(k, n, graph)
    return _punctured(encoder.n, np.arange(k), encoder.checks, encoder, encoder.sent)


def segmented_code(blocks: Blocks) -> Code:
    """Equal NR code blocks side by side, as one code."""
    block = nr_block(blocks.k, blocks.n, blocks.graph)
    if blocks.count == 1:
        return block
    starts = block.n * np.arange(blocks.count)

    def in_each(positions: np.ndarray) -> np.ndarray:
        return np.concatenate([positions + start for start in starts], axis=-1)

    def encode(bits: np.ndarray) -> np.ndarray:
        return np.vstack([block.encode(own) for own in np.vsplit(bits, blocks.count)])

    layers = tuple(map(in_each, block.layers))
    length = blocks.count * block.n
    return Code(length, in_each(block.information), layers, encode, in_each(block.sent))


def fixed_word(word: np.ndarray) -> Code:
    """The code that has only this word, and so carries no information."""

    def encode(bits: np.ndarray) -> np.ndarray:
        return np.repeat(word[:, None], bits.shape[1], axis=1)

    return Code(len(word), np.arange(0), (), encode, np.arange(len(word)))


@lru_cache(maxsize=4)
def lost_bits(spec: CodeSpec) -> int:
    """The information bits that are not sent, and that the decoder misses even without noise.

    A check tells a bit only once all its other bits are known.

    >>> [lost_bits(CodeSpec("nr", length, information_bits=1000)) > 0 for length in (1020, 1200)]
    [True, False]
    """
    code = build_code(spec)
    unknown = np.ones(code.n, bool)
    unknown[code.sent] = False
    before = code.n + 1
    while 0 < np.count_nonzero(unknown) < before:
        before = int(np.count_nonzero(unknown))
        for layer in code.layers:
            unknown[layer[:, unknown[layer].sum(axis=0) == 1]] = False
    return int(np.count_nonzero(unknown[code.information]))


def code_warnings(spec: CodeSpec) -> list[str]:
    lost = lost_bits(spec) if spec.family == "nr" or spec.punctured else 0
    if not lost:
        return []
    return [
        f"ber.code: this code fails even without noise, as the decoder cannot recover {lost} of "
        "its punctured information bits; use a lower rate"
    ]


def _punctured(
    n: int,
    information: np.ndarray,
    checks: Sequence[Check],
    encode: Callable[[np.ndarray], np.ndarray],
    sent: np.ndarray,
) -> Code:
    """The code without the checks that can tell a decoder nothing.

    Such a check has a parity bit that is neither sent nor part of another check.
    """
    unknown = set(range(n)) - {*sent.tolist(), *information.tolist()}
    for _ in range(_PRUNING_PASSES):
        uses = Counter(bit for check in checks for bit in unknown.intersection(check))
        lone = {bit for bit, count in uses.items() if count == 1}
        if not lone:
            break
        checks = list(filter(lone.isdisjoint, checks))
    return Code(n, information, _layers(checks, n), encode, sent)


def _layers(checks: Iterable[Check], length: int) -> tuple[np.ndarray, ...]:
    """Put each check in the first layer of its degree that holds none of its bits."""
    layers: list[list[Check]] = []
    of_degree: dict[int, int] = defaultdict(int)  # sets of layers, as bit masks
    holding = [0] * length
    for check in filter(None, checks):
        free = of_degree[len(check)]
        for bit in check:
            free &= ~holding[bit]
        if not free:
            free = 1 << len(layers)
            of_degree[len(check)] |= free
            layers.append([])
        first = free & -free
        layers[first.bit_length() - 1].append(check)
        for bit in check:
            holding[bit] |= first
    return tuple(np.array(layer).T.copy() for layer in layers)
