"""Rates without sampling, at a receiver that hears all signals along one direction.

There y lies in the plane. Its characteristic function is the product of the noise's and of each
stream's, so one inverse FFT gives its density on a grid, and a sum gives its entropy. A rate is a
difference of such entropies. The cost grows with the received power, and not with the alphabets.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy

from icprecode.model.constellation import Constellation, label_bits, symbol_vectors
from icprecode.model.decoding import Term
from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.densities import Layer, Mesh, Plane
from icprecode.rates.results import RateEstimate

REVISION = 4  # raised with any change to its numbers, and kept above those of the other methods
MOST_POINTS = 1 << 22

FINE = Mesh(0.4, 4.0, 6.0, np.float64, 1e-12)
ROUGH = Mesh(0.5, 2.8, 4.2, np.float32, 1e-7)

_ONE_DIRECTION = 1e-6  # of the noise's amplitude: what arrives from any other is left out
_WEAKEST = 1e-6  # a wanted power below this is raised to it, where the rate is still linear in it
_BATCH_POINTS = 1 << 17
_ROUNDING = 1e-6  # relative, of a rate
_FINER = (1, 0.8, 0.64)  # times the step, until the error is small enough
_MOST_IN_ONE_LAYER = 16  # points; a larger QAM is cheaper as its two axes


def directions(gains: np.ndarray) -> np.ndarray | None:
    """u^H for the one direction u that these gains (..., rx, streams) span, or None."""
    if gains.shape[-2] == 1:
        return np.ones((1, 1))
    left, values, _ = np.linalg.svd(gains, full_matrices=False)
    return None if (values[..., 1:] > _ONE_DIRECTION).any() else hermitian(left[..., :1])


def side(reach: float, mesh: Mesh) -> int:
    """The points along an axis of this half length: an even number that is quick for the FFT."""
    return 2 * scipy.fft.next_fast_len(int(min(reach / mesh.step, MOST_POINTS)) + 1, True)


def size(alphabets: Sequence[Constellation], gains: np.ndarray, mesh: Mesh) -> int:
    """The points of the grid for gains (..., columns)."""
    aligned, _ = _aligned(gains.reshape(-1, len(alphabets)))
    return math.prod(_shape(_reaches(_extents(alphabets, aligned), mesh), mesh))


def information(
    system: System, term: Term, gains: np.ndarray, bitwise: bool, gradient: bool, mesh: Mesh
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bits, their numerical error and, if asked, their gradient, for gains (..., columns)."""
    shape = gains.shape
    is_wanted = system.columns_of(term.codeword)
    gains, turn = _aligned(gains.reshape(-1, len(is_wanted)))
    power = np.vecdot(gains[:, is_wanted], gains[:, is_wanted]).real[:, None]
    boost = np.sqrt(_WEAKEST / power.clip(1e-300, _WEAKEST))
    gains = np.where(is_wanted, gains * boost, gains)
    heard = np.flatnonzero(gains.any(axis=0) & ~is_wanted).tolist()
    others = [layer for column in heard for layer in _layers(system.alphabets[column], column)]
    wanted, copies = _wanted_layers(system, term, heard, bitwise)
    extents = _extents(system.alphabets, gains)
    reaches = _reaches(extents, mesh)
    of_others = _reaches(extents[..., ~is_wanted], mesh)

    nats = np.zeros((len(gains), 2))
    gradients = np.zeros_like(gains)
    for batch in _batches(reaches, mesh):
        whole = _shape(reaches[batch], mesh)
        small = _shape(of_others[batch], mesh)
        plane = Plane(gains[batch], [*wanted, *others], whole, mesh, gradient)
        if bitwise:
            nats[batch] = plane.bit_information(wanted, others)
        elif 2 * math.prod(small) >= math.prod(whole):
            # Errors cancel on one grid, which a weak signal needs.
            nats[batch] = plane.symbol_information(wanted, others)
        else:
            interference = Plane(gains[batch], others, small, mesh, gradient)
            nats[batch] = plane.entropy([*others, *wanted]) - interference.entropy(others)
            gradients[batch] = -interference.gradients
        gradients[batch] += plane.gradients
    scale = copies * (power > 0) / boost**2 / np.log(2)
    bits, errors = (nats * scale).T
    gradients = gradients * np.where(is_wanted, boost, 1) * scale * turn.conj()
    errors = np.hypot(errors, _ROUNDING * bits)
    return bits.reshape(shape[:-1]), errors.reshape(shape[:-1]), gradients.reshape(shape)


def estimate(
    system: System, term: Term, gains: np.ndarray, stderr: float, bitwise: bool
) -> RateEstimate:
    """One term, on ever finer grids until its error is at most `stderr`.

    The gains have the shape (subcarriers, columns).
    The error is taken as the difference to the sum over every second point, which overstates it.
    """
    for factor in _FINER:
        mesh = replace(FINE, step=factor * FINE.step)
        of_subcarriers, errors, _ = information(system, term, gains, bitwise, False, mesh)
        bits = system.channel.band.widths[None] @ of_subcarriers
        error = system.channel.band.widths[None] @ errors
        points = size(system.alphabets, gains, mesh)
        if error <= stderr or points > MOST_POINTS * _FINER[1] ** 2:
            break
    return RateEstimate(
        bits.clip(0, system.bits_of(term)), error, "grid", points, bool(error <= stderr)
    )


class GridRates:
    """Rates and their gradients for a search. `along` holds each receiver's direction."""

    is_smooth = True

    def __init__(
        self,
        system: System,
        terms: Sequence[Term],
        along: dict[int, np.ndarray],
        bitwise: bool,
        rough: bool,
    ) -> None:
        self.system = system
        self.terms = terms
        self._along = along
        self._bitwise = bitwise
        self._mesh = ROUGH if rough else FINE

    def renew(self) -> None:
        """There are no samples."""

    def move_to(self, system: System) -> None:
        self.system = system

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        rates = []
        derivatives = []
        for term in self.terms:
            along = self._along[term.receiver]
            gains = (along @ self.system.effective(term, precoders))[..., 0, :]
            bits, _, gradient = information(
                self.system, term, gains, self._bitwise, gradients, self._mesh
            )
            rates.append(bits)
            derivatives.append(hermitian(along) @ gradient[..., None, :])
        return np.stack(rates, axis=-1), derivatives


def _aligned(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gains (n, streams) turned so that the strongest is real, which needs the smallest grid."""
    turn = np.exp(-1j * np.angle(np.take_along_axis(gains, abs(gains).argmax(axis=1)[:, None], 1)))
    return gains * turn, turn


def _extents(alphabets: Sequence[Constellation], gains: np.ndarray) -> np.ndarray:
    """Each column's outermost point and its variance along both axes; shape (2, n, 2, columns)."""
    symbols, firsts, column_of = _axes_of(tuple(alphabets))
    points = gains[:, column_of, None] * symbols
    squares = np.stack([points.real, points.imag], axis=1) ** 2
    peak = squares.max(axis=-1)
    variance = np.maximum(squares.mean(axis=-1), peak / 3)  # a rare far point counts for more
    return np.add.reduceat(np.array([np.sqrt(peak), variance]), firsts, axis=-1)


@lru_cache(maxsize=64)
def _axes_of(alphabets: tuple[Constellation, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The symbols of all axes, repeated to one length; each column's first axis; their columns."""
    parts = [part.symbols for each in alphabets for part in each.axes]
    length = max(map(len, parts))
    counts = np.array([len(each.axes) for each in alphabets])
    symbols = np.array([np.resize(each, length) for each in parts])
    return symbols, counts.cumsum() - counts, np.arange(len(counts)).repeat(counts)


def _reaches(extents: np.ndarray, mesh: Mesh) -> np.ndarray:
    """How far the grid must reach along both axes for the sum of these columns; shape (n, 2)."""
    outermost, variance = extents.sum(axis=-1)
    return np.minimum(outermost + mesh.margin, mesh.deviations * np.sqrt(variance + 0.5))


def _shape(reaches: np.ndarray, mesh: Mesh) -> tuple[int, int]:
    across, up = reaches.max(axis=0)
    return side(across, mesh), side(up, mesh)


def _batches(reaches: np.ndarray, mesh: Mesh) -> Iterator[np.ndarray]:
    """The indices of the gains that share a grid. Those that need the largest go first."""
    points = (2 * reaches / mesh.step).prod(axis=1)
    left = np.argsort(-points, kind="stable")
    while len(left):
        count = max(1, int(_BATCH_POINTS / points[left[0]]))
        yield left[:count]
        left = left[count:]


@lru_cache(maxsize=1024)
def _layers(alphabet: Constellation, column: int) -> list[Layer]:
    """The independent parts of a column, without their bits."""
    if alphabet.size <= _MOST_IN_ONE_LAYER:
        return [Layer.of([column], alphabet.points[None] - alphabet.mean)]
    return [Layer.of([column], part.symbols[None]) for part in alphabet.axes]


@lru_cache(maxsize=1024)
def _labelled_layers(alphabet: Constellation, column: int) -> list[Layer]:
    return [Layer.of([column], part.symbols[None], part.bits) for part in alphabet.labelled_axes]


def _wanted_layers(
    system: System, term: Term, heard: list[int], bitwise: bool
) -> tuple[list[Layer], int]:
    """The layers of a term's codeword, and how many of its bits each of their bits stands for.

    Where all signals are square QAM, turning the plane by a right angle makes the I bits the Q bits
    and changes nothing else. So both carry the same information, and only the I bits are summed.
    """
    columns = np.flatnonzero(system.columns_of(term.codeword)).tolist()
    alphabets = tuple(system.alphabets[column] for column in columns)
    if not bitwise:
        return [layer for each in map(_layers, alphabets, columns) for layer in each], 1
    labels = system.messages[term.wanted].labels
    if labels is not None:
        symbols = (symbol_vectors(alphabets) - [each.mean for each in alphabets]).T
        return [Layer.of(columns, symbols, label_bits(len(labels), labels))], 1
    of_columns = list(map(_labelled_layers, alphabets, columns))
    if not all(system.alphabets[column].is_square_qam for column in (*columns, *heard)):
        return [layer for each in of_columns for layer in each], 1
    in_phase = [first for first, _ in of_columns]
    quadrature = [replace(last, signs=last.signs[:0], odd=last.odd[:0]) for _, last in of_columns]
    return [*quadrature, *in_phase], 2
