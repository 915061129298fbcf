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


def precoder_names(users: int, codewords: int) -> list[str]:
    """The users' own precoders, and then those of the common messages.

    >>> precoder_names(2, 3)
    ['G1', 'G2', 'C1']
    """
    return [f"G{c + 1}" if c < users else f"C{c + 1 - users}" for c in range(codewords)]


def plan_names(decodes: Decodes, users: int) -> list[list[int | str]]:
    """A plan as a scenario writes it.

    >>> plan_names(((2, 0), (2, 1)), users=2)
    [['C1', 1], ['C1', 2]]
    """
    return [[c + 1 if c < users else f"C{c + 1 - users}" for c in order] for order in decodes]


def codeword_number(name: int | str, users: int) -> int:
    """The reverse of `plan_names`, for one entry."""
    return name - 1 if isinstance(name, int) else users + int(name[1:]) - 1


class Term(NamedTuple):
    """The information I(x_wanted; y_receiver | x_known) between codewords and a receiver.

    That of several codewords together is a sum of such terms, by the chain rule.
    """

    receiver: int
    wanted: int
    known: frozenset[int] = frozenset()
