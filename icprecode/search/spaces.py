"""Real coordinates without bounds for sets of precoders that meet the power limits.

Coordinates have the shape (candidates, n), and each precoder (candidates, tx, columns). A space
serves a batch of problems, and `problems` numbers the problem of each candidate.
"""

import copy
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import ClassVar

import numpy as np

from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders, picked
from icprecode.model.random_precoders import at_random_powers, unitary
from icprecode.model.system import System

_LEAST_AMPLITUDE = 1e-12
# At full power the amplitude has no slope by its coordinate, so no search starts exactly there.
_FULL_POWER_COORDINATE = 0.05


class Space(ABC):
    """What a search may change.

    Args:
        system: Any of the problems' systems, for its shapes and its kind of limits.
        powers: Each problem's powers, shape (problems, transmitters).
        fixed: Each problem's `fixed` precoders along a first axis, if they have any.
    """

    moves_power: ClassVar[bool] = False

    def __init__(self, system: System, powers: np.ndarray, fixed: Precoders) -> None:
        self._system = system
        self._powers = powers
        self._fixed = fixed

    @abstractmethod
    def coordinates(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        """Those of the nearest precoders in the space."""

    @abstractmethod
    def precoders(self, x: np.ndarray, problems: np.ndarray) -> Precoders: ...

    @abstractmethod
    def gradient(self, x: np.ndarray, problems: np.ndarray, derivatives: Precoders) -> np.ndarray:
        """df/dx, from df/dG_j*."""

    @abstractmethod
    def random(
        self, problems: np.ndarray, rng: np.random.Generator, span_db: np.ndarray | float = 0.0
    ) -> Precoders:
        """Random precoders. Where powers move, they lie up to `span_db` below the limits."""


class AllPrecoders(Space):
    """The rows of limit l are sqrt(P_l) sech(t_l) Z_l / |Z_l|: all t_l, then the directions Z_l.

    Full power lies at t = 0. Far below it, t moves the power in dB, so that a step means as much
    to a weak transmitter as to a strong one.
    """

    moves_power = True

    def __init__(self, system: System, powers: np.ndarray, fixed: Precoders) -> None:
        super().__init__(system.at_unit_power(), powers, fixed)
        limits = self._system.limits
        self._shapes = system.shapes
        of_entries = [rows.repeat(2 * n) for rows, (_, n) in zip(limits.of_rows, self._shapes)]
        self._limit = np.concatenate(of_entries)  # of each real coordinate of the precoders
        self._order = np.argsort(self._limit, kind="stable")
        self._firsts = self._limit[self._order].searchsorted(np.arange(len(limits.values)))
        self._ends = np.cumsum([0, *map(len, of_entries)])
        self._root_power = np.sqrt(limits.values * powers.take(limits.transmitter, axis=1))
        self._count = len(limits.values)
        # Under a limit on a weighted sum of the rows, each row is divided by its weight's root.
        weights = limits.row_weights
        self._row_factors = weights and [each[:, None] ** -0.5 for each in weights]
        self._carrying: np.ndarray | None = None

    def with_headroom(self, factor: float) -> "AllPrecoders":
        """The space of so many times the power. Its random precoders keep the old limits."""
        space = copy.copy(self)
        space._root_power = np.sqrt(factor) * self._root_power
        return space

    def with_columns(self, carrying: np.ndarray) -> "AllPrecoders":
        """The space in which only some columns have power, among them the first of each message.

        `carrying` has the shape (problems, columns).
        """
        space = copy.copy(self)
        space._carrying = carrying
        return space

    def coordinates(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        flat = _flat(self._weighted(self._masked(precoders, problems), -1))
        norms = np.sqrt(self._by_limit(flat**2))
        root_power = self._root_power[problems]
        amplitudes = norms / np.where(root_power > 0, root_power, 1)
        levels = np.arccosh(1 / amplitudes.clip(_LEAST_AMPLITUDE, 1)).clip(_FULL_POWER_COORDINATE)
        flat[:, self._order[self._firsts]] += norms == 0  # silent rows need some direction
        return np.hstack([levels, flat / self._spread(np.where(norms > 0, norms, 1))])

    def precoders(self, x: np.ndarray, problems: np.ndarray) -> Precoders:
        _, scales, units = self._parts(x, problems)
        flat = (units * self._spread(scales)).view(complex)
        matrices = [
            flat[:, start // 2 : stop // 2].reshape(-1, *shape)
            for (start, stop), shape in zip(pairwise(self._ends), self._shapes)
        ]
        return self._weighted(matrices, 1)

    def gradient(self, x: np.ndarray, problems: np.ndarray, derivatives: Precoders) -> np.ndarray:
        norms, scales, units = self._parts(x, problems)
        flat = 2 * _flat(self._weighted(self._masked(derivatives, problems), 1))
        radial = self._by_limit(flat * units)
        tangent = (flat - units * self._spread(radial)) * self._spread(scales / norms)
        return np.hstack([-radial * scales * np.tanh(x[:, : self._count]), tangent])

    def random(
        self, problems: np.ndarray, rng: np.random.Generator, span_db: np.ndarray | float = 0.0
    ) -> Precoders:
        system = self._system
        if np.any(span_db):
            drawn = at_random_powers(system, len(problems), rng, span_db)
        else:
            drawn = system.random_precoders(rng, len(problems))
        amplitudes = np.sqrt(self._powers[problems])
        return [g * amplitudes[:, t, None, None] for g, t in zip(drawn, system.senders)]

    def _masked(self, matrices: Precoders, problems: np.ndarray) -> Precoders:
        if self._carrying is None:
            return matrices
        carrying = self._carrying[problems, None]
        return [g * carrying[..., self._system.owner == m] for m, g in enumerate(matrices)]

    def _weighted(self, matrices: Precoders, exponent: int) -> Precoders:
        if not self._row_factors:
            return matrices
        return [g * factors**exponent for g, factors in zip(matrices, self._row_factors)]

    def _parts(self, x: np.ndarray, problems: np.ndarray) -> tuple[np.ndarray, ...]:
        directions = x[:, self._count :]
        norms = np.sqrt(self._by_limit(directions**2))
        scales = self._root_power[problems] * _sech(x[:, : self._count])
        return norms, scales, np.ascontiguousarray(directions / self._spread(norms))

    def _by_limit(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.take(self._order, axis=1), self._firsts, axis=1)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        return values.take(self._limit, axis=1)


class Rotations(Space):
    """The problem's fixed precoders, each but the first turned by a phase."""

    def coordinates(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        phases = np.angle(_inner_products(picked(self._fixed, problems), precoders))
        return phases[:, 1:] - phases[:, :1]

    def precoders(self, x: np.ndarray, problems: np.ndarray) -> Precoders:
        turns = np.exp(1j * np.pad(x, ((0, 0), (1, 0))))
        return [g[problems] * turn[:, None, None] for g, turn in zip(self._fixed, turns.T)]

    def gradient(self, x: np.ndarray, problems: np.ndarray, derivatives: Precoders) -> np.ndarray:
        return 2 * _inner_products(self.precoders(x, problems), derivatives).imag[:, 1:]

    def random(
        self, problems: np.ndarray, rng: np.random.Generator, span_db: np.ndarray | float = 0.0
    ) -> Precoders:
        phases = rng.uniform(0, 2 * np.pi, (len(problems), len(self._fixed) - 1))
        return self.precoders(phases, problems)


class Mixings(Space):
    """The problem's fixed precoders F_j times unitary matrices, the polar factors of free Z_j.

    Z_j is real where the I and Q parts of a stream have a column each, which keeps them improper.
    """

    def coordinates(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        """The nearest precoders solve a Procrustes problem."""
        factors = map(np.linalg.svd, self._projected(precoders, problems))
        return _flat([left @ right for left, _, right in factors])

    def precoders(self, x: np.ndarray, problems: np.ndarray) -> Precoders:
        pairs = zip(self._fixed, self._factors(x))
        return [f[problems] @ left @ right for f, (left, _, right) in pairs]

    def gradient(self, x: np.ndarray, problems: np.ndarray, derivatives: Precoders) -> np.ndarray:
        gradients = []
        projected = self._projected(derivatives, problems)
        for d, (left, values, right) in zip(projected, self._factors(x)):
            inner = hermitian(left) @ d @ hermitian(right)
            sums = values[:, :, None] + values[:, None] + _LEAST_AMPLITUDE
            gradients.append(left @ ((inner - hermitian(inner)) / sums) @ right)
        return 2 * _flat(gradients)

    def random(
        self, problems: np.ndarray, rng: np.random.Generator, span_db: np.ndarray | float = 0.0
    ) -> Precoders:
        return [f[problems] @ unitary(len(problems), f.shape[-1], rng) for f in self._fixed]

    def _projected(self, matrices: Precoders, problems: np.ndarray) -> Precoders:
        """F_j^H times each matrix, without the imaginary part where the mixing is real."""
        return self._admissible([hermitian(f[problems]) @ m for f, m in zip(self._fixed, matrices)])

    def _admissible(self, matrices: Precoders) -> Precoders:
        pairs = zip(matrices, self._system.messages)
        return [m.real if message.columns_per_stream > 1 else m for m, message in pairs]

    def _factors(self, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        flat = np.ascontiguousarray(x).view(complex)
        sizes = [f.shape[-1] for f in self._fixed]
        ends = np.cumsum([0, *(size**2 for size in sizes)])
        free = [
            flat[:, start:stop].reshape(len(x), size, size)
            for size, (start, stop) in zip(sizes, pairwise(ends))
        ]
        return [np.linalg.svd(z) for z in self._admissible(free)]


def _sech(t: np.ndarray) -> np.ndarray:
    decay = np.exp(-np.abs(t))
    return 2 * decay / (1 + decay**2)


def _flat(matrices: Precoders) -> np.ndarray:
    flat = np.concatenate([m.reshape(len(m), -1) for m in matrices], axis=1, dtype=complex)
    return np.ascontiguousarray(flat).view(float)


def _inner_products(first: Precoders, second: Precoders) -> np.ndarray:
    return np.stack([(a.conj() * b).sum(axis=(-2, -1)) for a, b in zip(first, second)], axis=1)
