"""How receivers decode: which codewords, in which order, and with what knowledge."""

from dataclasses import dataclass
from typing import NamedTuple

DECODINGS = ("own", "successive", "joint")

DecodingPlan = tuple[tuple[int, ...], ...]
"""For each receiver, the codewords that it decodes, in order."""


class Term(NamedTuple):
    """The information I(x_wanted; y_receiver | x_known) between codewords and a receiver.

    The information of several codewords together is a sum of such terms, by the chain rule.
    """

    receiver: int
    wanted: int
    known: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Decoding:
    """One of the DECODINGS, with its plan unless that is still to be chosen."""

    name: str
    plan: DecodingPlan | None = None

    @classmethod
    def own(cls, receiver_of: tuple[int, ...]) -> "Decoding":
        """The one plan in which each receiver decodes its own users, each among all others."""
        receivers = range(max(receiver_of) + 1)
        plan = (tuple(j for j, own in enumerate(receiver_of) if own == r) for r in receivers)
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
