"""Likelihoods L(a) = sum_b exp(-|y - a - b|^2) of wanted points a among interfering points b.

All arrays are real, with one column for each point or received vector: a is (d, Ma), b is
(d, Mb), y is (d, n). Calling a kernel gives log L, shape (Ma, n), up to a constant in each
column, and a function that carries df/d(log L) back to (df/dy, df/da, df/db). The arrays may all
have a further first axis, along which a search lays its candidates.
"""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
import scipy

Slopes = tuple[np.ndarray, np.ndarray, np.ndarray]
Pullback = Callable[[np.ndarray], Slopes]

MAX_ENERGY = 1e8  # beyond this, expanding |y - a|^2 loses the noise to rounding
BLOCK_VALUES = 1 << 15  # of an array that should stay in the cache

# Both factors of the split sum lie within exp(+-360), so that no product overflows or is denormal.
_OFFSET, _LOWEST = 340.0, -360.0
_MAX_RANGE = 660.0
# A search lets W span more, at the price of some underflow. The v that are dropped as too small
# must then belong to no point near y, which holds while (|a| + the noise)^2 is within their span.
_MAX_ROUGH_RANGE, _MAX_WANTED_ENERGY = 1020.0, 500.0
_ROUGH_POWER = 8
_LEAST_ROUGH_RANGE = 10.0  # below it, rates may be too small for single precision
_NEGLIGIBLE_WEIGHT = 1e-12
_TREE_PAIRS = 1 << 19
_SCAN_VALUES = 1 << 18
_ROUGH_ENERGY = 1e5  # the same limit as MAX_ENERGY, for single precision and a rough answer
_SCAN_REACH = 10.0  # nats below the sent point's term, down to which terms count
_FEW_SAMPLES, _SHORT_REACH = 64, 6.5  # so few samples err by more than a short reach does
_NO_TERM = 1e-280


class SplitKernel:
    """L = u(y, a) sum_b W(a, b) v(y, b), with W = exp(-2 a.b): one matrix product a block.

    A `rough` one takes its exponentials in single precision, which moves a rate by about 1e-6 bit.
    """

    def __init__(
        self, a: np.ndarray, b: np.ndarray, log_w: np.ndarray, peak: np.ndarray, rough: bool
    ) -> None:
        self._a, self._b = a, b
        self._type: type[np.floating] = np.float32 if rough else np.float64
        self._root = 1 / _ROUGH_POWER if rough else 1.0
        log_w += _OFFSET - peak
        self._w = _exp(np.multiply(log_w, self._root, dtype=self._type), -np.inf)
        self._log_u = np.concatenate([2 * a.mT, peak - _energies(a).mT], axis=-1)
        self._log_v = (np.concatenate([2 * b.mT, -_energies(b).mT], axis=-1) * self._root).astype(
            self._type
        )
        sizes = log_w.shape[-2:]
        self.block = max(BLOCK_VALUES // max(sizes), 128 if min(sizes) > 16 else 8)

    @classmethod
    def if_safe(cls, a: np.ndarray, b: np.ndarray, rough: bool = False) -> "SplitKernel | None":
        """The kernel, or None where float64 cannot hold its factors."""
        log_w = -2 * a.mT @ b
        peak = log_w.max(axis=-1, keepdims=True)
        span = (peak - log_w.min(axis=-1, keepdims=True)).max()
        energy = max((a * a).max(), (b * b).max())
        rough = rough and span > _LEAST_ROUGH_RANGE and energy < _ROUGH_ENERGY
        wide = rough and span <= _MAX_ROUGH_RANGE and _energies(a).max() < _MAX_WANTED_ENERGY
        if not wide and (span > _MAX_RANGE or energy >= MAX_ENERGY):
            return None
        return cls(a, b, log_w, peak, rough)

    def __call__(self, y: np.ndarray) -> tuple[np.ndarray, Pullback]:
        w, extended = self._w, np.concatenate([y, np.ones_like(y[..., :1, :])], axis=-2)
        v = self._log_v @ extended.astype(self._type, copy=False)
        v -= v.max(axis=-2, keepdims=True) - _OFFSET * self._root
        v = _exp(v, _LOWEST * self._root)
        sums = w @ v
        log_likelihood = np.log(sums)
        log_likelihood += self._log_u @ extended
        if self._type is np.float32:  # what follows from the posterior may be rough too
            log_likelihood -= log_likelihood.max(axis=-2, keepdims=True)
            log_likelihood = log_likelihood.astype(np.float32)

        def pullback(on_a: np.ndarray) -> Slopes:
            # A negligible weight moves nothing, and would make the ratio denormal.
            on_a = on_a.astype(float, copy=False)
            ratio = on_a * (np.abs(on_a) > _NEGLIGIBLE_WEIGHT) / sums
            on_b, on_pair = w.mT @ ratio, ratio @ v.mT
            on_b *= v
            on_pair *= w
            return _slopes(self._a, self._b, extended, on_a, on_b, on_pair)

        return log_likelihood, pullback


class ScanKernel:
    """Finds the points near y by one single-precision matrix product, and sums over those.

    It is rough, to about 1e-3 bit, and serves searches where the split sum would overflow. Unlike
    the tree it costs nothing to set up. A call takes the energy of each sample's noise too.
    """

    def __init__(self, a: np.ndarray, b: np.ndarray) -> None:
        self._a, self._b = a, b
        low_a, low_b = a.astype(np.float32), b.astype(np.float32)
        *batch, dimensions, size = a.shape
        table = np.ones((*batch, dimensions + 2, size, b.shape[-1]), np.float32)
        points = np.add(low_a[..., None], low_b[..., None, :], out=table[..., :-2, :, :])
        np.einsum("...dab,...dab->...ab", points, points, out=table[..., -2, :, :])
        self._table = table.reshape(*batch, dimensions + 2, -1)
        self.block = max(8, _SCAN_VALUES // self._table.shape[-1])

    @classmethod
    def if_safe(cls, a: np.ndarray, b: np.ndarray) -> "ScanKernel | None":
        return cls(a, b) if max(_energies(a).max(), _energies(b).max()) < _ROUGH_ENERGY else None

    def __call__(self, y: np.ndarray, noise_energy: np.ndarray) -> tuple[np.ndarray, Pullback]:
        (size_a, size_b), count = (self._a.shape[-1], self._b.shape[-1]), y.shape[-1]
        reach = _SCAN_REACH if count > _FEW_SAMPLES else _SHORT_REACH
        batch, ones = y.shape[:-2], np.ones_like(y[..., :1, :])
        probes = np.concatenate([2 * y, -ones, noise_energy + reach - _energies(y)], axis=-2)
        scores = (probes.mT.astype(np.float32) @ self._table).ravel()
        near = np.flatnonzero(scores > 0)
        # Less one, a term fades in from zero, and the sum stays continuous in the points.
        terms = np.exp(scores.take(near))
        cell = near // size_b  # counts (candidate, sample, a)
        sums = np.bincount(cell, terms - 1, len(scores) // size_b) + _NO_TERM

        def pullback(on_a: np.ndarray) -> Slopes:
            share = terms * (on_a.mT.ravel() / sums).take(cell)
            row, other = cell // size_a, near - cell * size_b  # row counts (candidate, sample)
            pair = (cell - (row - row // count) * size_a) * size_b + other
            rows = len(sums) // size_a
            on_b = np.bincount(row * size_b + other, share, rows * size_b)
            on_pair = np.bincount(pair, share, rows // count * size_a * size_b)
            on_a = np.bincount(cell, share, len(sums)).reshape(*batch, count, size_a).mT
            on_y, *on_points = _slopes(
                self._a,
                self._b,
                np.concatenate([y, ones], axis=-2),
                on_a,
                on_b.reshape(*batch, count, size_b).mT,
                on_pair.reshape(*batch, size_a, size_b),
            )
            return on_y - 2 * y * on_a.sum(axis=-2, keepdims=True), on_points[0], on_points[1]

        return np.log(sums.reshape(*batch, count, size_a).mT, order="C"), pullback


class TreeKernel:
    """Sums over the points near y only, from exact differences, so it works at any SNR.

    The points left out hold a posterior mass of 1e-6 on average. `noise_energy` is the largest
    |n|^2 among the samples; the search radius exceeds it, so the sent point is always found. It
    takes one candidate, whose arrays have no further axis.
    """

    def __init__(self, a: np.ndarray, b: np.ndarray, noise_energy: float) -> None:
        self._sizes = a.shape[1], b.shape[1]
        points = (a.T[:, None] + b.T).reshape(-1, len(a))
        self._tree = scipy.spatial.cKDTree(points, balanced_tree=False, compact_nodes=False)
        self._radius = np.sqrt(max(scipy.special.gammainccinv(len(a) / 2, 1e-6), noise_energy + 4))
        probes = points[:: max(1, self._tree.n // 15) | 1]
        crowd = self._tree.query_ball_point(probes, 1.2 * self._radius, return_length=True).max()
        self.block = max(1, _TREE_PAIRS // max(int(crowd), a.shape[1]))

    def __call__(self, y: np.ndarray) -> tuple[np.ndarray, Pullback]:
        (size_a, size_b), count = self._sizes, y.shape[1]
        sample, point, offsets = within(self._tree, y.T, self._radius)
        wanted = point // size_b
        cell = wanted * count + sample
        terms = np.exp(-np.einsum("pd,pd->p", offsets, offsets))
        sums = np.bincount(cell, terms, size_a * count) + _NO_TERM

        def pullback(on_a: np.ndarray) -> Slopes:
            share = 2 * terms * (on_a.ravel() / sums)[cell]
            pulls = np.multiply(offsets.T, share, order="C")

            def gathered(index: np.ndarray, size: int) -> np.ndarray:
                return np.array([np.bincount(index, pull, size) for pull in pulls])

            other = point - wanted * size_b
            return -gathered(sample, count), gathered(wanted, size_a), gathered(other, size_b)

        return np.log(sums).reshape(size_a, count), pullback


def within(
    tree: Any, queries: np.ndarray, radius: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(query index, point index, query - point) for each point within a query's radius."""
    found = tree.query_ball_point(queries, radius, return_sorted=False)
    query = np.arange(len(found)).repeat(np.fromiter(map(len, found), np.intp, len(found)))
    point = np.fromiter(chain.from_iterable(found), np.intp, len(query))
    return query, point, queries.take(query, axis=0) - tree.data.take(point, axis=0)


def _energies(points: np.ndarray) -> np.ndarray:
    return (points * points).sum(axis=-2, keepdims=True)


def _slopes(
    a: np.ndarray,
    b: np.ndarray,
    extended: np.ndarray,
    on_a: np.ndarray,
    on_b: np.ndarray,
    on_pair: np.ndarray,
) -> Slopes:
    """From the weights of the terms, summed over b, over a and over the samples.

    `extended` is y with a row of ones. The slope of y lacks its own term, which is zero where the
    columns of `on_a` sum to zero, as they do for any function of the posterior.
    """
    with_a, with_b = extended @ on_a.mT, extended @ on_b.mT
    return (
        2 * (a @ on_a + b @ on_b),
        2 * (with_a[..., :-1, :] - a * with_a[..., -1:, :] - b @ on_pair.mT),
        2 * (with_b[..., :-1, :] - b * with_b[..., -1:, :] - a @ on_pair),
    )


def _exp(logs: np.ndarray, lowest: float) -> np.ndarray:
    """Exponentials in float64, from logarithms that it overwrites; zero below the `lowest`.

    Those in float32 must be divided by _ROUGH_POWER, which brings their exponentials into its
    range. Without AVX-512, NumPy takes these four times as fast as those in float64.
    """
    kept = logs >= lowest if lowest > -np.inf and logs.min() < lowest else None
    values = np.exp(logs if kept is None else np.maximum(logs, lowest, out=logs), out=logs)
    if kept is not None:
        values *= kept
    if values.dtype == np.float32:
        values = values.astype(float)
        for _ in range(_ROUGH_POWER.bit_length() - 1):
            np.square(values, out=values)
    return values
