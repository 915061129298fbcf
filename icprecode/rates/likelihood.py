"""Likelihoods L(a) = sum_b exp(-|y - a - b|^2) of wanted points a among interfering points b.

All arrays are real, with one column for each point or received vector: a is (d, Ma), b is
(d, Mb), y is (d, n). Calling a kernel gives log L, shape (Ma, n), up to a constant in each
column, and a function that carries df/d(log L) back to (df/dy, df/da, df/db).
"""

from collections.abc import Callable
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import gammainccinv

Pullback = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

# Both factors of the split sum lie within exp(+-360), so that no product overflows or is denormal.
_OFFSET = 340.0
_MAX_RANGE = 660.0
MAX_ENERGY = 1e8  # beyond this, expanding |y - a|^2 loses the noise to rounding
_BLOCK_VALUES = 1 << 15
_TREE_PAIRS = 1 << 19


class SplitKernel:
    """L = u(y, a) sum_b W(a, b) v(y, b), with W = exp(-2 a.b): one matrix product a block."""

    def __init__(self, a: np.ndarray, b: np.ndarray, log_w: np.ndarray) -> None:
        self._a, self._b = a, b
        peak = log_w.max(axis=1)
        self._w = np.exp(log_w + (_OFFSET - peak)[:, None])
        self._log_u = np.column_stack([2 * a.T, peak - (a * a).sum(axis=0)])
        self._log_v = np.column_stack([2 * b.T, -(b * b).sum(axis=0)])
        self.block = max(_BLOCK_VALUES // max(log_w.shape), 128 if min(log_w.shape) > 16 else 8)

    @classmethod
    def if_safe(cls, a: np.ndarray, b: np.ndarray) -> "SplitKernel | None":
        """The kernel, or None where float64 cannot hold its factors."""
        log_w = -2 * a.T @ b
        if np.ptp(log_w, axis=1).max() > _MAX_RANGE:
            return None
        return cls(a, b, log_w) if max((a * a).max(), (b * b).max()) < MAX_ENERGY else None

    def __call__(self, y: np.ndarray) -> tuple[np.ndarray, Pullback]:
        a, b, w = self._a, self._b, self._w
        extended = np.ones((len(y) + 1, y.shape[1]))
        extended[:-1] = y
        v = self._log_v @ extended
        v -= v.max(axis=0) - _OFFSET
        np.exp(np.maximum(v, -360.0, out=v), out=v)
        sums = w @ v
        log_likelihood = np.log(sums)
        log_likelihood += self._log_u @ extended

        def pullback(on_a: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            # A weight below 1e-12 moves nothing, and would make the ratio denormal.
            ratio = on_a * (np.abs(on_a) > 1e-12) / sums
            on_b = (w.T @ ratio) * v
            on_pair = (ratio @ v.T) * w
            return (
                2 * (a @ on_a + b @ on_b),  # y's own term drops out: columns of on_a sum to 0
                2 * (y @ on_a.T - a * on_a.sum(axis=1) - b @ on_pair.T),
                2 * (y @ on_b.T - b * on_b.sum(axis=1) - a @ on_pair),
            )

        return log_likelihood, pullback


class TreeKernel:
    """Sums over the points near y only, from exact differences, so it works at any SNR.

    The points left out hold a posterior mass of 1e-6 on average. `noise_energy` is the largest
    |n|^2 among the samples; the search radius exceeds it, so the sent point is always found.
    """

    def __init__(self, a: np.ndarray, b: np.ndarray, noise_energy: float) -> None:
        self._sizes = a.shape[1], b.shape[1]
        points = (a.T[:, None] + b.T).reshape(-1, len(a))
        self._tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        self._radius = np.sqrt(max(gammainccinv(len(a) / 2, 1e-6), noise_energy + 4))
        probes = points[:: max(1, self._tree.n // 15) | 1]
        crowd = self._tree.query_ball_point(probes, 1.2 * self._radius, return_length=True).max()
        self.block = max(1, _TREE_PAIRS // max(int(crowd), a.shape[1]))

    def __call__(self, y: np.ndarray) -> tuple[np.ndarray, Pullback]:
        (size_a, size_b), count = self._sizes, y.shape[1]
        sample, point, offsets = within(self._tree, y.T, self._radius)
        wanted = point // size_b
        cell = wanted * count + sample
        terms = np.exp(-np.einsum("pd,pd->p", offsets, offsets))
        sums = np.bincount(cell, terms, size_a * count) + 1e-280

        def pullback(on_a: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            share = 2 * terms * (on_a.ravel() / sums)[cell]
            pulls = np.multiply(offsets.T, share, order="C")

            def gathered(index: np.ndarray, size: int) -> np.ndarray:
                return np.array([np.bincount(index, pull, size) for pull in pulls])

            other = point - wanted * size_b
            return -gathered(sample, count), gathered(wanted, size_a), gathered(other, size_b)

        return np.log(sums).reshape(size_a, count), pullback


def within(
    tree: cKDTree, queries: np.ndarray, radius: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(query index, point index, query - point) for each point within a query's radius."""
    found = tree.query_ball_point(queries, radius, return_sorted=False)
    query = np.arange(len(found)).repeat(np.fromiter(map(len, found), np.intp, len(found)))
    point = np.fromiter(chain.from_iterable(found), np.intp, len(query))
    return query, point, queries.take(query, axis=0) - tree.data.take(point, axis=0)
