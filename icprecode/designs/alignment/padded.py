"""A system as stacked arrays, so that all users and all starts advance in one NumPy call.

With K users, and R, T and D the most receive antennas, transmit antennas and streams, a batch of
precoders V has shape (starts, K, T, D) and one of receive filters U (starts, K, R, D). Entries that
a user does not have are zero. The powers are part of the links, so that |V_j| <= 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icprecode.model.matrices import complex_normal, hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System

_NOISE_FLOOR = 1e-12  # of the received power: keeps every covariance invertible at any SNR


@dataclass(frozen=True, eq=False)
class PaddedLinks:
    """`links[j, i]` is sqrt(P_i) H_ji, shape (K, K, R, T), and zero to and from a silent user.

    P_i is the power of the whole transmitter of user i. The links may have a first axis, along
    which each start has its own.
    """

    links: np.ndarray
    tx: tuple[int, ...]
    rx: tuple[int, ...]
    streams: tuple[int, ...]
    weights: np.ndarray
    transmitter: tuple[int, ...] = ()  # of each user, if some users share one
    per_antenna: bool = False  # whether each antenna may send only 1 / tx of the power
    is_active: np.ndarray | bool = True  # for each user, whether it has any link

    @cached_property
    def direct(self) -> np.ndarray:
        """Each user's own link, shape (K, R, T)."""
        return np.einsum("...jjrt->...jrt", self.links)

    @cached_property
    def cross(self) -> np.ndarray:
        """The links with the direct ones set to zero."""
        return self.links * (1 - np.eye(len(self.tx)))[:, :, None, None]

    @cached_property
    def outgoing(self) -> np.ndarray:
        """`links` with the sender first, so that one product serves all its receivers."""
        return np.ascontiguousarray(self.links.swapaxes(-4, -3))

    @cached_property
    def mask(self) -> np.ndarray:
        """The entries of V that exist, shape (K, T, D)."""
        columns = np.minimum(self.streams, self.tx)
        return (
            _first(self.tx, max(self.tx))[:, :, None] & _first(columns, max(self.streams))[:, None]
        )

    @cached_property
    def sharing(self) -> np.ndarray:
        """For each pair of users, whether they have one transmitter."""
        transmitter = np.array(self.transmitter or range(len(self.tx)))
        return transmitter[:, None] == transmitter

    def on_subcarriers(self, chosen: np.ndarray) -> "PaddedLinks":
        """The network in which each start has one of these subcarriers. A single one serves all."""
        if self.links.ndim == 4:
            return self
        return replace(self, links=self.outgoing[chosen].swapaxes(-4, -3))

    def used(self, v: np.ndarray) -> np.ndarray:
        """The share of its power that each user's transmitter sends, shape (starts, K, 1, 1)."""
        return (self.sharing @ energy(v)[..., None])[..., None]

    def antenna_loads(self, v: np.ndarray) -> np.ndarray:
        """The share of its own limit that each antenna sends, shape (starts, K, T)."""
        return self.sharing @ np.vecdot(v, v).real * np.array(self.tx)[:, None]

    def within_limits(self, v: np.ndarray) -> np.ndarray:
        """Precoders within the total power, scaled down to any limits on their antennas."""
        if not self.per_antenna:
            return v
        return v / np.sqrt(self.antenna_loads(v).max(axis=-1).clip(1))[..., None, None]

    @cached_property
    def reverse(self) -> "PaddedLinks":
        """The reciprocal network, in which the receivers send."""
        links = hermitian(self.links.swapaxes(-4, -3))
        return PaddedLinks(links, self.rx, self.tx, self.streams, self.weights)

    def interference(self, v: np.ndarray) -> np.ndarray:
        """Q_j = sum_{i != j} H_ji V_i V_i^H H_ji^H, shape (starts, K, R, R)."""
        *_, users, rx, tx = self.links.shape
        stacked = self.outgoing.reshape(-1, users, users * rx, tx) @ v
        heard = stacked.reshape(len(v), users, users, rx, -1).transpose(0, 2, 3, 1, 4).copy()
        np.einsum("njrjd->njrd", heard)[...] = 0
        heard = heard.reshape(*heard.shape[:3], -1)
        return heard @ hermitian(heard)

    def receive(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The MMSE filters U, and the weighted Gaussian-input rate of each start.

        With S = H_jj V_j, X = (I + Q_j)^-1 S and M = I + S^H X: U_j = X M^-1, R_j = log2 det M.
        """
        whitened, gain = self.signal_to_noise(v)
        return whitened @ np.linalg.inv(gain), self.rate(gain)

    def signal_to_noise(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """X and M of `receive`."""
        signal = self.direct @ v
        covariance = self.interference(v)
        total = np.einsum("...rr", covariance).real + energy(signal)
        covariance += (1 + _NOISE_FLOOR * total)[..., None, None] * np.eye(max(self.rx))
        whitened = np.linalg.solve(covariance, signal)
        return whitened, hermitian(signal) @ whitened + np.eye(v.shape[-1])

    def rate(self, gain: np.ndarray) -> np.ndarray:
        return np.linalg.slogdet(gain).logabsdet @ self.weights / np.log(2)

    def orthonormal(self, v: np.ndarray) -> np.ndarray:
        """Orthonormal columns with the same span. `v` may have more columns than T."""
        basis = np.linalg.qr(v * self.mask).Q
        return basis @ np.eye(basis.shape[-1], v.shape[-1]) * self.mask

    def equal_power(self, v: np.ndarray) -> np.ndarray:
        """Each column scaled to the power 1 / d_j; a zero column stays zero."""
        norms = np.linalg.norm(v, axis=-2, keepdims=True) * np.sqrt(self.streams)[:, None, None]
        return v / np.where(norms > 0, norms, 1)

    def starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Orthonormal precoders: the strongest modes of the direct links, then random ones."""
        v = complex_normal(rng, (count, *self.mask.shape))
        for j, (tx, d) in enumerate(zip(self.tx, self.streams)):
            v[0, j, :tx, :d] = hermitian(np.linalg.svd(self.direct[j, :, :tx]).Vh[:d])
        return self.orthonormal(v)

    def precoders(self, system: System, v: np.ndarray) -> Precoders:
        """One start, shape (K, T, D), as the system's matrices G_j = sqrt(P_j) V_j."""
        scale = (
            np.sqrt(system.transmitter_power[list(system.network.transmitter)])
            * system.users.active
        )
        return [a * g[:tx, :d] for a, g, tx, d in zip(scale, v, self.tx, self.streams)]


def padded_links(system: System, streams: tuple[int, ...]) -> PaddedLinks:
    """The network of a system in which user j sends streams[j] streams.

    With several subcarriers, the links have a first axis for them.
    """
    users = system.num_users
    active = system.users.active
    sizes = users, users, max(system.users.rx), max(system.users.tx)
    links = np.zeros((system.channel.matrices, *sizes), complex)
    for j, i in np.argwhere(np.outer(active, active)):
        link = system.channel.links[system.receiver_of[j]][system.senders[i]]
        links[:, j, i, : system.users.rx[j], : system.users.tx[i]] = link
    links *= np.sqrt(system.transmitter_power[list(system.network.transmitter)])[:, None, None]
    return PaddedLinks(
        links if len(links) > 1 else links[0],
        system.users.tx,
        system.users.rx,
        streams,
        system.weights / (system.weights.max() or 1),
        system.network.transmitter,
        system.per_antenna,
        active,
    )


def energy(matrices: np.ndarray) -> np.ndarray:
    """The squared Frobenius norm over the last two axes."""
    return (matrices.real**2 + matrices.imag**2).sum(axis=(-1, -2))


def unit_norm(matrices: np.ndarray) -> np.ndarray:
    """Each matrix scaled to Frobenius norm 1; a zero matrix stays zero."""
    norms = np.sqrt(energy(matrices))[..., None, None]
    return matrices / np.where(norms > 0, norms, 1)


def _first(counts: Sequence[int] | np.ndarray, size: int) -> np.ndarray:
    return np.arange(size) < np.array(counts)[:, None]
