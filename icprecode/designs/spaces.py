"""Real coordinates for sets of precoders that meet the power limits."""

from itertools import pairwise
from typing import Protocol

import numpy as np

from icprecode.model.system import Precoders, System


class Space(Protocol):
    """A box of real coordinates, and the precoders at each of its points."""

    bounds: np.ndarray  # (coordinates, 2)

    def coordinates(self, precoders: Precoders) -> np.ndarray: ...

    def precoders(self, x: np.ndarray) -> Precoders: ...

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        """df/dx, from df/dG_j*."""


class AllPrecoders:
    """G_j = sqrt(P_j) a_j Z_j / |Z_j|: K amplitudes a_j in [0, 1], then the directions Z_j."""

    def __init__(self, system: System) -> None:
        self._shapes = list(zip(system.tx, system.streams))
        self._sizes = np.array([2 * tx * streams for tx, streams in self._shapes])
        self._edges = np.concatenate([[0], self._sizes.cumsum()])
        self._root_power = np.sqrt(system.power)
        self._users = system.num_users
        self.bounds = np.array([(0.0, 1.0)] * self._users + [(-np.inf, np.inf)] * self._edges[-1])

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        norms = np.array([np.linalg.norm(g) for g in precoders])
        directions = [g / n if n else np.eye(*g.shape) for g, n in zip(precoders, norms)]
        amplitudes = norms / np.where(self._root_power > 0, self._root_power, 1)
        return np.concatenate([amplitudes.clip(max=1), _flat(directions)])

    def precoders(self, x: np.ndarray) -> Precoders:
        _, scales, units = self._parts(x)
        flat = units * scales.repeat(self._sizes)
        return [
            flat[start:stop].view(complex).reshape(shape)
            for (start, stop), shape in zip(pairwise(self._edges), self._shapes)
        ]

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        norms, scales, units = self._parts(x)
        flat = 2 * _flat(derivatives)
        radial = np.add.reduceat(flat * units, self._edges[:-1])
        tangent = (flat - units * radial.repeat(self._sizes)) * (scales / norms).repeat(self._sizes)
        return np.concatenate([radial * self._root_power, tangent])

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        directions = x[self._users :]
        norms = np.sqrt(np.add.reduceat(directions**2, self._edges[:-1]))
        return norms, self._root_power * x[: self._users], directions / norms.repeat(self._sizes)


class Rotations:
    """Fixed precoders, each but the first turned by a phase."""

    def __init__(self, fixed: Precoders) -> None:
        self._fixed = fixed
        self.bounds = np.array([(-np.inf, np.inf)] * (len(fixed) - 1))

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        return np.angle([np.vdot(f, g) for f, g in zip(self._fixed, precoders)])[1:]

    def precoders(self, x: np.ndarray) -> Precoders:
        return [g * np.exp(1j * phase) for g, phase in zip(self._fixed, [0, *x])]

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        return 2 * np.imag([np.vdot(g, d) for g, d in zip(self.precoders(x), derivatives)])[1:]


def _flat(matrices: Precoders) -> np.ndarray:
    return np.concatenate([m.ravel() for m in matrices], dtype=complex).view(float)
