"""The links between all transmitters and receivers, on one or more subcarriers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.band import FLAT, Band, by_group, of_band
from icprecode.model.fading import ChannelError, Links
from icprecode.model.matrices import hermitian


@dataclass(frozen=True, eq=False)
class Channel:
    """`links[r][t]` runs from transmitter t to receiver r, and has the shape (matrices, rx, tx).

    A flat channel has one matrix, and a band has one for each subcarrier. An information term is a
    mean over the subcarriers. Draws of an uncertain channel follow one another along the same axis,
    each with all of its subcarriers. They share the precoders, and each has its own terms.

    With an `error`, the links are only the transmitters' estimates.
    """

    links: Links
    error: ChannelError | None = None
    band: Band = FLAT

    @classmethod
    def flat(cls, matrices: Sequence[Sequence[np.ndarray]]) -> "Channel":
        """The channel with one (rx, tx) matrix for each link."""
        return cls([[matrix[None] for matrix in row] for row in matrices])

    @classmethod
    def of_realization(cls, realizations: Links, index: int, band: Band = FLAT) -> "Channel":
        """One channel out of links that have the shape (realizations, [subcarriers,] rx, tx)."""
        links = [[h[index].reshape(-1, *h.shape[-2:]) for h in row] for row in realizations]
        return cls(links, band=band)

    @property
    def matrices(self) -> int:
        """The number of draws times that of subcarriers."""
        return self.links[0][0].shape[-3]

    @property
    def draws(self) -> int:
        return self.matrices // self.band.subcarriers

    @property
    def groups(self) -> int:
        return self.band.groups

    @property
    def is_one_matrix(self) -> bool:
        """Whether each link is a single matrix, which is known exactly."""
        return self.links[0][0].shape[:-2] == (1,) and not self.error

    def on_subcarriers(self, kept: np.ndarray, band: Band) -> "Channel":
        """Some subcarriers of a single draw, as this band."""
        links = [[link[kept] for link in row] for row in self.links]
        return Channel(links, self.error and self.error.on_subcarriers(kept), band)

    def of_groups(self, groups: np.ndarray) -> "Channel":
        """The band of only some groups."""
        return self.on_subcarriers(*self.band.of_groups(groups))

    def for_each_matrix(self, precoder: np.ndarray) -> np.ndarray:
        """A precoder in the shape (..., matrices or 1, tx, columns), to be multiplied by a link."""
        if self.groups == 1:
            return precoder[..., None, :, :]
        return by_group(precoder, self.groups).take(np.tile(self.band.group_of, self.draws), -3)

    def for_each_group(self, gradients: np.ndarray) -> np.ndarray:
        """The adjoint of `for_each_matrix`, with a mean over the draws."""
        if self.band.subcarriers == 1:
            return gradients.mean(axis=-3)
        of_draws = gradients.reshape(*gradients.shape[:-3], self.draws, -1, *gradients.shape[-2:])
        return of_band(np.add.reduceat(of_draws.mean(axis=-4), self.band.firsts, axis=-3))

    @property
    def receivers(self) -> range:
        return range(len(self.links))

    @cached_property
    def rx(self) -> tuple[int, ...]:
        """The antennas of each receiver."""
        return tuple(row[0].shape[-2] for row in self.links)

    @cached_property
    def tx(self) -> tuple[int, ...]:
        """The antennas of each transmitter."""
        return tuple(link.shape[-1] for link in self.links[0])

    @property
    def is_unknown(self) -> bool:
        """Whether the transmitters have no estimate of any link, and know only its statistics."""
        return bool(self.error) and not any(link.any() for row in self.links for link in row)

    @cached_property
    def adjoints(self) -> list[np.ndarray]:
        """For each transmitter, H^H of its links to all receivers; (matrices, tx, all rx)."""
        return [hermitian(np.concatenate(links, axis=-2)) for links in zip(*self.links)]

    @cached_property
    def outgoing(self) -> list[np.ndarray]:
        """For each transmitter, its links to all receivers; (matrices, receivers * most rx, tx).

        Receivers with fewer antennas get rows of zeros.
        """
        return [
            np.concatenate([np.eye(max(self.rx), h.shape[-2]) @ h for h in links], axis=-2)
            for links in zip(*self.links)
        ]


def link_name(receiver: int, transmitter: int) -> str:
    """The name of a link, from indices that count from 0.

    >>> link_name(0, 1), link_name(9, 1)
    ('H12', 'H10_2')
    """
    separator = "_" if max(receiver, transmitter) > 8 else ""
    return f"H{receiver + 1}{separator}{transmitter + 1}"
