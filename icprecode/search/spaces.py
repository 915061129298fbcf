"""Real coordinates without bounds for sets of precoders that meet the power limits.

Coordinates have the shape (candidates, n), and each user's precoders (candidates, tx, streams).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System

_LEAST_AMPLITUDE = 1e-12
# At full power the amplitude has no slope by its coordinate, so no search starts exactly there.
_FULL_POWER_COORDINATE = 0.05
_NEARLY_FULL = 0.98
_NEARLY_SILENT = 0.1


class Space(Protocol):
    def coordinates(self, precoders: Precoders) -> np.ndarray: ...

    def precoders(self, x: np.ndarray) -> Precoders: ...

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        """df/dx, from df/dG_j*."""

    def edges(self, x: np.ndarray) -> np.ndarray:
        """For one candidate, the limits that it is close to, which no search reaches exactly."""


class AllPrecoders:
    """The rows of limit l are sqrt(P_l) sech(t_l) Z_l / |Z_l|: all t_l, then the directions Z_l.

    Full power lies at t = 0. Far below it, t moves the power in dB, so that a step means as much
    to a weak transmitter as to a strong one.
    """

    def __init__(self, system: System) -> None:
        limits = system.limits
        self._shapes = system.shapes
        of_entries = [rows.repeat(2 * n) for rows, (_, n) in zip(limits.of_rows, self._shapes)]
        self._limit = np.concatenate(of_entries)  # of each real coordinate of the precoders
        self._order = np.argsort(self._limit, kind="stable")
        self._firsts = self._limit[self._order].searchsorted(np.arange(len(limits.values)))
        self._ends = np.cumsum([0, *map(len, of_entries)])
        self._root_power = np.sqrt(limits.values)
        self._count = len(limits.values)
        # Under a limit on a weighted sum of the rows, each row is divided by its weight's root.
        weights = limits.row_weights
        self._row_factors = weights and [each[:, None] ** -0.5 for each in weights]

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        flat = _flat(self._weighted(precoders, -1))
        norms = np.sqrt(self._by_limit(flat**2))
        amplitudes = norms / np.where(self._root_power > 0, self._root_power, 1)
        levels = np.arccosh(1 / amplitudes.clip(_LEAST_AMPLITUDE, 1)).clip(_FULL_POWER_COORDINATE)
        flat[:, self._order[self._firsts]] += norms == 0  # silent rows need some direction
        return np.hstack([levels, flat / self._spread(np.where(norms > 0, norms, 1))])

    def precoders(self, x: np.ndarray) -> Precoders:
        _, scales, units = self._parts(x)
        flat = (units * self._spread(scales)).view(complex)
        matrices = [
            flat[:, start // 2 : stop // 2].reshape(-1, *shape)
            for (start, stop), shape in zip(pairwise(self._ends), self._shapes)
        ]
        return self._weighted(matrices, 1)

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        norms, scales, units = self._parts(x)
        flat = 2 * _flat(self._weighted(derivatives, 1))
        radial = self._by_limit(flat * units)
        tangent = (flat - units * self._spread(radial)) * self._spread(scales / norms)
        return np.hstack([-radial * scales * np.tanh(x[:, : self._count]), tangent])

    def edges(self, x: np.ndarray) -> np.ndarray:
        """Limits that are nearly met are met. Then each weak one is unused, and then all."""
        amplitudes = _sech(x[: self._count])
        x = x * np.r_[amplitudes < _NEARLY_FULL, np.ones(len(x) - self._count)]
        weak = np.flatnonzero(amplitudes < _NEARLY_SILENT)
        edges = np.tile(x, (1 + len(weak) + (len(weak) > 1), 1))
        edges[1 + np.arange(len(weak)), weak] = edges[-1, weak] = np.inf
        # A weak message beside strong ones under the same limit is tried silent too.
        energies = np.add.reduceat(self._parts(x[None])[2][0] ** 2, self._ends[:-1])
        for message in np.flatnonzero(energies < _NEARLY_SILENT**2):
            edges = np.vstack([edges, edges[0]])
            edges[-1, self._count :][self._ends[message] : self._ends[message + 1]] = 0
        return edges

    def _weighted(self, matrices: Precoders, exponent: int) -> Precoders:
        if not self._row_factors:
            return matrices
        return [g * factors**exponent for g, factors in zip(matrices, self._row_factors)]

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        directions = x[:, self._count :]
        norms = np.sqrt(self._by_limit(directions**2))
        scales = self._root_power * _sech(x[:, : self._count])
        return norms, scales, np.ascontiguousarray(directions / self._spread(norms))

    def _by_limit(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.take(self._order, axis=1), self._firsts, axis=1)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        return values.take(self._limit, axis=1)


class SomeColumns(AllPrecoders):
    """The precoders in which only the `carrying` columns have power, and no message lacks one."""

    def __init__(self, system: System, carrying: np.ndarray) -> None:
        super().__init__(system)
        self._masks = [carrying[system.owner == c] for c in range(len(system.messages))]

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        return super().coordinates(self._masked(precoders))

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        return super().gradient(x, self._masked(derivatives))

    def _masked(self, matrices: Precoders) -> Precoders:
        return [g * mask for g, mask in zip(matrices, self._masks)]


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
    """Fixed precoders F_j times unitary matrices, each the polar factor of a free matrix Z_j.

    Z_j is real for the precoders that `real` marks, and so their mixing is orthogonal.
    """

    def __init__(self, fixed: Precoders, real: Sequence[bool]) -> None:
        self._fixed = fixed
        self._real = real
        self._ends = np.cumsum([0, *(g.shape[1] ** 2 for g in fixed)])

    def coordinates(self, precoders: Precoders) -> np.ndarray:
        """The coordinates of the nearest precoders in the space (a Procrustes problem)."""
        factors = map(np.linalg.svd, self._projected(precoders))
        return _flat([left @ right for left, _, right in factors])

    def precoders(self, x: np.ndarray) -> Precoders:
        return [f @ left @ right for f, (left, _, right) in zip(self._fixed, self._factors(x))]

    def gradient(self, x: np.ndarray, derivatives: Precoders) -> np.ndarray:
        slopes = []
        for d, (left, values, right) in zip(self._projected(derivatives), self._factors(x)):
            inner = hermitian(left) @ d @ hermitian(right)
            sums = values[:, :, None] + values[:, None] + _LEAST_AMPLITUDE
            slopes.append(left @ ((inner - hermitian(inner)) / sums) @ right)
        return 2 * _flat(slopes)

    def edges(self, x: np.ndarray) -> np.ndarray:
        return x[None]

    def _projected(self, matrices: Precoders) -> Precoders:
        """F_j^H times each matrix, without the imaginary part where the mixing is real."""
        return self._admissible([hermitian(f) @ m for f, m in zip(self._fixed, matrices)])

    def _admissible(self, matrices: Precoders) -> Precoders:
        return [m.real if real else m for m, real in zip(matrices, self._real)]

    def _factors(self, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        flat = np.ascontiguousarray(x).view(complex)
        free = [
            flat[:, start:stop].reshape(len(x), f.shape[1], f.shape[1])
            for f, (start, stop) in zip(self._fixed, pairwise(self._ends))
        ]
        return [np.linalg.svd(z) for z in self._admissible(free)]


def _sech(t: np.ndarray) -> np.ndarray:
    decay = np.exp(-np.abs(t))
    return 2 * decay / (1 + decay**2)


def _flat(matrices: Precoders) -> np.ndarray:
    flat = np.concatenate([m.reshape(len(m), -1) for m in matrices], axis=1, dtype=complex)
    return np.ascontiguousarray(flat).view(float)


def _inner_products(first: Precoders, second: Precoders) -> np.ndarray:
    return np.transpose([(a.conj() * b).sum(axis=(-2, -1)) for a, b in zip(first, second)])
