"""Sobol's sequence with a linear scrambling and a digital shift (Matousek 1998).

The points are those of `scipy.stats.qmc.Sobol`, and a test checks that. Importing `scipy.stats`
would take longer than all else in a small run, so only its table of direction numbers (Joe and Kuo
2008) is read. That file is private to SciPy. Where it cannot be read, SciPy's class gives the same
points.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import scipy

BITS = 30
_TABLE = Path(scipy.__file__).with_name("stats") / "_sobol_direction_numbers.npz"
_PLACES = np.arange(BITS - 1, -1, -1)  # of the binary digits, the highest first


def sobol_words(dimensions: int, rng: np.random.Generator) -> Callable[[int], np.ndarray]:
    """A function that gives the next so many points times 2^BITS, shape (dimensions, count)."""
    if _table() is not None:
        return Sobol(dimensions, rng).words
    engine = scipy.stats.qmc.Sobol(dimensions, bits=BITS, rng=rng)
    return lambda count: (engine.random(count).T * 2**BITS).astype(np.int64)


class Sobol:
    """The sequence from SciPy's table, with the scrambling that SciPy would draw from `rng`."""

    def __init__(self, dimensions: int, rng: np.random.Generator) -> None:
        (rng,) = rng.spawn(1)
        self._point = rng.integers(2, size=(dimensions, BITS), dtype=np.uint32) @ 2 ** _PLACES[::-1]
        matrices = rng.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint32)
        rows = (np.tril(matrices, -1) + np.eye(BITS, dtype=int)) @ 2**_PLACES
        numbers = np.array([_direction_numbers(d) for d in range(dimensions)])
        self._steps = (np.bitwise_count(numbers[:, :, None] & rows[:, None]) % 2) @ 2**_PLACES
        self._count = 0

    def words(self, count: int) -> np.ndarray:
        """The next points times 2^BITS, in Gray-code order; shape (dimensions, count)."""
        index = np.arange(self._count + 1, self._count + count + 1)
        steps = self._steps[:, np.bitwise_count((index & -index) - 1)]
        points = np.bitwise_xor.accumulate(np.column_stack([self._point, steps]), axis=1)
        self._point = points[:, -1]
        self._count = self._count + count
        return points[:, :-1]


@cache
def _direction_numbers(dimension: int) -> np.ndarray:
    """From the recurrence of the dimension's primitive polynomial (Bratley and Fox 1988)."""
    table = _table()
    assert table
    polynomial, first = (each[dimension].tolist() for each in table)
    degree = polynomial.bit_length() - 1
    numbers = first[:degree] if dimension else [1] * BITS
    while len(numbers) < BITS:
        number = numbers[-degree]
        for lag in range(1, degree + 1):
            number ^= (polynomial >> degree - lag & 1) * numbers[-lag] << lag
        numbers.append(number)
    return np.array(numbers) << _PLACES


@cache
def _table() -> tuple[np.ndarray, np.ndarray] | None:
    """Each dimension's polynomial and first direction numbers, or None if SciPy has moved them."""
    try:
        with np.load(_TABLE) as table:
            return table["poly"], table["vinit"]
    except (OSError, KeyError, ValueError):
        return None
