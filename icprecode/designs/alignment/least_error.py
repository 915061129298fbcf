"""The precoders of least weighted error for given receive filters: the step of MMSE and WMMSE.

The error is tr(V^H A V) - 2 Re tr(B^H V), and so V = (A + lambda I)^-1 B. The multiplier
lambda >= 0 is the least that keeps a transmitter within its limit, so it may send below that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from icprecode.designs.alignment.padded import PaddedLinks
from icprecode.model.matrices import hermitian

_SWEEPS = 2  # over the antennas, in each round


class WeightedError(NamedTuple):
    """A for each transmitter, B for each user, and the place of each user's A."""

    covariance: np.ndarray
    wanted: np.ndarray
    of_user: np.ndarray


def weighted_error(
    network: PaddedLinks, u: np.ndarray, mixing: np.ndarray | None = None
) -> WeightedError:
    """The error of the filters `u` against x_j, or with a `mixing` L_j against L_j x_j."""
    roots = np.sqrt(network.weights)[:, None, None]
    u = u * roots
    own = hermitian(hermitian(u) @ network.direct)
    heard = network.sharing * (1 + network.is_active)
    firsts, of_user = np.unique(heard.argmax(axis=1), return_inverse=True)
    filtered = hermitian(u)[:, None] @ network.outgoing.take(firsts, axis=-4)
    filtered = filtered.reshape(len(u), len(firsts), -1, filtered.shape[-1])
    covariance = hermitian(filtered) @ filtered
    return WeightedError(covariance, (own if mixing is None else own @ mixing) * roots, of_user)


@dataclass(frozen=True, eq=False)
class OwnPower:
    """Each V along the first axis keeps the limits by itself."""

    network: PaddedLinks
    newton_steps: int

    def used(self, v: np.ndarray) -> np.ndarray:
        return self.network.used(v)

    def antenna_loads(self, v: np.ndarray) -> np.ndarray:
        return self.network.antenna_loads(v)

    def shifted(self, values: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """Eigenvalues (starts, K, n) of A plus lambda, for the energies of B along each vector."""
        steps = self.newton_steps if values.shape[-1] > 1 else 0
        return _shifted(values, np.sqrt(self.network.sharing @ energies), steps)


@dataclass(frozen=True, eq=False)
class SharedPower(OwnPower):
    """The V along the first axis are those of a band's groups, which have one multiplier."""

    widths: np.ndarray

    def used(self, v: np.ndarray) -> np.ndarray:
        return np.tensordot(self.widths, self.network.used(v), 1)

    def antenna_loads(self, v: np.ndarray) -> np.ndarray:
        return np.tensordot(self.widths, self.network.antenna_loads(v), 1)

    def shifted(self, values: np.ndarray, energies: np.ndarray) -> np.ndarray:
        sizes = np.sqrt(self.widths[:, None, None] * (self.network.sharing @ energies))
        found = _shifted(np.hstack(list(values)), np.hstack(list(sizes)), self.newton_steps)
        return np.stack(np.hsplit(found, len(values)))


def least_error(error: WeightedError, previous: np.ndarray, power: OwnPower) -> np.ndarray:
    """The best V, shape (starts, K, T, D). The filters were those for the `previous` one."""
    network = power.network
    if network.per_antenna:
        return _within_antenna_limits(error, previous, power)
    values, basis = (each[:, error.of_user] for each in np.linalg.eigh(error.covariance))
    target = hermitian(basis) @ error.wanted
    v = basis @ (target / power.shifted(values, np.vecdot(target, target).real)[..., None])
    return v * network.mask / np.sqrt(np.maximum(power.used(v), 1))


def _within_antenna_limits(
    error: WeightedError, previous: np.ndarray, power: OwnPower
) -> np.ndarray:
    """One antenna at a time takes its best row given the others, with a multiplier of its own.

    A fixed point meets the conditions of the optimum (Zhao, Lu, Shi and Luo 2023).
    """
    network = power.network
    covariance = error.covariance[:, error.of_user]
    antennas = np.array(network.tx)[:, None]
    v = previous.copy()
    for antenna in np.tile(np.arange(v.shape[-2]), _SWEEPS):
        row = covariance[..., antenna : antenna + 1, :]
        v[..., antenna, :] = 0
        pull = (error.wanted[..., antenna, :] - (row @ v)[..., 0, :]) * network.mask[:, antenna]
        energies = np.vecdot(pull, pull).real[..., None] * antennas
        v[..., antenna, :] = pull / power.shifted(row[..., antenna].real, energies)
    return v


def _shifted(values: np.ndarray, sizes: np.ndarray, steps: int) -> np.ndarray:
    """values + lambda for the least lambda >= 0 with f = sum (sizes / (values + lambda))^2 <= 1.

    Newton's method on f^(-1/2), which is nearly linear in lambda, rises to the root from below. Its
    start is the root if there is one value.
    """
    values = np.maximum(values, 1e-14 * values.max(axis=-1, keepdims=True) + 1e-100)
    moved = values + np.maximum(sizes - values, 0).max(axis=-1, keepdims=True)
    for _ in range(steps):
        terms = (sizes / moved) ** 2
        f = np.maximum(terms.sum(axis=-1, keepdims=True), 1)
        moved += f * (np.sqrt(f) - 1) / ((terms / moved).sum(axis=-1, keepdims=True) + 1e-100)
    return moved
