"""Densities of a received signal in the plane, from characteristic functions, with their gradients.

The signal is noise plus independent *layers*, so its characteristic function is the product of
theirs. An inverse FFT turns that *spectrum* into the density on a grid.

For a bit b, p(y | b) = p(y) +- d(y). The *difference* d has the spectrum of the signal in which
each symbol of the bit's layer is weighted by +1 or -1, so one transform serves both values of b.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from icprecode.model.matrices import hermitian

_SAME_POINT = 1e-12


@dataclass(frozen=True)
class Mesh:
    """Lengths are in units of the noise, which is CN(0, 1)."""

    step: float
    margin: float  # past the outermost point ...
    deviations: float  # ... or so many standard deviations from the center, if that is less
    real: type[np.floating]
    floor: float  # a density below this is the ripple of the spectrum's edge


@dataclass(frozen=True, eq=False)
class Layer:
    """Equiprobable symbols of some columns, shape (columns, q), and the bits that they decide.

    Attributes:
        mirrored: Whether the layer stands for its symbols and their negatives. Its spectrum is then
            real.
        signs: For each bit, +1 or -1 at each symbol; shape (bits, q).
        odd: For each bit of a mirrored layer, whether negating a symbol changes the bit.
    """

    columns: list[int]
    symbols: np.ndarray
    mirrored: bool
    signs: np.ndarray
    odd: np.ndarray

    @classmethod
    def of(cls, columns: list[int], symbols: np.ndarray, bits: np.ndarray | None = None) -> "Layer":
        """The layer of these symbols, whose `bits` have the shape (bits, q) and are 0 or 1."""
        count = symbols.shape[1]
        signs = np.zeros((0, count)) if bits is None else 1 - 2 * bits
        order = np.argsort(symbols[0].round(12))
        half = order[: count // 2]
        opposite = order[::-1][: count // 2]
        if len(columns) == 1 and count % 2 == 0:
            agreement = (signs[:, half] * signs[:, opposite]).mean(axis=1)
            is_symmetric = abs(symbols[:, half] + symbols[:, opposite]).max() < _SAME_POINT
            if is_symmetric and (abs(agreement) == 1).all():
                return cls(columns, symbols[:, half], True, signs[:, half], agreement < 0)
        return cls(columns, symbols, False, signs, np.zeros(len(signs), bool))


class Plane:
    """A grid for several sets of gains, shape (n, columns), on which information is summed.

    Where all layers are mirrored, each density is even or odd. Half of the rows then stand for all,
    and both passes of the FFT are real. Values are in nats. Each method returns them as (n, 2): the
    sum over the grid, and its excess on the even points. `gradients` gathers their derivatives by
    the conjugate gains, if those are asked for.
    """

    def __init__(
        self,
        gains: np.ndarray,
        layers: Sequence[Layer],
        shape: tuple[int, int],
        mesh: Mesh,
        gradient: bool,
    ) -> None:
        self.gradients = np.zeros_like(gains)
        self._gains = gains
        self._shape = shape
        self._mesh = mesh
        self._gradient = gradient
        self._halved = all(layer.mirrored for layer in layers)
        across = 2 * np.pi * np.fft.fftfreq(shape[0], mesh.step)
        up = 2 * np.pi * np.fft.rfftfreq(shape[1], mesh.step)
        self._frequencies = across.astype(mesh.real), up.astype(mesh.real)
        area = mesh.step**2
        along_axes = [np.exp(-(each**2) / 4) for each in self._frequencies]
        self._noise = np.outer(along_axes[0], along_axes[1] / area)
        rows = _multiplicities(shape[0]) if self._halved else np.ones(shape[0])
        self._row_weights = area * rows * _plain_and_alternating(len(rows))
        self._column_weights = _plain_and_alternating(shape[1]).T.astype(mesh.real)
        transformed = shape[1] if self._halved else shape[0] * shape[1]
        self._on_spectrum = (_multiplicities(shape[1]) * area / transformed).astype(mesh.real)

    def entropy(self, layers: Sequence[Layer]) -> np.ndarray:
        """h(y) for the sum of the layers and the noise."""
        product = _Product(self._noise, self._factors(layers), self._gradient)
        value, gradient = self._entropy(self._density(product.values))
        if self._gradient:
            product.pull_back(self._adjoint(gradient))
            self._gather(product.factors)
        return value

    def symbol_information(self, wanted: Sequence[Layer], others: Sequence[Layer]) -> np.ndarray:
        """h(y) - h(y | x), for the symbols x of the wanted layers."""
        interference = _Product(self._noise, self._factors(others), self._gradient)
        signal = _Product(interference.values, self._factors(wanted), self._gradient)
        value, gradient = self._entropy(self._density(signal.values))
        given, gradient_given = self._entropy(self._density(interference.values))
        if self._gradient:
            on_interference = signal.pull_back(self._adjoint(gradient))
            interference.pull_back(on_interference - self._adjoint(gradient_given))
            self._gather([*signal.factors, *interference.factors])
        return value - given

    def bit_information(self, wanted: Sequence[Layer], others: Sequence[Layer]) -> np.ndarray:
        """The sum of h(y) - h(y | b) over the bits b of the wanted layers."""
        interference = _Product(self._noise, self._factors(others), self._gradient)
        parts = self._factors(wanted)
        signal = _Product(interference.values, parts, self._gradient)
        density = self._density(signal.values)
        entropy, gradient = self._entropy(density)
        count = sum(len(layer.signs) for layer in wanted)
        total = count * entropy
        on_density = count * gradient
        on_interference = np.zeros((), self._mesh.real)
        for part in parts:
            if not len(part.layer.signs):
                continue
            rest = _Product(
                interference.values, [each for each in parts if each is not part], self._gradient
            )
            on_rest = np.zeros((), self._mesh.real)
            for bit, is_odd in enumerate(part.layer.odd):
                signed = _Product(rest.values, [part.signed(bit)], self._gradient)
                difference = self._density(signed.values, is_odd)
                given_zero, gradient_zero = self._entropy(density + difference)
                given_one, gradient_one = self._entropy(density - difference)
                total -= (given_zero + given_one) / 2
                if self._gradient:
                    on_density -= (gradient_zero + gradient_one) / 2
                    on_difference = self._adjoint((gradient_one - gradient_zero) / 2, is_odd)
                    on_rest = on_rest + signed.pull_back(on_difference)
                    self._gather(signed.factors)
            if self._gradient:
                on_interference = on_interference + rest.pull_back(on_rest)
        if self._gradient:
            interference.pull_back(on_interference + signal.pull_back(self._adjoint(on_density)))
            self._gather([*parts, *interference.factors])
        return total

    def _factors(self, layers: Sequence[Layer]) -> list["_Spectrum"]:
        return [_Spectrum.of(layer, self._gains, self._frequencies) for layer in layers]

    def _gather(self, factors: Sequence["_Spectrum"]) -> None:
        for factor in factors:
            self.gradients[:, factor.layer.columns] += factor.gradient()

    def _density(self, spectrum: np.ndarray, is_odd: bool = False) -> np.ndarray:
        """An odd function has an imaginary spectrum, which is held without its factor j."""
        if not self._halved:
            return scipy.fft.irfft2(1j * spectrum if is_odd else spectrum, self._shape)
        rows = scipy.fft.rfft(spectrum, axis=-2, norm="forward")
        if is_odd:
            rows *= 1j
        return scipy.fft.irfft(rows, self._shape[1], overwrite_x=True)

    def _adjoint(self, gradient: np.ndarray, is_odd: bool = False) -> np.ndarray:
        """The derivative of a sum over the grid by a spectrum, from that by its density."""
        if not self._halved:
            weights = scipy.fft.rfft2(gradient).conj() * self._on_spectrum
            return 1j * weights if is_odd else weights
        rows = scipy.fft.rfft(gradient)
        rows *= -1j * self._on_spectrum if is_odd else self._on_spectrum
        return scipy.fft.irfft(rows, self._shape[0], axis=-2, overwrite_x=True)

    def _entropy(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entropy, and the derivative of -p log p at each point, less a constant."""
        floor = self._mesh.floor
        size = np.abs(density)
        size += floor
        logs = np.log(size)
        of_rows = (density * logs) @ self._column_weights
        entropy = -np.vecdot(of_rows.mT, self._row_weights)
        if not self._gradient:
            return entropy, np.zeros(())
        np.divide(floor, size, out=size)
        size -= logs
        return entropy, size


def _multiplicities(points: int) -> np.ndarray:
    """Half of an axis stands for the whole, so all but its two ends count twice."""
    counts = np.full(points // 2 + 1, 2.0)
    counts[[0, -1]] = 1
    return counts


def _plain_and_alternating(count: int) -> np.ndarray:
    signs = np.ones((2, count))
    signs[1, 1::2] = -1
    return signs


class _Spectrum:
    """A layer's characteristic function, as one matrix product of its waves along the two axes.

    `weights` gathers the derivative of the result by the values.
    """

    def __init__(
        self,
        layer: Layer,
        left: np.ndarray,
        right: np.ndarray,
        frequencies: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self.layer = layer
        self.weights: np.ndarray | None = None
        self._left = left
        self._right = right
        self._frequencies = frequencies

    @classmethod
    def of(
        cls, layer: Layer, gains: np.ndarray, frequencies: tuple[np.ndarray, np.ndarray]
    ) -> "_Spectrum":
        across, up = frequencies
        points = (gains[:, layer.columns] @ layer.symbols)[..., None]
        p = points.real.astype(across.dtype) * across
        q = points.imag.astype(up.dtype) * up
        left = np.concatenate([np.cos(p), np.sin(p)], axis=1)
        left /= points.shape[1]
        if layer.mirrored:  # cos(p + q)
            right = np.concatenate([np.cos(q), -np.sin(q)], axis=1)
        else:  # exp(-j (p + q))
            wave = np.cos(q) - 1j * np.sin(q)
            right = np.concatenate([wave, -1j * wave], axis=1)
        return cls(layer, left, right, frequencies)

    def computed(self) -> np.ndarray:
        return self._left.mT @ self._right

    @cached_property
    def values(self) -> np.ndarray:
        return self.computed()

    def signed(self, bit: int) -> "_Spectrum":
        """The spectrum with each symbol weighted by the sign of one of its bits."""
        signs = np.tile(self.layer.signs[bit], 2)[:, None].astype(self._left.dtype)
        right = _turned(self._right) if self.layer.odd[bit] else self._right  # -sin(p + q)
        return _Spectrum(self.layer, self._left * signs, right, self._frequencies)

    def gradient(self) -> np.ndarray:
        """d Re sum(weights * values) / d gains*, for the columns of the layer."""
        assert self.weights is not None
        weights = np.ascontiguousarray(self.weights.real if self.layer.mirrored else self.weights)
        across, up = self._frequencies
        moved = np.concatenate([_turned(self._left) * -across, self._left], axis=1) @ weights
        moved_across, unmoved = np.split(moved, 2, axis=1)
        by_across = np.vecdot(self._right.conj(), moved_across).real
        by_up = np.vecdot((_turned(self._right) * up).conj(), unmoved).real
        on_points = (by_across + 1j * by_up).reshape(len(weights), 2, -1).sum(axis=1)
        return on_points @ hermitian(self.layer.symbols) / 2


def _turned(waves: np.ndarray) -> np.ndarray:
    """Each pair of waves turned by a right angle, which is what a step of its point does to it."""
    count = waves.shape[1] // 2
    return np.concatenate([waves[:, count:], -waves[:, :count]], axis=1)


class _Product:
    """A first array times some spectra. Only one that is `for_gradients` keeps its large parts."""

    def __init__(
        self, first: np.ndarray, factors: Sequence[_Spectrum], for_gradients: bool
    ) -> None:
        self.factors = factors
        self.values = first
        self._before: list[np.ndarray] = []  # the product so far, at each factor
        for factor in factors:
            if for_gradients:
                self._before.append(self.values)
            self.values = self.values * (factor.values if for_gradients else factor.computed())

    def pull_back(self, weights: np.ndarray) -> np.ndarray:
        """Hand a derivative by the product on to the factors, and return the first array's."""
        for factor, before in zip(self.factors[::-1], self._before[::-1]):
            own = weights * before
            factor.weights = own if factor.weights is None else factor.weights + own
            weights = weights * factor.values
        return weights
