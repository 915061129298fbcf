"""Limits on the power of groups of precoder rows: those of a transmitter, or of one antenna."""

from collections.abc import Sequence

import numpy as np

POWER_LIMITS = ("total", "per-antenna")

Precoders = list[np.ndarray]
"""One matrix for each codeword, shape (tx, columns). A search adds first axes for candidates."""

_ROUNDING = 1e-9  # relative
_SAME_DISTANCE = 1e-5  # of the precoders' norm; an iteration amplifies a processor's rounding


class PowerLimits:
    """Limits sum |G[row, :]|^2 <= P, each over the precoder rows of a transmitter or an antenna.

    Attributes:
        values: The power P of each limit.
        transmitter: The transmitter of each limit.
        of_rows: For each precoder, the limit that each of its rows counts toward.
    """

    def __init__(
        self, power: np.ndarray, antennas: Sequence[int], senders: Sequence[int], per_antenna: bool
    ) -> None:
        counts = np.array(antennas if per_antenna else [1] * len(antennas))
        self.values = (power / counts).repeat(counts)
        self.transmitter = np.arange(len(counts)).repeat(counts)
        first = counts.cumsum() - counts
        self.of_rows = [first[t] + np.arange(antennas[t]) % counts[t] for t in senders]
        self._members = np.eye(len(self.values))[np.concatenate(self.of_rows)]

    def inner(self, first: Precoders, second: Precoders) -> np.ndarray:
        """Re <first, second> over the rows of each limit, shape (..., limits)."""
        rows = [np.vecdot(a, b).real for a, b in zip(first, second)]
        return np.concatenate(rows, axis=-1) @ self._members

    def used(self, precoders: Precoders) -> np.ndarray:
        """The power that the precoders spend under each limit, shape (..., limits)."""
        return self.inner(precoders, precoders)

    def scaled(self, precoders: Precoders, factors: np.ndarray) -> Precoders:
        """The rows of each limit times its factor."""
        return [g * factors[..., rows, None] for g, rows in zip(precoders, self.of_rows)]

    def room(self, precoders: Precoders) -> np.ndarray:
        """The factor that would take each limit's rows to it, which is infinite for zero rows."""
        used = self.used(precoders)
        return np.where(used > 0, np.sqrt(self.values / np.where(used > 0, used, 1)), np.inf)

    def filled(self, precoders: Precoders) -> Precoders:
        """Each limit met exactly, except where its rows are zero."""
        return self.scaled(precoders, np.nan_to_num(self.room(precoders), posinf=0))

    def scaled_down(self, precoders: Precoders) -> Precoders:
        """Within the limits, by one factor for each transmitter, which keeps its beams' shapes."""
        room = self.room(precoders)
        same = self.transmitter == self.transmitter[:, None]
        factors = np.where(same & (room < 1 - _ROUNDING), room, 1).min(axis=1)
        return self.scaled(precoders, factors)

    def kkt_residual(self, precoders: Precoders, gradient: Precoders) -> float:
        """sqrt(sum_l P_l |D_l - kappa_l G_l|^2) over the rows of each limit l (Proposition 4).

        kappa_l >= 0 is the best multiplier, and is 0 below full power.
        """
        tight = (self.values > 0) & (self.used(precoders) >= self.values * (1 - 1e-6))
        kappa = tight * self.inner(precoders, gradient).clip(0) / np.where(tight, self.values, 1)
        rest = [d - g for d, g in zip(gradient, self.scaled(precoders, kappa))]
        return float(np.sqrt(self.values @ self.used(rest)))


def same_precoders(first: Precoders, second: Precoders) -> bool:
    """Whether two sets of precoders differ only by rounding, or by columns of zeros."""
    squared_distance = 0.0
    for one, other in zip(first, second, strict=True):
        shared = min(one.shape[1], other.shape[1])
        parts = one[:, :shared] - other[:, :shared], one[:, shared:], other[:, shared:]
        squared_distance += sum(np.vdot(part, part).real for part in parts)
    return bool(squared_distance <= _SAME_DISTANCE**2 * sum(np.vdot(g, g).real for g in first))
