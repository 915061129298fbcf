"""Real coordinates without bounds for sets of precoders that meet the power limits.

Coordinates have the shape (candidates, n), and each user's precoders (candidates, tx, streams).
"""

from itertools import pairwise
from typing import Protocol

import numpy as np

from icprecode.model.system import Precoders, System, hermitian

_LEAST_AMPLITUDE = 1e-12
# At full power the amplitude has no slope by its coordinate, so no search starts exactly there.
_FULL_POWER_COORDINATE = 0.05
_NEARLY_FULL, _NEARLY_SILENT = 0.98, 0.1


class Space(Protocol):
    def coordinates(self, precoders: Precoders) -> np.ndarray: ...

    def precoders(self, x: np.ndarray) -> Precoders: ...

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        """df/dx, from df/dG_j*."""

    def edges(self, x: np.ndarray) -> np.ndarray:
        """For one candidate, the limits that it is close to, which no search reaches exactly."""


class AllPrecoders:
    """G_j = sqrt(P_j) sech(t_j) Z_j / |Z_j|: the K coordinates t_j, then the directions Z_j.

    Full power lies at t = 0. Far below it, t moves the power in dB, so that a step means as much
    to a weak user as to a strong one.
    """

    def __init__(self, system: System) -> None:
        self._shapes = list(zip(system.tx, system.streams))
        self._sizes = np.array([2 * tx * streams for tx, streams in self._shapes])
        self._ends = np.concatenate([[0], self._sizes.cumsum()])
        self._root_power = np.sqrt(system.power)
        self._users = system.num_users

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        flat = _flat(precoders)
        norms = np.sqrt(self._by_user(flat**2))
        amplitudes = norms / np.where(self._root_power > 0, self._root_power, 1)
        levels = np.arccosh(1 / amplitudes.clip(_LEAST_AMPLITUDE, 1)).clip(_FULL_POWER_COORDINATE)
        flat[:, self._ends[:-1]] += norms == 0  # a silent user needs some direction
        return np.hstack([levels, flat / self._spread(np.where(norms > 0, norms, 1))])

    def precoders(self, x: np.ndarray) -> Precoders:
        _, scales, units = self._parts(x)
        flat = (units * self._spread(scales)).view(complex)
        return [
            flat[:, start // 2 : stop // 2].reshape(-1, *shape)
            for (start, stop), shape in zip(pairwise(self._ends), self._shapes)
        ]

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        norms, scales, units = self._parts(x)
        flat = 2 * _flat(derivatives)
        radial = self._by_user(flat * units)
        tangent = (flat - units * self._spread(radial)) * self._spread(scales / norms)
        return np.hstack([-radial * scales * np.tanh(x[:, : self._users]), tangent])

    def edges(self, x: np.ndarray) -> np.ndarray:
        """The users near full power at that, and then each weak user silent, and all of them."""
        amplitudes = _sech(x[: self._users])
        x = x * np.r_[amplitudes < _NEARLY_FULL, np.ones(len(x) - self._users)]
        weak = np.flatnonzero(amplitudes < _NEARLY_SILENT)
        edges = np.tile(x, (1 + len(weak) + (len(weak) > 1), 1))
        edges[1 + np.arange(len(weak)), weak] = edges[-1, weak] = np.inf
        return edges

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        directions = x[:, self._users :]
        norms = np.sqrt(self._by_user(directions**2))
        scales = self._root_power * _sech(x[:, : self._users])
        return norms, scales, np.ascontiguousarray(directions / self._spread(norms))

    def _by_user(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._ends[:-1], axis=1)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        return values.repeat(self._sizes, axis=1)


class Rotations:
    """Fixed precoders, each but the first turned by a phase."""

    def __init__(self, fixed: Precoders) -> None:
        self._fixed = fixed

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        return np.angle(_inner_products(self._fixed, precoders))[:, 1:]

    def precoders(self, x: np.ndarray) -> Precoders:
        turns = np.exp(1j * np.pad(x, ((0, 0), (1, 0))))
        return [g * turn[:, None, None] for g, turn in zip(self._fixed, turns.T)]

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        return 2 * _inner_products(self.precoders(x), derivatives).imag[:, 1:]

    def edges(self, x: np.ndarray) -> np.ndarray:
        return x[None]


class Mixings:
    """Fixed precoders F_j times unitary matrices, each the polar factor of a free matrix Z_j."""

    def __init__(self, fixed: Precoders) -> None:
        self._fixed = fixed
        self._ends = np.cumsum([0, *(g.shape[1] ** 2 for g in fixed)])

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        """Those of the nearest precoders in the space (the orthogonal Procrustes problem)."""
        factors = [np.linalg.svd(hermitian(f) @ g) for f, g in zip(self._fixed, precoders)]
        return _flat([left @ right for left, _, right in factors])

    def precoders(self, x: np.ndarray) -> Precoders:
        return [f @ left @ right for f, (left, _, right) in zip(self._fixed, self._factors(x))]

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        slopes = []
        for f, d, (left, values, right) in zip(self._fixed, derivatives, self._factors(x)):
            inner = hermitian(f @ left) @ d @ hermitian(right)
            sums = values[:, :, None] + values[:, None] + _LEAST_AMPLITUDE
            slopes.append(left @ ((inner - hermitian(inner)) / sums) @ right)
        return 2 * _flat(slopes)

    def edges(self, x: np.ndarray) -> np.ndarray:
        return x[None]

    def _factors(self, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        flat = np.ascontiguousarray(x).view(complex)
        return [
            np.linalg.svd(flat[:, start:stop].reshape(len(x), f.shape[1], f.shape[1]))
            for f, (start, stop) in zip(self._fixed, pairwise(self._ends))
        ]


def _sech(t: np.ndarray) -> np.ndarray:
    decay = np.exp(-np.abs(t))
    return 2 * decay / (1 + decay**2)


def _flat(matrices: Precoders) -> np.ndarray:
    flat = np.concatenate([m.reshape(len(m), -1) for m in matrices], axis=1, dtype=complex)
    return np.ascontiguousarray(flat).view(float)


def _inner_products(first: Precoders, second: Precoders) -> np.ndarray:
    return np.transpose([(a.conj() * b).sum(axis=(-2, -1)) for a, b in zip(first, second)])
