"""What a design returns, and what the rates, the coded link and the result file take."""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.model.decoding import DecodingPlan
from icprecode.model.message import Message, codewords_of
from icprecode.model.power import Precoders
from icprecode.model.reports import AlignmentReport, Consensus, SearchReport

Labels = list[np.ndarray]
"""The chosen labels of the first messages, which are the users' own."""


@dataclass(frozen=True, eq=False)
class Transmission:
    """The messages that are sent on one channel, each with its precoder.

    The messages are the transmission's own, so their constellations, streams and labels can differ
    from channel to channel. The last five fields only report on the design.
    """

    messages: tuple[Message, ...]
    precoders: Precoders
    plan: DecodingPlan | None = None  # None until one is chosen
    time_shares: np.ndarray | None = None  # of the users, where they send one at a time
    search: SearchReport | None = None
    consensus: Consensus | None = None
    alignment: AlignmentReport | None = None
    power_excess: float | None = None  # the share of too much power that was scaled away
    whole_search: bool | None = None  # whether that had to follow a search on the SINR model

    @property
    def bits(self) -> float:
        """Those of all messages in one channel use."""
        return sum(message.bits for message in self.messages)

    @property
    def constellations(self) -> tuple[str, ...]:
        """The name of each codeword's constellation, which is "custom" for one's own points."""
        return tuple(each.name for each in self.of_codewords)

    @property
    def of_codewords(self) -> list[Constellation]:
        """The constellation of each codeword."""
        codewords = codewords_of(self.messages)
        return [self.messages[c].of_codeword(stream).constellation for c, stream in codewords]

    @property
    def bit_labels(self) -> Labels | None:
        """The labels of the messages that have chosen ones, or None if none has."""
        return [each.labels for each in self.messages if each.labels is not None] or None


def labelled(messages: tuple[Message, ...], labels: Labels | None) -> tuple[Message, ...]:
    """The messages, of which the first have these labels."""
    changed = [replace(each, labels=own) for each, own in zip(messages, labels or ())]
    return (*changed, *messages[len(changed) :])


def unpadded_labels(table: np.ndarray) -> Labels | None:
    """Labels from a row for each user, which NaN fills up. All NaN stands for none."""
    if np.isnan(table).all():
        return None
    return [row[~np.isnan(row)].astype(int) for row in table]


def unpadded_plan(table: np.ndarray) -> DecodingPlan | None:
    """A plan from such a row for each receiver, in which the messages count from 1."""
    orders = unpadded_labels(table - 1)
    return None if orders is None else tuple(tuple(order.tolist()) for order in orders)
