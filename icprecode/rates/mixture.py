"""A received signal y = A x + n as a sum of independent real layers, too many to list jointly."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.rates.samples import Samples, as_real


@dataclass(frozen=True)
class Layer:
    """A stream, or one axis of a stream whose points form a grid."""

    stream: int
    symbols: np.ndarray  # (q,) complex, with zero mean
    of_label: np.ndarray  # which of them each of the stream's labels uses
    points: np.ndarray  # (q, d): what each adds to y

    @cached_property
    def spread(self) -> np.ndarray:
        """S, shape (d, 1 or 2), such that S S^T is the layer's covariance over the noise's."""
        _, values, axes = np.linalg.svd(self.points, full_matrices=False)
        rank = 2 if self.symbols.real.any() and self.symbols.imag.any() else 1
        return (axes.T * values)[:, :rank] * np.sqrt(2 / len(self.points))


@dataclass(frozen=True)
class Observations:
    """Samples of a mixture."""

    y: np.ndarray  # (n, d)
    sent: np.ndarray  # (layers, n)
    noise_energy: np.ndarray  # (n,)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: slice | np.ndarray) -> "Observations":
        return Observations(self.y[rows], self.sent[:, rows], self.noise_energy[rows])


class Mixture:
    """The density of y for the streams in `include`, in the d real dimensions that they span.

    Its estimators give log f(y), where f(y) is the mean over all x of exp(-|y - A x|^2). Then
    I(x; y) = -E[log f(y) + |n|^2].
    """

    def __init__(
        self, effective: np.ndarray, alphabets: Sequence[Constellation], include: np.ndarray
    ) -> None:
        self.effective = effective
        parts = [
            (s, symbols, of_label, as_real(np.outer(effective[:, s], symbols)).T)
            for s in np.flatnonzero(include & effective.any(axis=0)).tolist()
            for symbols, of_label in _axes(alphabets[s].points)
        ]
        stacked = np.concatenate([np.zeros((1, 2 * len(effective))), *(p[3] for p in parts)])
        _, values, axes = np.linalg.svd(stacked, full_matrices=False)
        self._basis = axes[: max(1, np.count_nonzero(values > 1e-6))].T
        self.layers = [Layer(s, x, label, points @ self._basis) for s, x, label, points in parts]
        self.dimensions = self._basis.shape[1]
        self.log_size = float(sum(np.log(len(layer.points)) for layer in self.layers))
        self.spreads = np.hstack([np.zeros((self.dimensions, 0)), *(x.spread for x in self.layers)])

    def observe(self, samples: Samples) -> Observations:
        noise = as_real(samples.noise).T @ self._basis
        y, sent = noise.copy(), np.empty((len(self.layers), len(noise)), np.intp)
        for row, layer in zip(sent, self.layers):
            row[:] = layer.of_label[samples.labels[layer.stream]]
            y += layer.points[row]
        return Observations(y, sent, (noise**2).sum(axis=1))


def whitening(spreads: np.ndarray) -> np.ndarray:
    """T such that T (layers with these spreads + noise) has the covariance of the noise."""
    axes, values, _ = np.linalg.svd(np.hstack([np.eye(len(spreads)), spreads]), full_matrices=False)
    return (axes / values).T


def _axes(points: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """(symbols, index of each label) for each independent part of a constellation."""
    real, real_index = np.unique(points.real, return_inverse=True)
    imag, imag_index = np.unique(points.imag, return_inverse=True)
    parts = [(real + 0j, real_index), (1j * imag, imag_index)]
    if len(real) * len(imag) != len(points):
        parts = [(points, np.arange(len(points)))]
    return [(symbols - symbols.mean(), index) for symbols, index in parts if len(symbols) > 1]
