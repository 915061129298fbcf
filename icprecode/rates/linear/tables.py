"""Functions that are read from tables: a constellation's rate at an SINR, and its throughput."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from icprecode.coding.code_sets import Symbols
from icprecode.coding.curve import GRID, TIE_BREAK, curve_of
from icprecode.coding.settings import ThroughputSettings
from icprecode.model.constellation import Constellation
from icprecode.rates.linear.quadrature import Axes, Quadrature

# These are values of ln(1 + SINR). At the last, a PAM of 64 levels is saturated.
_COMPUTED = 12 * np.linspace(0, 1, 97) ** 1.5
_TABULATED = np.linspace(0, 12, 6001)


@dataclass(frozen=True, eq=False)
class Table:
    """Smooth functions on one even grid, which follow their tangent at the nearest point.

    Attributes:
        entries: The values and the slopes, shape (functions * points, 2).
    """

    grid: np.ndarray
    entries: np.ndarray

    def __call__(self, x: np.ndarray, functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the slopes of the functions with these numbers."""
        grid = self.grid
        x = x.clip(grid[0], grid[-1])
        nearest = ((x - grid[0]) / (grid[1] - grid[0]) + 0.5).astype(np.intp)
        found = self.entries.take(functions * len(grid) + nearest, axis=0)
        return found[..., 0] + found[..., 1] * (x - grid.take(nearest)), found[..., 1]


@lru_cache(maxsize=16)
def rate_table(constellations: tuple[Constellation, ...], bitwise: bool) -> Table:
    """Their rates in Gaussian noise, as functions of ln(1 + SINR)."""
    return Table(_TABULATED, np.vstack([_rates(each, bitwise) for each in constellations]))


@lru_cache(maxsize=16)
def throughput_table(
    symbols: tuple[Symbols, ...], settings: ThroughputSettings, blur: float
) -> Table:
    """The throughputs of such codewords, as functions of the information in a code bit."""
    curves = [curve_of(each, settings, blur) for each in symbols]
    entries = [
        np.column_stack([c.values + TIE_BREAK * c.bits * GRID, c.bits * (c.slopes + TIE_BREAK)])
        for c in curves
    ]
    return Table(GRID, np.vstack(entries))


@lru_cache(maxsize=32)
def _rates(constellation: Constellation, bitwise: bool) -> np.ndarray:
    assert constellation.levels
    count = len(_COMPUTED)
    distances = constellation.distance * np.sqrt(2 * np.expm1(_COMPUTED))
    nobody = np.zeros((count, 0))
    ones = np.ones(count)
    nats = np.zeros(count)
    for levels in set(constellation.levels) - {1}:
        axes = Axes(np.full(count, levels), distances, nobody, nobody, ones)
        found = Quadrature(bitwise, rough=False)(axes, ones[:, None], ones, gradients=False)
        nats += constellation.levels.count(levels) * found.nats
    spline = scipy.interpolate.CubicSpline(_COMPUTED, nats / np.log(2))
    return np.column_stack([spline(_TABULATED), spline(_TABULATED, 1)])
