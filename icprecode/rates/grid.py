"""Rates without sampling, at a receiver that hears all signals along one direction.

There y lies in the plane. Its characteristic function is the product of the noise's and of each
stream's, so one inverse FFT gives its density on a grid, and a sum gives its entropy. A rate is a
difference of such entropies. The cost grows with the received power, and not with the alphabets.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from icprecode.model.constellation import Constellation, label_bits, symbol_vectors
from icprecode.model.decoding import Term
from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.results import RateEstimate

REVISION = 3  # raised with any change to its numbers, and kept above those of the other methods
MOST_POINTS = 1 << 22

_ONE_DIRECTION = 1e-6  # of the noise's amplitude: what arrives from any other is left out
_WEAKEST = 1e-6  # a wanted power below this is raised to it, where the rate is still linear in it
_BATCH_POINTS = 1 << 16
_ROUNDING = 1e-6  # relative, of a rate
_FINER = (1, 0.8, 0.64)  # times the step, until the error is small enough


@dataclass(frozen=True)
class Mesh:
    """Lengths are in units of the noise, which is CN(0, 1)."""

    step: float
    margin: float  # past the outermost point ...
    deviations: float  # ... or so many standard deviations from the center, if that is less
    real: type[np.floating]
    floor: float  # a density below this is the ripple of the spectrum's edge

    def points(self, reach: np.ndarray) -> int:
        """The points along one axis: an even number that is quick for the FFT."""
        return 2 * scipy.fft.next_fast_len(int(min(reach.max() / self.step, MOST_POINTS)) + 1, True)


FINE = Mesh(0.4, 4.0, 6.0, np.float64, 1e-12)
ROUGH = Mesh(0.5, 2.8, 4.2, np.float32, 1e-7)


@dataclass(frozen=True, eq=False)
class Layer:
    """Equiprobable symbols of some streams, shape (streams, q).

    A `mirrored` one stands for these and their negatives, so its characteristic function is real.
    """

    streams: list[int]
    symbols: np.ndarray
    mirrored: bool = False


Sum = list[tuple[float, list[Layer]]]
"""Entropies with their coefficients, each with the layers that it has beyond the interferers."""


def directions(gains: np.ndarray) -> np.ndarray | None:
    """u^H for the one direction u that these gains (..., rx, streams) span, or None."""
    if gains.shape[-2] == 1:
        return np.ones((1, 1))
    left, values, _ = np.linalg.svd(gains, full_matrices=False)
    return None if (values[..., 1:] > _ONE_DIRECTION).any() else hermitian(left[..., :1])


def size(alphabets: Sequence[Constellation], gains: np.ndarray, mesh: Mesh) -> int:
    """The points of the grid for gains (..., streams)."""
    layers = [layer for s, each in enumerate(alphabets) for layer in _layers((each,), (s,))]
    return math.prod(_shape(_aligned(gains.reshape(-1, len(alphabets)))[0], layers, mesh))


def information(
    system: System, term: Term, gains: np.ndarray, bitwise: bool, slope: bool, mesh: Mesh
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bits, their numerical error and, if asked, their slope, for gains (..., streams)."""
    shape = gains.shape
    wanted = system.columns_of(term.packet)
    gains, turn = _aligned(gains.reshape(-1, len(wanted)))
    power = np.vecdot(gains[:, wanted], gains[:, wanted]).real[:, None]
    boost = np.sqrt(_WEAKEST / power.clip(1e-300, _WEAKEST))
    gains = np.where(wanted, gains * boost, gains)
    heard = np.flatnonzero(gains.any(axis=0) & ~wanted).tolist()
    others = [layer for s in heard for layer in _layers((system.alphabets[s],), (s,))]
    entropies = _entropies_of(system, term, bitwise)

    whole = others + entropies[0][1]
    together = max(1, _BATCH_POINTS // math.prod(_shape(gains, whole, mesh)))
    found = []
    for batch in np.split(gains, range(together, len(gains), together)):
        sizes = _shape(batch, whole, mesh)
        small = _shape(batch, others, mesh)
        # Errors cancel on one grid, which a weak signal needs. A strong one leaves a smaller one.
        apart = not bitwise and 2 * math.prod(small) < math.prod(sizes)
        parts = [(entropies[:1], sizes), (entropies[1:], small)] if apart else [(entropies, sizes)]
        each = [_sum(batch, others, part, points, mesh, slope) for part, points in parts]
        found.append([sum(values) for values in zip(*each)])
    bits, errors, slopes = (np.concatenate(each) / np.log(2) for each in zip(*found))
    scale = (power > 0) / boost**2
    bits = bits * scale[:, 0]
    slopes = slopes * np.where(wanted, boost, 1) * scale * turn.conj()
    errors = np.hypot(errors * scale[:, 0], _ROUNDING * bits)
    return bits.reshape(shape[:-1]), errors.reshape(shape[:-1]), slopes.reshape(shape)


def estimate(
    system: System, term: Term, gains: np.ndarray, stderr: float, bitwise: bool
) -> RateEstimate:
    """One term, on ever finer grids until its error is at most `stderr`.

    The error is taken as the difference to the sum over every second point, which overstates it.
    """
    for factor in _FINER:
        mesh = replace(FINE, step=factor * FINE.step)
        bits, error, _ = information(system, term, gains[None], bitwise, False, mesh)
        points = size(system.alphabets, gains, mesh)
        if error <= stderr or points > MOST_POINTS * _FINER[1] ** 2:
            break
    return RateEstimate(
        bits.clip(0, system.bits_of(term)), error, "grid", points, bool(error <= stderr)
    )


class GridRates:
    """Rates and their slopes for a search. `along` holds each receiver's direction."""

    smooth = True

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

    def __call__(
        self, precoders: Precoders, slopes: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        rates = []
        derivatives = []
        for term in self.terms:
            along = self._along[term.receiver]
            gains = (along @ self.system.effective(term, precoders))[..., 0, :]
            bits, _, slope = information(
                self.system, term, gains, self._bitwise, slopes, self._mesh
            )
            rates.append(bits)
            derivatives.append(hermitian(along) @ slope[..., None, :])
        return np.stack(rates, axis=-1), derivatives


def _aligned(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gains (n, streams) turned so that the strongest is real, which needs the smallest grid."""
    turn = np.exp(-1j * np.angle(np.take_along_axis(gains, abs(gains).argmax(axis=1)[:, None], 1)))
    return gains * turn, turn


@lru_cache(maxsize=1024)
def _layers(alphabets: tuple[Constellation, ...], streams: tuple[int, ...]) -> list[Layer]:
    """The independent parts of these streams."""
    return [
        _layer([s], part.symbols[None]) for s, each in zip(streams, alphabets) for part in each.axes
    ]


def _layer(streams: list[int], symbols: np.ndarray) -> Layer:
    if len(streams) == 1 and symbols.size % 2 == 0:
        ordered = symbols[:, np.argsort(symbols[0].round(12))]
        if abs(ordered + ordered[:, ::-1]).max() < 1e-12:
            return Layer(streams, ordered[:, : symbols.size // 2], mirrored=True)
    return Layer(streams, symbols)


def _entropies_of(system: System, term: Term, bitwise: bool) -> Sum:
    """h(y) - h(y | x) for symbols, or the sum of h(y) - h(y | bit) over all bits."""
    streams = np.flatnonzero(system.columns_of(term.packet)).tolist()
    alphabets = tuple(system.alphabets[stream] for stream in streams)
    if not bitwise:
        return [(1.0, _layers(alphabets, tuple(streams))), (-1.0, [])]
    labels = system.codewords[term.wanted].labels
    if labels is not None:
        symbols = (symbol_vectors(alphabets) - [each.mean for each in alphabets]).T
        parts = [(streams, symbols, label_bits(len(labels), labels))]
    else:
        parts = [
            ([s], p.symbols[None], p.bits)
            for s, a in zip(streams, alphabets)
            for p in a.labelled_axes
        ]
    whole = [_layer(*part[:2]) for part in parts]
    found: Sum = [(float(system.bits_of(term)), whole)]
    for index, (own, symbols, bits) in enumerate(parts):
        for half in (bit == value for bit in bits for value in (0, 1)):
            found.append(
                (-0.5, [*whole[:index], _layer(own, symbols[:, half]), *whole[index + 1 :]])
            )
    return found


def _shape(gains: np.ndarray, layers: list[Layer], mesh: Mesh) -> tuple[int, int]:
    outermost, variance = np.zeros((2, 2, len(gains)))
    for layer in layers:
        points = gains[:, layer.streams] @ layer.symbols
        squares = np.array([points.real, points.imag]) ** 2
        peak = squares.max(axis=-1)
        outermost += np.sqrt(peak)
        variance += np.maximum(squares.mean(axis=-1), peak / 3)  # a rare far point counts for more
    reach = np.minimum(outermost + mesh.margin, mesh.deviations * np.sqrt(variance + 0.5))
    return mesh.points(reach[0]), mesh.points(reach[1])


class _Spectrum:
    """A layer's characteristic function, as one matrix product of its waves along the two axes."""

    def __init__(self, layer: Layer, gains: np.ndarray, across: np.ndarray, up: np.ndarray) -> None:
        self.layer = layer
        self._frequencies = (across, up)
        points = (gains[:, layer.streams] @ layer.symbols)[..., None]
        first, second = (
            x.astype(w.dtype) * w for x, w in zip((points.real, points.imag), (across, up))
        )
        self._waves = [np.cos(first), np.sin(first), np.cos(second), np.sin(second)]
        cosine, sine, *others = self._waves
        self._left = np.concatenate([cosine, sine], axis=1) / points.shape[1]
        if layer.mirrored:  # cos(p + q)
            self._right = np.concatenate([others[0], -others[1]], axis=1)
        else:  # exp(-j (p + q))
            wave = others[0] - 1j * others[1]
            self._right = np.concatenate([wave, -1j * wave], axis=1)
        self.values = self._left.mT @ self._right

    def slope(self, weights: np.ndarray) -> np.ndarray:
        """d Re sum(weights * values) / d gains*, for the streams of the layer."""
        if self.layer.mirrored:
            weights = np.ascontiguousarray(weights.real)
        count = self.layer.symbols.shape[1]
        # A step of a point along either axis turns each pair of waves by a right angle.
        left, right = (
            np.concatenate([x[:, count:], -x[:, :count]], axis=1) for x in (self._left, self._right)
        )
        across = -((left * self._frequencies[0]) @ weights * self._right).real.sum(axis=-1)
        up = (self._left @ weights * (right * self._frequencies[1])).real.sum(axis=-1)
        on_points = (across + 1j * up).reshape(len(weights), 2, count).sum(axis=1)
        return on_points @ hermitian(self.layer.symbols) / 2


def _sum(
    gains: np.ndarray,
    others: list[Layer],
    entropies: Sum,
    shape: tuple[int, int],
    mesh: Mesh,
    slope: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sum of entropies in nats, its excess on the even points of the grid, and its slope."""
    across, up = (
        (2 * np.pi * frequencies(n, mesh.step)).astype(mesh.real)
        for frequencies, n in zip((np.fft.fftfreq, np.fft.rfftfreq), shape)
    )
    slopes = np.zeros_like(gains)
    area = mesh.step**2

    def product(
        first: np.ndarray, layers: list[Layer]
    ) -> tuple[np.ndarray, list[tuple[np.ndarray, _Spectrum]]]:
        factors = []
        for spectrum in (_Spectrum(layer, gains, across, up) for layer in layers):
            factors += [(first, spectrum)] if slope else []
            first = first * spectrum.values
        return first, factors

    def pull_back(weights: np.ndarray, factors: list[tuple[np.ndarray, _Spectrum]]) -> np.ndarray:
        for before, spectrum in reversed(factors):
            slopes[:, spectrum.layer.streams] += spectrum.slope(weights * before)
            weights = weights * spectrum.values
        return weights

    noise = np.outer(np.exp(-(across**2) / 4), np.exp(-(up**2) / 4) / area)
    shared, factors = product(np.broadcast_to(noise, (len(gains), *noise.shape)), others)
    # The half spectrum stands for the whole, so all but its outer columns count twice.
    columns = np.r_[1, np.full(len(up) - 2, 2), 1].astype(mesh.real) * (area / math.prod(shape))
    total = np.zeros(len(gains))
    excess = np.zeros(len(gains))
    on_shared = np.zeros((), mesh.real)
    for coefficient, layers in entropies:
        spectrum, own = product(shared, layers)
        density = scipy.fft.irfft2(spectrum, shape)
        logs = np.log(np.abs(density) + mesh.floor)
        quarters = (density * logs).reshape(len(gains), -1, 2, shape[1]).sum(axis=1, dtype=float)
        quarters = quarters.reshape(len(gains), 2, -1, 2).sum(axis=2).reshape(-1, 4)
        total -= coefficient * area * quarters.sum(axis=1)
        excess -= coefficient * area * quarters @ [1, -1, -1, 1]
        if slope:
            logs -= mesh.floor / (np.abs(density) + mesh.floor)  # a constant has no slope
            weights = scipy.fft.rfft2(logs)
            weights = weights.conj() if np.iscomplexobj(spectrum) else weights.real
            on_shared = on_shared + pull_back(weights * (-coefficient * columns), own)
    pull_back(on_shared, factors)
    return total, excess, slopes
