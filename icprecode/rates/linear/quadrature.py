"""The GMI of one axis of a symbol, as an integral over what the filter has left on that axis.

An axis is a Gray PAM whose levels lie the *distance* d apart. The detector takes the *residual* u
for N(0, 1), but it really is

    u = sum_i g_i x_i + N(0, v),

where x_i is any of the L_i values -(L_i - 1), ..., -1, 1, ..., L_i - 1. Its characteristic
function is

    phi(t) = exp(-v t^2 / 2) prod_i sin(L_i g_i t) / (L_i sin(g_i t)),

and an FFT of that gives its density on a grid. The GMI is the mean, under this density, of what
the decisions of `decisions.py` reveal at each point. The integrand is smooth on the scale of the
noise, so the error falls exponentially with the number of points.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from icprecode.model.constellation import label_bits
from icprecode.rates.decisions import BitDecisions, Decisions, SymbolDecisions
from icprecode.rates.exponents import best_exponents, penalty

_REACH = 7.2  # of the grid, to each side
_FEWEST_POINTS = 36
_NOISE_OF_FEWEST = 0.5  # the least v for which those points are good to about 1e-4 bit
_LEAST_ANGLE = 1e-7
_BLOCK_VALUES = 1 << 16
_MOST_KEPT_VALUES = 1 << 22  # more metrics are computed anew for each exponent
# The exponents pay the penalty of so many samples, which keeps them finite where nothing errs.
_ROUGH_SAMPLES = 4096
_EXACT_SAMPLES = 1 << 30


class Axes(NamedTuple):
    """Some axes, one in each row. `gains` and `their_levels` have a further axis for the i."""

    levels: np.ndarray
    distances: np.ndarray
    gains: np.ndarray
    their_levels: np.ndarray
    noise: np.ndarray

    def of(self, rows: np.ndarray) -> "Axes":
        return Axes(*(each[rows] for each in self))


class Integrals(NamedTuple):
    """Each axis' nats, their error, and if asked their derivatives.

    The error is the difference to the sum over every second point, which overstates it.
    """

    nats: np.ndarray
    errors: np.ndarray
    by_distances: np.ndarray
    by_gains: np.ndarray
    by_noise: np.ndarray

    @classmethod
    def zeros(cls, axes: Axes) -> "Integrals":
        nats, errors, by_distances, by_noise = np.zeros((4, len(axes.levels)))
        return cls(nats, errors, by_distances, np.zeros(axes.gains.shape), by_noise)


def points_for(noise: np.ndarray) -> np.ndarray:
    """The fewest points that resolve residuals with so much noise."""
    doublings = np.ceil(np.log2(_NOISE_OF_FEWEST / noise) / 2).clip(0)
    return _FEWEST_POINTS << doublings.astype(int)


def least_noise(points: float) -> float:
    """The reverse of `points_for`."""
    return _NOISE_OF_FEWEST * (_FEWEST_POINTS / points) ** 2


@dataclass(frozen=True)
class Quadrature:
    """A `rough` one works in single precision, and is good to about 1e-4 bit.

    `fineness` multiplies the number of points.
    """

    bitwise: bool
    rough: bool
    fineness: int = 1

    def __call__(
        self, axes: Axes, widths: np.ndarray, exponents: np.ndarray | None, gradients: bool
    ) -> Integrals:
        """The integrals of all axes.

        Args:
            widths: The weight of each axis in its term, shape (terms, axes of a term).
            exponents: Those of the terms, or None for the best.
        """
        found = Integrals.zeros(axes)
        sizes = axes.levels**2 * points_for(axes.noise) * self.fineness // 2
        of_terms = sizes.reshape(widths.shape).sum(axis=1)
        step = max(1, _MOST_KEPT_VALUES // int(of_terms.max()))
        for first in range(0, len(widths), step):
            terms = slice(first, first + step)
            rows = np.arange(widths.size).reshape(widths.shape)[terms].ravel()
            fixed = None if exponents is None else exponents[terms]
            keeps = of_terms[terms].sum() <= _MOST_KEPT_VALUES
            some = self._of_terms(axes.of(rows), widths[terms], fixed, gradients, keeps)
            for whole, part in zip(found, some):
                whole[rows] = part
        return found

    def _of_terms(
        self,
        axes: Axes,
        widths: np.ndarray,
        exponents: np.ndarray | None,
        gradients: bool,
        keeps_blocks: bool,
    ) -> Integrals:
        found = Integrals.zeros(axes)
        samples = (_ROUGH_SAMPLES if self.rough else _EXACT_SAMPLES) // widths.shape[1] or 1
        is_heard = (widths.ravel() > 0) & (axes.distances > 0)

        def new_blocks() -> Iterator[_Block]:
            for rows, points in self._like_rows(axes, is_heard):
                yield _Block(self, axes.of(rows), rows, points, samples, gradients)

        kept = list(new_blocks()) if keeps_blocks else None

        def blocks() -> Iterator[_Block]:
            return new_blocks() if kept is None else iter(kept)

        if exponents is None:
            of_rows = best_exponents(
                lambda: (each.decisions for each in blocks()), widths, samples, self.rough
            )
        else:
            of_rows = exponents.repeat(widths.shape[1])
        for block in blocks():
            if kept is None or exponents is not None:
                block.decisions.weigh(of_rows)
            block.integrate(found)
        if exponents is None and self.rough:  # so that the gradient is that of the value
            paid = penalty(of_rows, samples * widths.shape[1]).reshape(widths.shape)
            found.nats[:] -= (paid / widths.sum(axis=1, keepdims=True).clip(1)).ravel()
        return found

    def _like_rows(self, axes: Axes, is_heard: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        """Blocks of rows with the same levels and points, and the number of those points."""
        points = points_for(axes.noise) * self.fineness
        for count in np.unique(points[is_heard]).tolist():
            has_count = is_heard & (points == count)
            for levels in np.unique(axes.levels[has_count]).tolist():
                rows = np.flatnonzero(has_count & (axes.levels == levels))
                step = max(1, 2 * _BLOCK_VALUES // (count * max(levels**2, axes.gains.shape[1])))
                yield from ((rows[n : n + step], count) for n in range(0, len(rows), step))


class _Block:
    """Axes with the same grid. By symmetry, only the lower half of the levels is sent."""

    def __init__(
        self,
        quadrature: Quadrature,
        axes: Axes,
        rows: np.ndarray,
        points: int,
        samples: int,
        gradients: bool,
    ) -> None:
        self._axes = axes
        self._rows = rows
        self._gradients = gradients
        self._grid = grid = _grid(points)
        self._pam = pam = _pam(int(axes.levels[0]))
        angles = abs(axes.gains[..., None] * grid.frequencies).clip(_LEAST_ANGLE)
        levels = axes.their_levels[..., None]
        # The tangents of the half angles give the sines here, and the cotangents for the gradient.
        self._tangents = whole, single = np.tan(levels / 2 * angles), np.tan(angles / 2)
        of_others = (single + 1 / single) / (levels * (whole + 1 / whole))
        of_noise = np.exp(-0.5 * axes.noise[:, None] * grid.frequencies**2)
        self._spectrum = of_noise * of_others.prod(axis=1) * grid.signs[: len(grid.frequencies)]
        self._shares = np.fft.irfft(self._spectrum, points) / len(pam.offsets)

        precision = np.float32 if quadrature.rough else np.float64
        shifts = (axes.distances[:, None, None] * pam.offsets).astype(precision)
        self._apart = shifts[..., None] + grid.residuals.astype(precision)
        metrics = -0.5 * self._apart * self._apart
        counts = samples * self._shares.clip(0)
        self.decisions: Decisions
        if quadrature.bitwise:
            self.decisions = BitDecisions(rows, metrics, pam.bits, pam.signs, gradients, counts)
        else:
            metrics -= metrics.max(axis=2, keepdims=True)
            self.decisions = SymbolDecisions(rows, metrics, pam.sent, counts)

    def integrate(self, found: Integrals) -> None:
        """Enter the results at the exponents that the decisions were last weighed with."""
        rows, grid, axes = self._rows, self._grid, self._axes
        revealed = self.decisions.nats().astype(float)
        found.nats[rows] = np.vecdot(self._shares, revealed)
        found.errors[rows] = abs(np.vecdot(self._shares * grid.signs, revealed))
        if not self._gradients:
            return
        by_shifts = self.decisions.derivatives()
        by_shifts *= self._apart
        offsets = self._pam.offsets.astype(by_shifts.dtype).reshape(1, -1)
        by_distance = (offsets @ by_shifts.reshape(len(rows), offsets.size, -1))[:, 0]
        found.by_distances[rows] = -np.vecdot(self._shares, by_distance)
        # The part of the integral that each frequency holds, times that frequency.
        parts = self._spectrum * np.fft.rfft(revealed)[:, :-1].real * grid.frequencies
        parts *= 2 / (len(grid.residuals) * len(self._pam.offsets))
        found.by_noise[rows] = -0.5 * np.vecdot(parts, grid.frequencies)
        levels = axes.their_levels[..., None]
        whole, single = self._tangents
        log_slopes = (levels * (1 / whole - whole) - (1 / single - single)) / 2
        found.by_gains[rows] = np.sign(axes.gains) * np.vecdot(log_slopes, parts[:, None])


class _Grid(NamedTuple):
    residuals: np.ndarray
    frequencies: np.ndarray
    signs: np.ndarray  # that alternate. In a spectrum, they move the density's peak to the middle.


@cache
def _grid(points: int) -> _Grid:
    places = np.arange(points)
    residuals = _REACH * (2 * places / points - 1)
    return _Grid(residuals, np.pi / _REACH * places[: points // 2], 1.0 - 2 * (places % 2))


class _Pam(NamedTuple):
    """The arguments of the decisions, whose parts are the sent levels."""

    offsets: np.ndarray  # (sent, hypotheses), in distances
    sent: np.ndarray
    bits: np.ndarray
    signs: np.ndarray


@cache
def _pam(levels: int) -> _Pam:
    places = np.arange(levels)
    sent = places[: levels // 2]
    bits = label_bits(levels, places ^ (places >> 1))
    signs = 2 * bits.T[sent] - 1
    return _Pam(sent[:, None] - places, sent[None, :, None, None], bits[None], signs[..., None])
