"""Who sends what to whom. Transmitters, receivers, users and codewords all count from 0."""

from dataclasses import dataclass
from typing import NamedTuple

from icprecode.model.constellation import Constellation

NETWORKS = ("interference", "downlink", "uplink")
DECODINGS = ("own", "successive", "joint")
PRECODINGS = ("linear", "widely-linear")

Decodes = tuple[tuple[int, ...], ...]
"""A decoding plan: for each receiver, the codewords that it decodes, in order."""


@dataclass(frozen=True)
class Network:
    """Each user's transmitter and receiver. Users may share either."""

    transmitter: tuple[int, ...]
    receiver: tuple[int, ...]

    @classmethod
    def named(cls, name: str, users: int) -> "Network":
        own, one = tuple(range(users)), (0,) * users
        return cls(one if name == "downlink" else own, one if name == "uplink" else own)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of receivers and of transmitters."""
        return max(self.receiver) + 1, max(self.transmitter) + 1

    @property
    def is_shared(self) -> bool:
        return min(self.shape) < len(self.receiver)


@dataclass(frozen=True)
class Codeword:
    """What one precoder sends. It has a column for each of the `alphabets`."""

    transmitter: int
    alphabets: tuple[Constellation, ...]
    users: tuple[int, ...]  # whose data it carries


@dataclass(frozen=True)
class Common:
    """The message that each transmitter sends to all receivers in rate splitting."""

    constellation: Constellation
    streams: int


class Term(NamedTuple):
    """The information I(x_wanted; y_receiver | x_known) between codewords and a receiver.

    That of several codewords together is a sum of such terms, by the chain rule.
    """

    receiver: int
    wanted: int
    known: frozenset[int] = frozenset()
