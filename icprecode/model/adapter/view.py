"""A system user by user, as if it were an interference channel with linear precoders."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.channel import Channel
from icprecode.model.constellation import Constellation
from icprecode.model.decoding import Term
from icprecode.model.fading import Links
from icprecode.model.message import Message
from icprecode.model.network import Network
from icprecode.model.power import Precoders

_WEAKEST_MODE = 1e-6  # of the strongest; a weaker one is the rounding of single precision


@dataclass(frozen=True, eq=False)
class UserView:
    """What the closed forms and users' functions need. Every array has an entry for each user."""

    channel: Channel
    network: Network
    messages: tuple[Message, ...]  # the users' own
    weights: np.ndarray
    transmitter_power: np.ndarray

    @cached_property
    def links(self) -> Links:
        """[r][t] is the (rx, tx) link from transmitter t to receiver r on the middle subcarrier."""
        middle = self.channel.matrices // 2
        return [[link[middle] for link in row] for row in self.channel.links]

    @cached_property
    def channels(self) -> Links:
        """[j][i] is the link from the transmitter of user i to the receiver of user j."""
        return [[self.links[r][t] for t in self.network.transmitter] for r in self.network.receiver]

    @cached_property
    def tx(self) -> tuple[int, ...]:
        return tuple(self.channel.tx[t] for t in self.network.transmitter)

    @cached_property
    def rx(self) -> tuple[int, ...]:
        return tuple(self.channel.rx[r] for r in self.network.receiver)

    @cached_property
    def streams(self) -> tuple[int, ...]:
        return tuple(each.streams for each in self.messages)

    @property
    def constellations(self) -> tuple[Constellation, ...]:
        return tuple(each.constellation for each in self.messages)

    @property
    def own_terms(self) -> list[Term]:
        """Each user's rate, if its receiver decodes its message alone."""
        return [Term(receiver, user) for user, receiver in enumerate(self.network.receiver)]

    @cached_property
    def power(self) -> np.ndarray:
        """Each user's equal share of its transmitter's power."""
        return self.shares(np.ones(len(self.messages)))

    @cached_property
    def reachable(self) -> np.ndarray:
        """Whether each user has power, and a direct link on some subcarrier."""
        ends = zip(self.network.receiver, self.network.transmitter)
        return (self.power > 0) & [self.channel.links[r][t].any() for r, t in ends]

    @cached_property
    def active(self) -> np.ndarray:
        """The users who count: they have weight, power and, as far as is known, a direct link."""
        can_send = self.power > 0 if self.channel.is_unknown else self.reachable
        return (self.weights > 0) & can_send

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        """How many streams each user's receiver can hear apart."""
        direct = (row[j] for j, row in enumerate(self.channels))
        return tuple(int(np.linalg.matrix_rank(link, rtol=_WEAKEST_MODE)) for link in direct)

    @property
    def received_snr(self) -> np.ndarray:
        """The mean power at each user's receive antennas, if all send unfocused at full power."""
        gains = [[np.mean(abs(link) ** 2) for link in row] for row in self.channel.links]
        senders = list(zip(self.network.transmitter, self.power))
        return np.array([sum(p * gains[r][t] for t, p in senders) for r in self.network.receiver])

    def shares(self, sending: np.ndarray) -> np.ndarray:
        """Each transmitter's power, divided equally among those of its users who are sending."""
        transmitter = list(self.network.transmitter)
        counts = np.bincount(transmitter, sending).clip(1)
        return sending * (self.transmitter_power / counts)[transmitter]

    def with_equal_shares(self, directions: Precoders) -> Precoders:
        """Each user's matrix at its share of the power. A zero matrix stays zero and takes none."""
        norms = np.array([np.linalg.norm(g) for g in directions])
        powers = self.shares(norms > 0)
        return [
            g * np.sqrt(power) / (norm or 1) for g, power, norm in zip(directions, powers, norms)
        ]

    def scaled_identity(self) -> Precoders:
        """Each stream leaves from one antenna. A transmitter's users take its antennas in turn."""
        taken = dict.fromkeys(self.network.transmitter, 0)
        matrices = []
        for t, tx, streams in zip(self.network.transmitter, self.tx, self.streams):
            matrices.append(np.roll(np.eye(tx, streams, dtype=complex), taken[t], axis=0))
            taken[t] += min(tx, streams)
        return self.with_equal_shares(matrices)
