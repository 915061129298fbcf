"""The K-user interference channel y_j = sum_i H_ji G_i x_i + n_j, with n_j ~ CN(0, I)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from icprecode.model.constellation import Constellation

if TYPE_CHECKING:
    from icprecode.model.knowledge import ChannelError

RECEIVERS = ("map", "gaussian", "mmse")

_WEAKEST_MODE = 1e-6  # of the strongest; a weaker one is the rounding of single precision

Precoders = list[np.ndarray]
"""One matrix for each user, shape (tx, streams). A search adds a first axis for its candidates."""

Labels = list[np.ndarray]
"""For each user, the label that each symbol vector carries, in the order of `symbol_vectors`.

Without them a vector's label is its index, so that each stream has its constellation's own labels.
"""

Channels = Sequence[Sequence[np.ndarray]]
"""[j][i] is the link from transmitter i to receiver j, shape (..., rx_j, tx_i)."""


@dataclass(frozen=True, eq=False)
class System:
    """One channel realization at one SNR. `power` holds the limits on tr(G G^H).

    `receiver` names the detector that its rates are for. With an `error`, the links are only the
    transmitters' estimates. A robust search stacks several possible links along a first axis.
    """

    channels: Channels
    constellations: tuple[Constellation, ...]
    streams: tuple[int, ...]
    power: np.ndarray
    weights: np.ndarray
    receiver: str = "map"
    error: "ChannelError | None" = None
    bit_labels: Labels | None = None

    @property
    def num_users(self) -> int:
        return len(self.channels)

    @cached_property
    def tx(self) -> tuple[int, ...]:
        return tuple(link.shape[-1] for link in self.channels[0])

    @cached_property
    def rx(self) -> tuple[int, ...]:
        return tuple(row[0].shape[-2] for row in self.channels)

    @cached_property
    def owner(self) -> np.ndarray:
        """The user of each stream."""
        return np.repeat(np.arange(self.num_users), self.streams)

    @cached_property
    def alphabets(self) -> tuple[Constellation, ...]:
        """The constellation of each stream."""
        return tuple(self.constellations[user] for user in self.owner)

    @cached_property
    def bits(self) -> np.ndarray:
        """log2 M_j, where each user's rate saturates."""
        return np.array([c.bits * s for c, s in zip(self.constellations, self.streams)])

    @cached_property
    def reachable(self) -> np.ndarray:
        """Whether each user has power and a direct link."""
        return (self.power > 0) & [row[j].any() for j, row in enumerate(self.channels)]

    @cached_property
    def active(self) -> np.ndarray:
        """The users who count: those with weight, power and a direct link."""
        return (self.weights > 0) & (self.power > 0 if self.blind else self.reachable)

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        """How many streams each user's receiver can hear apart."""
        direct = (row[j] for j, row in enumerate(self.channels))
        return tuple(int(np.linalg.matrix_rank(link, rtol=_WEAKEST_MODE)) for link in direct)

    @property
    def received_snr(self) -> np.ndarray:
        """The mean power at each receiver's antennas, if all send at full power and unfocused."""
        gains = [[np.mean(abs(h) ** 2) for h in row] for row in self.channels]
        return np.array([sum(p * gain for gain, p in zip(row, self.power)) for row in gains])

    @property
    def stack(self) -> tuple[int, ...]:
        """The length of the links' first axis, or nothing if each is one matrix."""
        return self.channels[0][0].shape[:-2]

    @property
    def blind(self) -> bool:
        """Whether the transmitters have no estimate of any link."""
        return bool(self.error) and not any(link.any() for row in self.channels for link in row)

    @cached_property
    def outgoing(self) -> list[np.ndarray]:
        """For each transmitter, its links to all receivers below one another."""
        return [np.concatenate(links, axis=-2) for links in zip(*self.channels)]

    def effective(self, receiver: int, precoders: Precoders) -> np.ndarray:
        """[H_j1 G_1 ... H_jK G_K], shape (..., rx_j, all streams)."""
        return np.concatenate([h @ g for h, g in zip(self.channels[receiver], precoders)], axis=-1)

    def gradient(self, slopes: Sequence[np.ndarray], weights: np.ndarray) -> Precoders:
        """d(sum_j weights_j R_j)/dG_i*, from slopes[j] = dR_j/d(effective channel j)*."""
        weighted = [weights[..., j, None, None] * slope for j, slope in enumerate(slopes)]
        stacked, ends = np.concatenate(weighted, axis=-2), np.cumsum([0, *self.streams])
        return [
            hermitian(links) @ stacked[..., start:stop]
            for links, (start, stop) in zip(self.outgoing, pairwise(ends))
        ]

    def at_power(self, factor: float | np.ndarray) -> "System":
        return replace(self, power=self.power * factor)

    def alone(self, user: int) -> "System":
        """One user's own link, while all others are silent."""
        one = slice(user, user + 1)
        links, users = [[self.channels[user][user]]], (self.constellations[one], self.streams[one])
        return System(links, *users, self.power[one], np.ones(1), self.receiver)

    def carrying(self, precoders: Precoders, bit_labels: Labels | None = None) -> "System":
        """This system with as many streams as the precoders have columns, and with their labels."""
        return replace(self, streams=tuple(g.shape[1] for g in precoders), bit_labels=bit_labels)

    def at_full_power(self, directions: Precoders) -> Precoders:
        """Each matrix scaled to its user's limit; a zero matrix stays zero."""
        norms = [np.linalg.norm(g, axis=(-2, -1), keepdims=True) for g in directions]
        return [
            g * np.sqrt(p) / np.where(n > 0, n, 1) for g, p, n in zip(directions, self.power, norms)
        ]

    def random_precoders(self, rng: np.random.Generator, *batch: int) -> Precoders:
        shapes = zip(self.tx, self.streams)
        return self.at_full_power([complex_normal(rng, (*batch, *shape)) for shape in shapes])

    def padded(self, precoders: Precoders) -> Precoders:
        """Precoders with fewer streams, filled up with zero columns."""
        return [g @ np.eye(g.shape[1], count) for g, count in zip(precoders, self.streams)]


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Independent CN(0, 1) entries."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def hermitian(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def whitening(gains: np.ndarray) -> np.ndarray:
    """W with W (I + B B^H) W^H = I, for the gains B. Forming B B^H would lose the I at high SNR."""
    size = gains.shape[-2]
    identity = np.broadcast_to(np.eye(size), (*gains.shape[:-1], size))
    triangle = np.linalg.qr(np.concatenate([hermitian(gains), identity], axis=-2), "r")
    return hermitian(np.linalg.inv(triangle))


def unpadded_labels(table: np.ndarray) -> Labels | None:
    """Labels from a row for each user, which NaN fills up. All NaN stands for none."""
    return None if np.isnan(table).all() else [row[~np.isnan(row)].astype(int) for row in table]


def link_name(receiver: int, transmitter: int) -> str:
    """The name of a link, from indices that count from 0.

    >>> link_name(0, 1), link_name(9, 1)
    ('H12', 'H10_2')
    """
    return f"H{receiver + 1}{'_' if max(receiver, transmitter) > 8 else ''}{transmitter + 1}"
