"""The alignment equations F_ji = U_j^H H_ji V_i = 0, their linearization and their solution.

F is complex-linear in U_j^H and in V_i. Only a move out of a subspace changes it, so with
A_ji = (I - U_j U_j^H) H_ji V_i and B_ji = U_j^H H_ji (I - V_i V_i^H),

    dF_ji = dU_j^H A_ji + B_ji dV_i.
"""

import numpy as np

from icprecode.designs.alignment.padded import PaddedLinks, energy
from icprecode.model.matrices import hermitian

_STEPS = 100
_SOLVED = 1e-28  # of the power of the cross links: rounding error
_STALLED = 1e-4  # a relative gain so small marks a minimum that leaks
_BATCH_ENTRIES = 1 << 22


class Linearization:
    """The Jacobian J of the equations at orthonormal (U, V), which is never formed itself."""

    def __init__(self, network: PaddedLinks, u: np.ndarray, v: np.ndarray) -> None:
        left = u[:, :, None]
        right = v[:, None]
        sent = network.cross @ v[:, None]
        received = hermitian(left) @ network.cross
        self.residual = received @ right  # (starts, K, K, D, D)
        self._a = sent - left @ self.residual
        self._b = received - self.residual @ hermitian(right)
        self._used = _equations(network)

    def gram(self) -> np.ndarray:
        """J J^H, shape (starts, E, E). Two equations meet where they share a filter column."""
        j, i, p, q = (index[:, None] for index in self._used)
        a = self._a.swapaxes(-1, -2)[:, j[:, 0], i[:, 0], q[:, 0]]
        b = self._b[:, j[:, 0], i[:, 0], p[:, 0]]
        same_u = (j == j.T) & (p == p.T)
        same_v = (i == i.T) & (q == q.T)
        gram = a @ hermitian(a)
        through_v = b @ hermitian(b)
        gram *= same_u  # in place, as these can be the largest arrays of a run
        through_v *= same_v
        gram += through_v
        return gram

    def step(self, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(dU, dV) = -J^H (J J^H + damping I)^-1 F, with one damping for each start."""
        used = (slice(None), *self._used)
        gram = self.gram()
        diagonal = np.arange(gram.shape[-1])
        gram[:, diagonal, diagonal] += damping[:, None]
        dual = np.zeros_like(self.residual)
        dual[used] = -np.linalg.solve(gram, self.residual[used][..., None])[..., 0]
        return (self._a @ hermitian(dual)).sum(axis=2), (hermitian(self._b) @ dual).sum(axis=1)


def solve(network: PaddedLinks, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Precoders of least sum |F_ji|^2 near each start, by damped Gauss-Newton steps."""
    batch = max(1, _BATCH_ENTRIES // max(1, len(_equations(network)[0])) ** 2)
    parts = [slice(start, start + batch) for start in range(0, len(v), batch)]
    return np.concatenate([_descend(network, u[part].copy(), v[part].copy()) for part in parts])


def _descend(network: PaddedLinks, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Levenberg-Marquardt in place. The damping falls with the leakage, for a quadratic finish."""
    scale = energy(network.cross).sum()
    leakage = _leakage(network, u, v)
    caution = np.ones(len(v))
    live = np.flatnonzero(leakage > _SOLVED * scale)
    for _ in range(_STEPS):
        if not len(live):
            break
        damping = caution[live] * leakage[live] + 1e-14 * scale
        du, dv = Linearization(network, u[live], v[live]).step(damping)
        new_u = network.reverse.orthonormal(u[live] + du)
        new_v = network.orthonormal(v[live] + dv)
        new = _leakage(network, new_u, new_v)
        better = new < leakage[live]
        stalled = abs(new / leakage[live] - 1) < _STALLED
        moved = live[better]
        u[moved] = new_u[better]
        v[moved] = new_v[better]
        leakage[moved] = new[better]
        caution[live] *= np.where(better, 0.5, 8)
        live = live[~stalled & (leakage[live] > _SOLVED * scale)]
    return v


def _leakage(network: PaddedLinks, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return energy(hermitian(u)[:, :, None] @ network.cross @ v[:, None]).sum(axis=(1, 2))


def _equations(network: PaddedLinks) -> tuple[np.ndarray, ...]:
    """The receiver j, transmitter i, row p and column q of each scalar equation, each (E,)."""
    rows = network.reverse.mask[:, 0]
    columns = network.mask[:, 0]
    present = energy(network.cross) > 0
    return np.nonzero(present[:, :, None, None] & rows[:, None, :, None] & columns[:, None, :])
