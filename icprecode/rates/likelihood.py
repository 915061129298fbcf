"""Likelihoods L(a) = sum_b exp(-|y - a - b|^2) of wanted points a among interfering points b.

All arrays are real, with one column for each point or received vector: a is (d, Ma), b is
(d, Mb), y is (d, n). Calling a kernel gives log L, shape (Ma, n), up to a constant in each
column, and a function that carries df/d(log L) back to (df/dy, df/da, df/db). The arrays may all
have a further first axis, along which a search lays its candidates. Where b lists the symbol
vectors of several streams, each run of `inner` columns differs only in the last of them.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
import scipy

Gradients = tuple[np.ndarray, np.ndarray, np.ndarray]
Pullback = Callable[[np.ndarray], Gradients]

MAX_ENERGY = 1e8  # beyond this, expanding |y - a|^2 loses the noise to rounding
BLOCK_VALUES = 1 << 15  # of an array that should stay in the cache

# Both factors of the split sum lie within exp(+-360), so that no product overflows or is denormal.
_OFFSET = 340.0
_LOWEST = -360.0
_MAX_RANGE = 660.0
# A search lets W span more, at the price of some underflow. The v that are dropped as too small
# must then belong to no point near y, which holds while (|a| + the noise)^2 is within their span.
_MAX_ROUGH_RANGE = 1020.0
_MAX_WANTED_ENERGY = 500.0
_ROUGH_POWER = 8
_LEAST_ROUGH_ENERGY = 2.0  # below it, rates may be too small for single precision
_NEGLIGIBLE_WEIGHT = 1e-12
_FACTORED_PAIRS = 1 << 12
_TREE_PAIRS = 1 << 19
_SCAN_VALUES = 1 << 18
_CACHED_SCORES = 1 << 16  # of a scan, which are made and searched at a time
_ROUGH_ENERGY = 1e5  # the same limit as MAX_ENERGY, for single precision and a rough answer
_LONG_ROWS = 16  # into which `_over_rows` joins many short ones
_PLANE = 2  # the real dimensions of one stream
_NO_TERM = 1e-280


class SplitKernel:
    """L = u(y, a) sum_b W(a, b) v(y, b), with W = exp(-2 a.b): one matrix product a block.

    A `rough` one takes its exponentials in single precision, which moves a rate by about 1e-6 bit.
    """

    def __init__(
        self,
        a: np.ndarray,
        b: np.ndarray,
        factors: Sequence[np.ndarray],
        peak: np.ndarray,
        rough: bool,
    ) -> None:
        self._a = a
        self._b = b
        self._type: type[np.floating] = np.float32 if rough else np.float64
        self._root = 1 / _ROUGH_POWER if rough else 1.0
        w, *rest = (_exp(np.multiply(f, self._root, dtype=self._type), -np.inf) for f in factors)
        for factor in rest:
            w = (w[..., None, :] * factor[..., None, :, :]).reshape(*w.shape[:-2], -1, w.shape[-1])
        self._w = w.mT
        peak = peak.mT
        self._log_u = np.concatenate([2 * a.mT, peak - _energies(a).mT], axis=-1)
        self._log_v = (np.concatenate([2 * b.mT, -_energies(b).mT], axis=-1) * self._root).astype(
            self._type
        )
        sizes = w.shape[-2:]
        self.block = max(BLOCK_VALUES // max(sizes), 128 if min(sizes) > 16 else 8)

    @classmethod
    def if_safe(
        cls, a: np.ndarray, b: np.ndarray, rough: bool = False, inner: int = 1
    ) -> "SplitKernel | None":
        """One kernel for all candidates, or None where float64 cannot hold some one's factors."""
        if not _may_split(a, b).all():
            return None
        factors, peak, is_rough, is_safe = _split(a, b, rough, inner)
        return cls(a, b, factors, peak, bool(is_rough.all())) if is_safe.all() else None

    @classmethod
    def for_safe_candidates(
        cls, a: np.ndarray, b: np.ndarray, inner: int
    ) -> Iterator[tuple[np.ndarray, "SplitKernel"]]:
        """Rough kernels and their candidates. Which one serves a candidate depends on no other."""
        tried = np.flatnonzero(_may_split(a, b))
        if not len(tried):
            return
        a, b = a[tried], b[tried]
        factors, peak, is_rough, is_safe = _split(a, b, True, inner)
        for rough in (True, False):
            own = is_safe & (is_rough == rough)
            if own.all():
                yield tried, cls(a, b, factors, peak, rough)
            elif own.any():
                yield tried[own], cls(a[own], b[own], [f[own] for f in factors], peak[own], rough)

    def __call__(self, y: np.ndarray) -> tuple[np.ndarray, Pullback]:
        w = self._w
        extended = np.concatenate([y, np.ones_like(y[..., :1, :])], axis=-2)
        v = self._log_v @ extended.astype(self._type, copy=False)
        v -= _over_rows(np.maximum, v) - _OFFSET * self._root
        v = _exp(v, _LOWEST * self._root)
        sums = w @ v
        log_likelihood = np.log(sums)
        log_likelihood += self._log_u @ extended
        if self._type is np.float32:  # what follows from the posterior may be rough too
            log_likelihood -= log_likelihood.max(axis=-2, keepdims=True)
            log_likelihood = log_likelihood.astype(np.float32)

        def pullback(on_a: np.ndarray) -> Gradients:
            # A negligible weight moves nothing, and would make the ratio denormal.
            on_a = on_a.astype(float, copy=False)
            ratio = on_a * (np.abs(on_a) > _NEGLIGIBLE_WEIGHT) / sums
            on_b = w.mT @ ratio
            on_pair = (v @ ratio.mT).mT
            on_b *= v
            on_pair *= w
            return _gradients(self._a, self._b, extended, on_a, on_b, on_pair)

        return log_likelihood, pullback


class ScanKernel:
    """Finds the points near y by single-precision matrix products, and sums over those.

    As in a sphere decoder (Viterbo and Boutros 1999), it first scans without the last interfering
    stream, in the dimensions which that stream does not reach, and adds it only to what is near.
    It is rough, to about 1e-3 bit, and serves searches where the split sum would overflow. Unlike
    the tree it costs little to set up. The arrays must have a first axis for candidates, and a call
    takes each sample's limit on |y - a - b|^2 too.
    """

    def __init__(self, a: np.ndarray, b: np.ndarray, inner: int) -> None:
        self._a = a
        self._b = b
        self._along = _PLANE if inner > 1 and a.shape[-2] > _PLANE else 0
        if self._along:
            outer, last = _outer_and_inner(b, inner)
            self._turn = np.linalg.eigh(-last @ last.mT)[1].mT  # the last stream's plane is first
            a, b, last = ((self._turn @ x).astype(np.float32) for x in (a, outer, last))
            in_plane = a[:, :_PLANE, :, None] + b[:, :_PLANE, None, :]
            self._in_plane = in_plane.swapaxes(0, 1).reshape(_PLANE, -1)
            self._last = _scan_table(last[:, :_PLANE], np.zeros((len(a), _PLANE, 1)))
        self._across = _scan_table(a[:, self._along :], b[:, self._along :])
        self.block = max(8, _SCAN_VALUES // self._across.shape[-1])

    @staticmethod
    def is_safe(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """For each candidate, whether single precision can tell its points apart."""
        largest = [_energies(points).max(axis=(-2, -1)) for points in (a, b)]
        return np.maximum(*largest) < _ROUGH_ENERGY

    def _near(self, y: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each (candidate, sample, a, b) with |y - a - b|^2 below the limit, and by how much."""
        if not self._along:
            return _positive_entries(_probes(y.astype(np.float32), limit).mT, self._across)
        turned = (self._turn @ y).astype(np.float32)
        near, scores = _positive_entries(_probes(turned[:, _PLANE:], limit).mT, self._across)
        size = self._across.shape[-1]
        count = y.shape[-1]
        inner = self._last.shape[-1]
        row = near // size
        rest = turned[:, :_PLANE].swapaxes(0, 1).reshape(_PLANE, -1).take(row, axis=1)
        rest -= self._in_plane.take(near - (row - row // count) * size, axis=1)
        probes = _probes(rest, scores).T
        parts = np.split(probes, row.searchsorted(count * np.arange(1, len(y))))
        scores = np.concatenate([part @ last for part, last in zip(parts, self._last)]).ravel()
        nearer = np.flatnonzero(scores > 0)
        which = nearer // inner
        return nearer + (near.take(which) - which) * inner, scores.take(nearer)

    def __call__(self, y: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, Pullback]:
        size_a = self._a.shape[-1]
        size_b = self._b.shape[-1]
        count = y.shape[-1]
        batch = y.shape[:-2]
        ones = np.ones_like(y[..., :1, :])
        near, scores = self._near(y, limit)
        # Less one, a term fades in from zero, and the sum stays continuous in the points.
        terms = np.exp(scores)
        cell = near // size_b  # counts (candidate, sample, a)
        sums = np.bincount(cell, terms - 1, len(y) * count * size_a) + _NO_TERM

        def pullback(on_a: np.ndarray) -> Gradients:
            share = terms * (on_a.mT.ravel() / sums).take(cell)
            row = cell // size_a  # counts (candidate, sample)
            other = near - cell * size_b
            pair = (cell - (row - row // count) * size_a) * size_b + other
            rows = len(sums) // size_a
            on_b = np.bincount(row * size_b + other, share, rows * size_b)
            on_pair = np.bincount(pair, share, rows // count * size_a * size_b)
            on_a = np.bincount(cell, share, len(sums)).reshape(*batch, count, size_a).mT
            on_y, *on_points = _gradients(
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
        (size_a, size_b) = self._sizes
        count = y.shape[1]
        sample, point, offsets = within(self._tree, y.T, self._radius)
        wanted = point // size_b
        cell = wanted * count + sample
        terms = np.exp(-np.einsum("pd,pd->p", offsets, offsets))
        sums = np.bincount(cell, terms, size_a * count) + _NO_TERM

        def pullback(on_a: np.ndarray) -> Gradients:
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


def _may_split(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """One wanted point often shows at little cost that a candidate's W spans too much."""
    return np.ptp(2 * a[..., :1].mT @ b, axis=-1)[..., 0] <= _MAX_ROUGH_RANGE


def _split(
    a: np.ndarray, b: np.ndarray, rough: bool, inner: int
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray, np.ndarray]:
    """The logarithms of W's factors and of its peak, and whether each candidate is rough and safe.

    A large W is the product of two small factors, which saves most of its exponentials.
    """
    large = 1 < inner < b.shape[-1] and a.shape[-1] * b.shape[-1] >= _FACTORED_PAIRS
    factors = [-2 * part.mT @ a for part in (_outer_and_inner(b, inner) if large else [b])]
    peaks = [_over_rows(np.maximum, each) for each in factors]
    spans = [peak - _over_rows(np.minimum, each) for each, peak in zip(factors, peaks)]
    span = reduce(np.add, spans).max(axis=(-2, -1))
    wanted, interfering = (_energies(points).max(axis=(-2, -1)) for points in (a, b))
    energy = np.maximum(wanted, interfering)
    is_rough = (
        (rough and b.shape[-1] > 1) & (energy > _LEAST_ROUGH_ENERGY) & (energy < _ROUGH_ENERGY)
    )
    is_wide = is_rough & (span <= _MAX_ROUGH_RANGE) & (wanted < _MAX_WANTED_ENERGY)
    is_safe = is_wide | (span <= _MAX_RANGE) & (energy < MAX_ENERGY)
    # The second factor lies around 1, so that neither leaves the range that their product has.
    offsets = [_OFFSET - spans[1] / 2, spans[1] / 2] if large else [_OFFSET]
    for each, peak, offset in zip(factors, peaks, offsets):
        each += offset - peak
    return factors, reduce(np.add, peaks), is_rough, is_safe


def _outer_and_inner(b: np.ndarray, inner: int) -> list[np.ndarray]:
    """Two sets of points, whose sums in pairs are the points b."""
    return [b[..., ::inner], b[..., :inner] - b[..., :1]]


def _scan_table(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A column (p, |p|^2, 1) for each point p = a + b, in single precision."""
    candidates, dimensions, size_a = a.shape
    table = np.empty((candidates, dimensions + 2, size_a, b.shape[-1]), np.float32)
    points = table[:, :dimensions]
    np.add(a.astype(np.float32)[..., None], b.astype(np.float32)[..., None, :], out=points)
    energies = np.square(points[:, 0], out=table[:, dimensions])
    for axis in range(1, dimensions):
        energies += np.square(points[:, axis])
    table[:, -1] = 1
    return table.reshape(candidates, dimensions + 2, -1)


def _probes(y: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Columns whose products with a `_scan_table` are each limit less each squared distance."""
    room = limit - _energies(y)
    return np.concatenate([2 * y, np.full_like(room, -1), room], axis=-2, dtype=np.float32)


def _positive_entries(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices and the values of the positive entries in a stack of matrix products.

    Only so many products are made at a time as stay in the cache.
    """
    size = left.shape[-2] * right.shape[-1]
    step = max(1, _CACHED_SCORES // size)
    indices = []
    values = []
    for first in range(0, len(left), step):
        products = (left[first : first + step] @ right[first : first + step]).ravel()
        positive = (products > 0).nonzero()[0]
        indices.append(positive + first * size)
        values.append(products.take(positive))
    return np.concatenate(indices), np.concatenate(values)


def _over_rows(extreme: np.ufunc, values: np.ndarray) -> np.ndarray:
    """The maximum or minimum of each column, as one row.

    NumPy pays for each row that it takes, so many short rows are first taken as a few long ones.
    """
    *batch, rows, columns = values.shape
    if rows > 2 * _LONG_ROWS and rows % _LONG_ROWS == 0:
        values = extreme.reduce(values.reshape(*batch, _LONG_ROWS, -1), axis=-2)
        values = values.reshape(*batch, rows // _LONG_ROWS, columns)
    return extreme.reduce(values, axis=-2, keepdims=True)


def _energies(points: np.ndarray) -> np.ndarray:
    return (points * points).sum(axis=-2, keepdims=True)


def _gradients(
    a: np.ndarray,
    b: np.ndarray,
    extended: np.ndarray,
    on_a: np.ndarray,
    on_b: np.ndarray,
    on_pair: np.ndarray,
) -> Gradients:
    """From the weights of the terms, summed over b, over a and over the samples.

    `extended` is y with a row of ones. The gradient of y lacks its own term, which is zero where
    the columns of `on_a` sum to zero, as they do for any function of the posterior.
    """
    with_a = extended @ on_a.mT
    with_b = extended @ on_b.mT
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
