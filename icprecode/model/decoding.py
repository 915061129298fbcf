"""How receivers decode: which messages, in which order, and with what knowledge."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

DECODINGS = ("own", "successive", "joint")
CODEWORDS = ("per-user", "per-stream")

DecodingPlan = tuple[tuple[int, ...], ...]
"""For each receiver, the messages that it decodes, in order."""


class Codeword(NamedTuple):
    """The bits that are encoded, decoded and lost together: a message, or one stream of it."""

    message: int
    stream: int | None = None


class Term(NamedTuple):
    """The information I(x_wanted; y_receiver | x_known) between messages and a receiver.

    The information of several messages together is a sum of such terms, by the chain rule. With
    a `stream`, only that stream of the message is wanted, and its earlier streams are known too.
    """

    receiver: int
    wanted: int
    known: frozenset[int] = frozenset()
    stream: int | None = None

    @property
    def codeword(self) -> Codeword:
        return Codeword(self.wanted, self.stream)

    @property
    def knows_any(self) -> bool:
        """Whether anything has been taken out of the received signal."""
        return bool(self.known or self.stream)

    def knows(self, codeword: Codeword) -> bool:
        """Whether a codeword has been taken out of the received signal."""
        if codeword.message == self.wanted:
            return (codeword.stream or 0) < (self.stream or 0)
        return codeword.message in self.known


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
        """Whether a receiver subtracts each message that it has decoded before the next."""
        return self.name == "successive"

    @property
    def is_joint(self) -> bool:
        """Whether a receiver decodes all messages of its plan together."""
        return self.name == "joint"

    @property
    def couples_messages(self) -> bool:
        """Whether decoding one message can help with another, by cancellation or jointly."""
        return self.cancels or self.is_joint

    def order_at(self, receiver: int) -> tuple[int, ...]:
        """The messages that a receiver decodes, once the plan is chosen."""
        assert self.plan
        return self.plan[receiver]

    def term_of(self, receiver: int, message: int) -> Term:
        """The term of a message at a receiver, given those that the plan has decoded before."""
        order = self.order_at(receiver)
        earlier = order[: order.index(message)] if self.couples_messages else ()
        return Term(receiver, message, frozenset(earlier))


def plan_names(plan: DecodingPlan, users: int) -> list[list[int | str]]:
    """A plan as a scenario writes it.

    >>> plan_names(((2, 0), (2, 1)), users=2)
    [['C1', 1], ['C1', 2]]
    """
    return [[c + 1 if c < users else f"C{c + 1 - users}" for c in order] for order in plan]


def message_number(name: int | str, users: int) -> int:
    """The reverse of `plan_names`, for one entry."""
    return name - 1 if isinstance(name, int) else users + int(name[1:]) - 1
