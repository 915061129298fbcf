"""How receivers decode: which codewords, in which order, and with what knowledge."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

DECODINGS = ("own", "successive", "joint")
CODEWORDS = ("per-user", "per-stream")

DecodingPlan = tuple[tuple[int, ...], ...]
"""For each receiver, the codewords that it decodes, in order."""


class Packet(NamedTuple):
    """The bits that are encoded, decoded and lost together: a whole codeword, or one stream of it.

    Under `codewords: per-stream`, the manual and the outputs call each packet a codeword.
    """

    codeword: int
    stream: int | None = None


class Term(NamedTuple):
    """The information I(x_wanted; y_receiver | x_known) between codewords and a receiver.

    The information of several codewords together is a sum of such terms, by the chain rule. With
    a `stream`, only that stream of the codeword is wanted, and its earlier streams are known too.
    """

    receiver: int
    wanted: int
    known: frozenset[int] = frozenset()
    stream: int | None = None

    @property
    def packet(self) -> Packet:
        return Packet(self.wanted, self.stream)

    @property
    def knows_any(self) -> bool:
        """Whether anything has been taken out of the received signal."""
        return bool(self.known or self.stream)

    def knows(self, packet: Packet) -> bool:
        """Whether a packet has been taken out of the received signal."""
        if packet.codeword == self.wanted:
            return (packet.stream or 0) < (self.stream or 0)
        return packet.codeword in self.known


@dataclass(frozen=True)
class Decoding:
    """One of the DECODINGS, with its plan unless that is still to be chosen."""

    name: str
    plan: DecodingPlan | None = None

    @classmethod
    def own(cls, receiver_of: tuple[int, ...], common: Sequence[Sequence[int]] = ()) -> "Decoding":
        """The one plan in which a receiver decodes the data of its own users, and cancels none.

        `common` lists the users whose data each common message carries.
        """
        users = len(receiver_of)
        carried = [*enumerate(common, users), *((user, [user]) for user in range(users))]
        plan = (
            tuple(c for c, served in carried if any(receiver_of[j] == receiver for j in served))
            for receiver in range(max(receiver_of) + 1)
        )
        return cls("own", tuple(plan))

    @property
    def cancels(self) -> bool:
        """Whether a receiver subtracts each codeword that it has decoded before the next."""
        return self.name == "successive"

    @property
    def is_joint(self) -> bool:
        """Whether a receiver decodes all codewords of its plan together."""
        return self.name == "joint"

    @property
    def couples_codewords(self) -> bool:
        """Whether decoding one codeword can help with another, by cancellation or jointly."""
        return self.cancels or self.is_joint

    def order_at(self, receiver: int) -> tuple[int, ...]:
        """The codewords that a receiver decodes, once the plan is chosen."""
        assert self.plan
        return self.plan[receiver]

    def term_of(self, receiver: int, codeword: int) -> Term:
        """The term of a codeword at a receiver, given those that the plan has decoded before."""
        order = self.order_at(receiver)
        earlier = order[: order.index(codeword)] if self.couples_codewords else ()
        return Term(receiver, codeword, frozenset(earlier))


def plan_names(plan: DecodingPlan, users: int) -> list[list[int | str]]:
    """A plan as a scenario writes it.

    >>> plan_names(((2, 0), (2, 1)), users=2)
    [['C1', 1], ['C1', 2]]
    """
    return [[c + 1 if c < users else f"C{c + 1 - users}" for c in order] for order in plan]


def codeword_number(name: int | str, users: int) -> int:
    """The reverse of `plan_names`, for one entry."""
    return name - 1 if isinstance(name, int) else users + int(name[1:]) - 1
