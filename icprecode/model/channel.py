"""The links between all transmitters and receivers, on one or more subcarriers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.fading import ChannelError, Links
from icprecode.model.matrices import hermitian


@dataclass(frozen=True, eq=False)
class Channel:
    """`links[r][t]` runs from transmitter t to receiver r, and has the shape (subcarriers, rx, tx).

    A flat channel has one subcarrier. All subcarriers share the precoders, and an information term
    is a mean over them. So draws of an uncertain channel are laid out as subcarriers too.

    With an `error`, the links are only the transmitters' estimates.
    """

    links: Links
    error: ChannelError | None = None

    @classmethod
    def flat(cls, matrices: Sequence[Sequence[np.ndarray]]) -> "Channel":
        """The channel with one (rx, tx) matrix for each link."""
        return cls([[matrix[None] for matrix in row] for row in matrices])

    @classmethod
    def of_realization(cls, realizations: Links, index: int) -> "Channel":
        """One flat channel out of links that have the shape (realizations, rx, tx)."""
        return cls.flat([[link[index] for link in row] for row in realizations])

    @property
    def subcarriers(self) -> int:
        return len(self.links[0][0])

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
        """For each transmitter, H^H of its links to all receivers; (subcarriers, tx, all rx)."""
        return [hermitian(np.concatenate(links, axis=-2)) for links in zip(*self.links)]


def link_name(receiver: int, transmitter: int) -> str:
    """The name of a link, from indices that count from 0.

    >>> link_name(0, 1), link_name(9, 1)
    ('H12', 'H10_2')
    """
    separator = "_" if max(receiver, transmitter) > 8 else ""
    return f"H{receiver + 1}{separator}{transmitter + 1}"
