"""The messages of a system, from each user's constellation and streams."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.channel import Channel
from icprecode.model.constellation import Constellation
from icprecode.model.decoding import Decoding, DecodingPlan
from icprecode.model.detectors import DETECTORS
from icprecode.model.message import Message, widest
from icprecode.model.network import Network
from icprecode.model.system import System

Modulation = Constellation | tuple[Constellation, ...]
"""A fixed constellation, or those to choose from."""


@dataclass(frozen=True)
class Common:
    """The message that each transmitter sends to all receivers in rate splitting."""

    constellation: Modulation
    streams: int


def build_system(
    channel: Channel,
    constellations: Sequence[Modulation],
    streams: Sequence[int],
    transmitter_power: np.ndarray,
    weights: np.ndarray,
    *,
    network: Network | None = None,
    detector: str = "map",
    best_scaling: bool = True,
    per_antenna: bool = False,
    decoding: str = "own",
    plan: DecodingPlan | None = None,
    common: Common | None = None,
    widely_linear: bool = False,
    per_stream: bool = False,
) -> System:
    """A message for each user, and then with `common` one for each transmitter.

    The default network is the interference channel.
    """
    network = network or Network.named("interference", len(weights))

    def message(transmitter: int, users: tuple[int, ...], sent: Modulation, count: int) -> Message:
        choices = sent if isinstance(sent, tuple) else ()
        constellation = widest(sent, widely_linear) if isinstance(sent, tuple) else sent
        return Message(
            transmitter, users, constellation, count, widely_linear, None, per_stream, choices
        )

    messages = [
        message(transmitter, (user,), constellations[user], streams[user])
        for user, transmitter in enumerate(network.transmitter)
    ]
    if common:
        for transmitter in range(len(transmitter_power)):
            served = tuple(j for j, own in enumerate(network.transmitter) if own == transmitter)
            messages.append(message(transmitter, served, common.constellation, common.streams))
    shared = [each.users for each in messages[len(weights) :]]
    return System(
        channel,
        tuple(messages),
        network.receiver,
        weights,
        transmitter_power,
        per_antenna,
        Decoding.own(network.receiver, shared) if decoding == "own" else Decoding(decoding, plan),
        DETECTORS[detector],
        exponents=None if best_scaling else {},
    )


def with_streams(system: System, streams: Sequence[int]) -> System:
    """The system with so many streams in each user's own message."""
    own = [replace(each, streams=count) for each, count in zip(system.messages, streams)]
    return replace(system, messages=(*own, *system.messages[len(own) :]))


def has_common(system: System) -> bool:
    return len(system.messages) > system.num_users


def message_words(system: System, message: int) -> str:
    """Such as "user 2" or "common message 1", for a message."""
    if message < system.num_users:
        return f"user {message + 1}"
    return f"common message {message + 1 - system.num_users}"
