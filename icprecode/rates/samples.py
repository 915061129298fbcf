"""Draws of sent symbols and noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from icprecode.model.constellation import Constellation
from icprecode.model.matrices import complex_normal
from icprecode.model.system import System

_BITS = 30  # of each coordinate of a Sobol point


@dataclass(frozen=True)
class Samples:
    """What one receiver sees. Samples run along the last axis."""

    labels: np.ndarray  # (streams, n)
    symbols: np.ndarray  # (streams, n)
    noise: np.ndarray  # (rx, n)

    @property
    def count(self) -> int:
        return self.noise.shape[-1]

    def split_among(self, matrices: int, replicates: int = 1) -> "Samples":
        """The samples shared out along a new first axis. One matrix needs no such axis.

        Each matrix gets its share of every replicate.
        """
        if matrices == 1:
            return self

        def split(x: np.ndarray) -> np.ndarray:
            shares = np.moveaxis(x.reshape(len(x), replicates, matrices, -1), 2, 0)
            return shares.reshape(matrices, len(x), -1)

        return Samples(*map(split, vars(self).values()))

    def of_matrices(self, chosen: int | np.ndarray) -> "Samples":
        """The samples of some matrices. Samples that are not split serve them all."""
        if self.noise.ndim == 2:
            return self
        return Samples(*(x[chosen] for x in vars(self).values()))

    def batches(self, rows: int, size: int) -> Iterator[tuple[slice, "Samples"]]:
        """Slices of so many (candidate, matrix) pairs, each with its samples."""
        for first in range(0, rows, size):
            matrices = np.arange(first, min(first + size, rows)) % len(self.noise)
            yield slice(first, first + size), self.of_matrices(matrices)


def divisible(count: int, matrices: int, least: int = 4) -> int:
    """A number of samples that so many matrices can share, with at least `least` for each.

    Each share is a power of two, since Sobol points are spread most evenly in such runs.

    >>> divisible(4096, 1), divisible(4096, 48)
    (4096, 3072)
    """
    share, rest = divmod(count, matrices)
    if matrices == 1 or (not rest and share >= least and share.bit_count() == 1):
        return count
    return matrices << round(np.log2(max(count / matrices, least)))


def random_samples(
    alphabets: Sequence[Constellation], rx: int, count: int, rng: np.random.Generator
) -> Samples:
    """Independent draws."""
    uniform = rng.random((len(alphabets), count))
    return _samples(alphabets, uniform, complex_normal(rng, (rx, count)))


class SobolSamples:
    """Replicates of a scrambled Sobol sequence, with independent ones for each of `receivers`.

    Each replicate XORs the sequence with a random word. That keeps its evenness and makes the
    replicates' means independent and unbiased, so their scatter gives a standard error.
    """

    def __init__(
        self, system: System, receivers: Sequence[int], replicates: int, rng: np.random.Generator
    ) -> None:
        self._system = system
        self._rx = [system.channel.rx[r] for r in receivers]
        dimensions = len(system.alphabets) + 2 * max(system.channel.rx)
        self._sequence = scipy.stats.qmc.Sobol(dimensions, bits=_BITS, rng=rng)
        self._shifts = rng.integers(1 << _BITS, size=(len(receivers), dimensions, replicates, 1))

    def draw(self, count: int) -> Iterator[Samples]:
        """For each receiver, the next `count` points of replicate 0, then of 1, and so on.

        A receiver's samples are made when they are taken, since all of them may not fit at once.
        """
        # SciPy warns unless its first draw is a power of two. Here each matrix's share is one.
        points = np.vstack([self._sequence.random(1), self._sequence.random(count - 1)])
        words = np.ascontiguousarray(points.T * 2**_BITS, np.int64)
        return map(partial(self._shifted, words[:, None]), self._shifts, self._rx)

    def _shifted(self, words: np.ndarray, shifts: np.ndarray, rx: int) -> Samples:
        def uniform(first: int, count: int) -> np.ndarray:
            own = slice(first, first + count)
            return ((words[own] ^ shifts[own]).reshape(count, -1) + 0.5) / (1 << _BITS)

        # Box-Muller: a fifth of the cost of the inverse normal distribution.
        radius = np.sqrt(-np.log(uniform(0, rx)))
        angle = (2 * np.pi * uniform(rx, rx)).astype(np.float32)
        noise = np.empty(radius.shape, complex)
        noise.real = radius * np.cos(angle)
        noise.imag = radius * np.sin(angle)
        alphabets = self._system.alphabets
        return _samples(alphabets, uniform(2 * rx, len(alphabets)), noise)


def _samples(alphabets: Sequence[Constellation], uniform: np.ndarray, noise: np.ndarray) -> Samples:
    labels = (uniform * np.array([[c.size] for c in alphabets])).astype(np.intp)
    return Samples(labels, np.array([c.points[row] for c, row in zip(alphabets, labels)]), noise)
