"""Binary linear codes, ready to encode and decode."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from icprecode.errors import InputError
from icprecode.link.elimination import Check, EliminationEncoder
from icprecode.link.settings import CodeSpec
from icprecode.link.wimax import WimaxEncoder


@dataclass(frozen=True, eq=False)
class Code:
    """A systematic code of length n. `encode` maps bits (k, frames) to words (n, frames).

    `information` lists where a word holds those bits. Each of `layers` has shape (degree, checks):
    its columns are parity checks that share no bit, so that a decoder can update them at once.
    """

    n: int
    information: np.ndarray
    layers: tuple[np.ndarray, ...]
    encode: Callable[[np.ndarray], np.ndarray]
    punctured: tuple[int, ...] = ()

    @cached_property
    def sent(self) -> np.ndarray:
        """The positions of the bits that are sent."""
        return np.setdiff1d(np.arange(self.n), self.punctured)

    @property
    def k(self) -> int:
        return len(self.information)


@lru_cache(maxsize=4)
def build_code(spec: CodeSpec) -> Code:
    """The code that a specification describes.

    >>> code = build_code(CodeSpec("wimax", 9600, "3/4A"))
    >>> code.n, code.k
    (9600, 7200)
    """
    if spec.family == "none":
        return Code(spec.length, np.arange(spec.length), (), np.copy)
    if spec.family == "wimax":
        wimax = WimaxEncoder(spec.rate, spec.length)
        return Code(spec.length, wimax.information, wimax.layers, wimax)
    if spec.family != "alist":
        raise InputError(f"unknown code family '{spec.family}'; use wimax, alist or none")
    for row, check in enumerate(spec.checks, 1):
        if len(set(check)) < len(check) or not all(0 <= bit < spec.length for bit in check):
            raise InputError(f"parity check {row} repeats a bit or names one outside the code")
    encoder = EliminationEncoder(spec.checks, spec.length)
    if not len(encoder.information):
        raise InputError(
            f"the code carries no information: its parity checks have rank {spec.length}, "
            "which is its length; is the matrix transposed?"
        )
    return Code(
        spec.length, encoder.information, _layers(spec.checks, spec.length), encoder, spec.punctured
    )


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
