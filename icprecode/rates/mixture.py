"""A received signal y = A x + n as a sum of independent real layers, too many to list jointly."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.constellation import Constellation, Part
from icprecode.model.matrices import as_real
from icprecode.rates.samples import Samples


@dataclass(frozen=True)
class Layer:
    """A stream, or one axis of a stream whose points form a grid."""

    stream: int
    part: Part
    points: np.ndarray  # (q, d): what each of the part's symbols adds to y

    @cached_property
    def spread(self) -> np.ndarray:
        """S, shape (d, 1 or 2), such that S S^T is the layer's covariance over the noise's."""
        _, values, axes = np.linalg.svd(self.points, full_matrices=False)
        rank = 2 if self.part.symbols.real.any() and self.part.symbols.imag.any() else 1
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
    I(x; y) = -E[log f(y) + |n|^2]. With `labelled`, each bit of a label lies in one layer.
    """

    def __init__(
        self,
        effective: np.ndarray,
        alphabets: Sequence[Constellation],
        include: np.ndarray,
        labelled: bool = False,
    ) -> None:
        self.effective = effective
        parts = [
            (s, part, as_real(np.outer(effective[:, s], part.symbols)).T)
            for s in np.flatnonzero(include & effective.any(axis=0)).tolist()
            for part in (alphabets[s].labelled_axes if labelled else alphabets[s].axes)
        ]
        stacked = np.concatenate([np.zeros((1, 2 * len(effective))), *(p[2] for p in parts)])
        _, values, axes = np.linalg.svd(stacked, full_matrices=False)
        self.basis = axes[: max(1, np.count_nonzero(values > 1e-6))].T
        self.layers = [Layer(s, part, points @ self.basis) for s, part, points in parts]
        self.dimensions = self.basis.shape[1]
        self.log_size = float(sum(np.log(len(layer.points)) for layer in self.layers))
        self.spreads = np.hstack([np.zeros((self.dimensions, 0)), *(x.spread for x in self.layers)])

    def observe(self, samples: Samples) -> Observations:
        noise = as_real(samples.noise).T @ self.basis
        y = noise.copy()
        sent = np.empty((len(self.layers), len(noise)), np.intp)
        for row, layer in zip(sent, self.layers):
            row[:] = layer.part.of_label[samples.labels[layer.stream]]
            y += layer.points[row]
        return Observations(y, sent, (noise**2).sum(axis=1))
