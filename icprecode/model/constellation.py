"""Constellations with unit mean energy. The index of a point is its label, first bit highest."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from icprecode.errors import InputError
from icprecode.model.pickling import PickledByFields

MAX_POINTS = 4096


@dataclass(frozen=True, eq=False)
class Part:
    """One axis of a constellation, or all of it, with the bits of the labels that it decides."""

    symbols: np.ndarray  # (q,) complex, less their mean
    of_label: np.ndarray  # which of them each label uses
    places: np.ndarray  # of its bits among those of a label
    bits: np.ndarray  # their values for each symbol as floats, shape (places, q)

    @classmethod
    def of(cls, symbols: np.ndarray, of_label: np.ndarray) -> "Part":
        every = label_bits(len(of_label))
        bits = every[:, np.unique(of_label, return_index=True)[1]]
        places = np.flatnonzero((bits[:, of_label] == every).all(axis=1))
        return cls(symbols - symbols.mean(), of_label, places, bits[places])

    def log_probabilities(self, llrs: np.ndarray) -> np.ndarray:
        """The log-probabilities of its symbols (q, n), from the LLRs of its bits (places, n)."""
        return -self.bits.T @ llrs - np.logaddexp(0, -llrs).sum(axis=0)


@dataclass(frozen=True)
class Constellation(PickledByFields):
    """Equiprobable points.

    >>> named("16-QAM").name, named("16-QAM").bits
    ('16qam', 4.0)
    """

    name: str
    values: tuple[complex, ...]

    @cached_property
    def points(self) -> np.ndarray:
        return np.array(self.values, complex)

    @cached_property
    def mean(self) -> complex:
        return complex(self.points.mean())

    @cached_property
    def spread(self) -> float:
        """The standard deviation, which is below 1 only where the mean is not 0."""
        return float(self.points.std())

    @cached_property
    def axes(self) -> list[Part]:
        """The independent parts of a symbol: the two axes of a grid, or else the whole symbol."""
        real, real_index = np.unique(self.points.real, return_inverse=True)
        imag, imag_index = np.unique(self.points.imag, return_inverse=True)
        if len(real) * len(imag) != self.size:
            return [Part.of(self.points, np.arange(self.size))]
        parts = [(real + 0j, real_index), (1j * imag, imag_index)]
        return [Part.of(symbols, index) for symbols, index in parts if len(symbols) > 1]

    @cached_property
    def labelled_axes(self) -> list[Part]:
        """The `axes` if each bit of a label lies on one of them, and else the whole symbol."""
        if sum(len(part.places) for part in self.axes) == self.bits:
            return self.axes
        return [Part.of(self.points, np.arange(self.size))]

    @cached_property
    def real_parts(self) -> list[tuple[complex, "Constellation"]]:
        """Real alphabets with unit energy, and the factors with which they add up to this one.

        There are two for separate I and Q parts, one for a real alphabet, and else none.
        """
        if not self.points.imag.any():
            return [(1, self)]
        if len(self.labelled_axes if self.labelled else self.axes) < 2:
            return []
        parts = []
        for unit, values in ((1, self.points.real), (1j, self.points.imag)):
            # The order in which the levels first occur is that of their own bits.
            levels = values[np.sort(np.unique(values, return_index=True)[1])]
            parts.append((unit * np.sqrt(np.mean(levels**2)), _normalized("custom", levels)))
        return parts

    @cached_property
    def levels(self) -> tuple[int, int] | None:
        """The numbers of I and Q levels of our PAMs and rectangular QAMs, up to 64 on an axis."""
        counts = len(np.unique(self.points.real)), len(np.unique(self.points.imag))
        is_ours = is_named(self.name) and self == named(self.name)
        return counts if is_ours and math.prod(counts) == self.size and counts[0] <= 64 else None

    @cached_property
    def distance(self) -> float:
        """That between neighboring `levels`."""
        return 2 * float(abs(self.points.real).min())

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def bits(self) -> float:
        return math.log2(self.size)

    @property
    def is_square_qam(self) -> bool:
        """Whether this is our QPSK or one of our square QAMs, which have Gray labels."""
        return self.name.endswith(("qpsk", "qam")) and self.bits % 2 == 0

    @property
    def labelled(self) -> bool:
        """Whether a whole number of bits maps onto the points."""
        return self.bits.is_integer()


def named(name: str) -> Constellation:
    """BPSK, QPSK, M-PSK, M-PAM or M-QAM with Gray labels, in any usual spelling.

    8-QAM is a rectangle. 32-QAM and the like are crosses, whose labels are Gray but for a few.
    """
    match = _name_parts(name)
    if not match:
        raise InputError(
            f"unknown modulation '{name}'; use bpsk, qpsk, a name like 8psk, 4pam or 16qam, "
            "{points: [...]} or {file: ...}"
        )
    size = int(match[1] or match[3])
    family = match[2]
    _check_size(size)
    if size & (size - 1):
        raise InputError(f"'{name}': the size must be a power of two; otherwise give the points")
    if size == 2 and family != "qam":
        return _normalized("bpsk", _pam(2))
    if family == "pam":
        return _normalized(f"{size}pam", _pam(size))
    if family == "psk" and size > 4:
        return _normalized(f"{size}psk", _gray(np.exp(2j * np.pi * np.arange(size) / size)))
    if size == 2:
        raise InputError(f"'{name}' is no QAM; use bpsk")
    rows = 1 << (size.bit_length() - 1) // 2
    grid = (_pam(size // rows)[:, None] + 1j * _pam(rows)).ravel()
    if size > 8 and rows * rows < size:
        # A cross: the outer columns of the rectangle move above and below it (after Smith 1975).
        i = grid.real
        q = grid.imag
        moved = np.sign(i) * (rows - abs(q)) + 1j * np.sign(q) * (3 * rows - abs(i))
        grid = np.where(abs(i) > 1.5 * rows, moved, grid)
    return _normalized("qpsk" if size == 4 else f"{size}qam", grid)


def is_named(name: str) -> bool:
    """Whether a name has the form of one of ours."""
    return bool(_name_parts(name))


def custom(points: Sequence[complex] | np.ndarray) -> Constellation:
    """The given points, scaled to unit mean energy and labelled in their order."""
    values = np.asarray(points, complex).ravel()
    _check_size(len(values))
    if not np.isfinite(values).all():
        raise InputError("constellation points must be finite")
    if len(np.unique(values)) < len(values):
        raise InputError("constellation points must all differ")
    parts = values.view(float)
    return _normalized("custom", (parts / np.abs(parts).max()).view(complex))


@lru_cache(maxsize=16)
def symbol_vectors(streams: tuple[Constellation, ...]) -> np.ndarray:
    """Every joint symbol of the streams, shape (M, streams); the first stream changes slowest."""
    table = np.zeros((1, 0), complex)
    for stream in streams:
        table = np.column_stack(
            [np.repeat(table, stream.size, axis=0), np.tile(stream.points, len(table))]
        )
    table.flags.writeable = False
    return table


def label_bits(size: int, labels: np.ndarray | None = None) -> np.ndarray:
    """The bits of the labels 0 to size - 1 as floats, shape (bits, size), or in another order."""
    shifts = np.arange(size.bit_length() - 2, -1, -1)
    return ((np.arange(size) if labels is None else labels) >> shifts[:, None] & 1).astype(float)


def _name_parts(name: str) -> re.Match[str] | None:
    """The family, with the size before or after it."""
    text = re.sub(r"[\s_\-\u2010-\u2015\u2212]", "", name.lower())
    text = {"bpsk": "2psk", "qpsk": "4psk"}.get(text, text)
    match = re.fullmatch(r"(\d{0,9})(psk|pam|qam)(\d{0,9})", text, re.ASCII)
    return match if match and bool(match[1]) != bool(match[3]) else None


def _check_size(size: int) -> None:
    if not 2 <= size <= MAX_POINTS:
        raise InputError(f"a constellation has 2 to {MAX_POINTS} points (the limit), found {size}")


def _gray(ordered: np.ndarray) -> np.ndarray:
    position = np.arange(len(ordered))
    return ordered[np.argsort(position ^ (position >> 1))]


def _pam(size: int) -> np.ndarray:
    return _gray(np.arange(size - 1.0, -size, -2))


def _normalized(name: str, points: np.ndarray) -> Constellation:
    scaled = points / np.sqrt(np.mean(np.abs(points) ** 2))
    return Constellation(name, tuple(complex(point) for point in scaled))
