"""Limits on the power of groups of precoder rows: those of a transmitter, or of one antenna."""

from collections.abc import Sequence

import numpy as np

from icprecode.model.band import Band, by_group

POWER_LIMITS = ("total", "per-antenna")

Precoders = list[np.ndarray]
"""One matrix for each message, shape (tx, columns). A search adds first axes for candidates.

In a band, the matrices of its groups stand on top of one another.
"""

_ROUNDING = 1e-9  # relative
_SAME_DISTANCE = 1e-5  # of the precoders' norm; an iteration amplifies a processor's rounding


class PowerLimits:
    """Limits sum |G[row, :]|^2 <= P, each over the precoder rows of a transmitter or an antenna.

    Attributes:
        values: The power P of each limit.
        transmitter: The transmitter of each limit.
        of_rows: For each precoder, the limit that each of its rows counts toward.
        row_weights: For each precoder, the factor with which each row counts, if any is not 1.
    """

    row_weights: list[np.ndarray] | None = None

    def __init__(
        self, power: np.ndarray, antennas: Sequence[int], senders: Sequence[int], per_antenna: bool
    ) -> None:
        counts = np.array(antennas if per_antenna else [1] * len(antennas))
        self.values = (power / counts).repeat(counts)
        self.transmitter = np.arange(len(counts)).repeat(counts)
        first = counts.cumsum() - counts
        self.of_rows = [first[t] + np.arange(antennas[t]) % counts[t] for t in senders]
        self._members = np.eye(len(self.values))[np.concatenate(self.of_rows)]
        self._scaled_with = self.transmitter  # limits with the same number share a factor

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
        return np.where(
            used > 0, np.sqrt(self.values) / np.sqrt(np.where(used > 0, used, 1)), np.inf
        )

    def filled(self, precoders: Precoders) -> Precoders:
        """Each limit met exactly, except where its rows are zero."""
        return self.scaled(precoders, np.nan_to_num(self.room(precoders), posinf=0))

    def scaled_down(self, precoders: Precoders) -> Precoders:
        """Within the limits, by one factor for each transmitter, which keeps its beams' shapes."""
        room = self.room(precoders)
        least = np.ones(self._scaled_with[-1] + 1)
        np.minimum.at(least, self._scaled_with, np.where(room < 1 - _ROUNDING, room, 1))
        return self.scaled(precoders, least[self._scaled_with])

    def kkt_residual(self, precoders: Precoders, gradient: Precoders) -> float:
        """sqrt(sum_l P_l |D_l - kappa_l G_l|^2) over the rows of each limit l (Proposition 4).

        kappa_l >= 0 is the best multiplier, and is 0 below full power.
        """
        tight = (self.values > 0) & (self.used(precoders) >= self.values * (1 - 1e-6))
        kappa = tight * self.inner(precoders, gradient).clip(0) / np.where(tight, self.values, 1)
        rest = [d - g for d, g in zip(gradient, self.scaled(precoders, kappa))]
        return float(np.sqrt(self.values @ self.used(rest)))


class BandLimits(PowerLimits):
    """The limits of a flat channel in each group, group by group, or on the mean over the band."""

    def __init__(self, flat: PowerLimits, band: Band) -> None:
        self._flat = flat
        self._band = band
        copies = 1 if band.shares_power else band.groups
        copy_of = np.arange(band.groups) % copies
        self.values = np.tile(flat.values, copies)
        self.transmitter = np.tile(flat.transmitter, copies)
        self.of_rows = [np.add.outer(len(flat.values) * copy_of, n).ravel() for n in flat.of_rows]
        firsts = len(flat.values) * np.arange(copies)
        self._scaled_with = np.add.outer(firsts, flat.transmitter).ravel()
        if band.shares_power:
            self.row_weights = [band.group_widths.repeat(len(rows)) for rows in flat.of_rows]

    def inner(self, first: Precoders, second: Precoders) -> np.ndarray:
        of_groups = self._flat.inner(self._by_group(first), self._by_group(second))
        if self._band.shares_power:
            return self._band.group_widths @ of_groups
        return of_groups.reshape(*of_groups.shape[:-2], -1)

    def kkt_residual(self, precoders: Precoders, gradient: Precoders) -> float:
        """The root of the mean square over the band, for the slopes of each group's own rates."""
        widths = self._band.group_widths
        factors = widths if self._band.shares_power else np.sqrt(widths)
        scaled = [d / factors.repeat(len(d) // len(widths))[:, None] for d in gradient]
        return super().kkt_residual(precoders, scaled)

    def _by_group(self, precoders: Precoders) -> Precoders:
        return [by_group(g, self._band.groups) for g in precoders]


def as_candidates(sets: Sequence[Precoders]) -> Precoders:
    """Several sets of precoders as one, with a first axis for them."""
    return [np.array(matrices, complex) for matrices in zip(*sets)]


def picked(precoders: Precoders, rows: np.ndarray | int) -> Precoders:
    """Some sets out of precoders that have a first axis."""
    return [g[rows] for g in precoders]


def same_precoders(first: Precoders, second: Precoders) -> bool:
    """Whether two sets of precoders differ only by rounding, or by columns of zeros."""
    squared_distance = 0.0
    for pair in zip(first, second, strict=True):
        one, other = (g.reshape(-1, g.shape[-1]) for g in pair)
        shared = min(one.shape[1], other.shape[1])
        parts = one[:, :shared] - other[:, :shared], one[:, shared:], other[:, shared:]
        squared_distance += sum(np.vdot(part, part).real for part in parts)
    return bool(squared_distance <= _SAME_DISTANCE**2 * sum(np.vdot(g, g).real for g in first))
