"""Simpler systems, for designs that cannot use all that a scenario allows.

A design names the EXTENSIONS that it can use. It is given a system without the others, and its
result is then extended to the whole system.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from icprecode.model.adapter.construction import has_common, with_streams
from icprecode.model.channel import Channel
from icprecode.model.decoding import Decoding
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

COMMON = "common"
WIDELY_LINEAR = "widely-linear"
SUPERPOSITION = "superposition"  # more streams than antennas
EXTENSIONS = (COMMON, WIDELY_LINEAR, SUPERPOSITION)


def restricted(system: System, extensions: Collection[str] = ()) -> System:
    """The system with only these of the EXTENSIONS. It is the same object if it has no others."""
    if has_common(system) and COMMON not in extensions:
        own = system.messages[: system.num_users]
        system = replace(system, messages=own, decoding=Decoding.own(system.receiver_of))
    if system.widely_linear and WIDELY_LINEAR not in extensions:
        linear = tuple(replace(each, widely_linear=False) for each in system.messages)
        system = replace(system, messages=linear)
    fitting = tuple(map(min, system.users.streams, system.users.tx))
    if fitting != system.users.streams and SUPERPOSITION not in extensions:
        system = with_streams(system, fitting)
    return system


def one_step_simpler(system: System) -> System:
    """The system with linear in place of widely linear precoders, or else without common messages.

    It is the same object if it has neither.
    """
    kept = (COMMON, SUPERPOSITION) if system.widely_linear else (SUPERPOSITION,)
    return restricted(system, kept)


def extended(system: System, found: Transmission) -> Transmission:
    """A transmission for a restricted system, in the form of the whole. What it lacks is silent."""
    precoders = []
    messages = []
    for whole, message, g in zip(system.messages, found.messages, found.precoders):
        if whole.widely_linear and not message.widely_linear:
            message = replace(message, widely_linear=True)
            g = message.widened(g)
        messages.append(message)
        precoders.append(g)
    messages += system.messages[len(messages) :]
    return replace(found, messages=tuple(messages), precoders=with_silent(system, precoders))


def with_silent(system: System, precoders: Precoders) -> Precoders:
    """The precoders of the first messages, and zero matrices for all others."""
    return [*precoders, *(np.zeros(shape, complex) for shape in system.shapes[len(precoders) :])]


def alone(system: System, user: int) -> System:
    """One user's own link with its whole transmitter, while all others are silent."""
    message = system.messages[user]
    link = system.channel.links[system.receiver_of[user]][message.transmitter]
    return replace(
        system,
        channel=Channel([[link]], band=system.channel.band),
        messages=(replace(message, transmitter=0, users=(0,)),),
        receiver_of=(0,),
        weights=np.ones(1),
        transmitter_power=system.transmitter_power[[message.transmitter]],
        decoding=Decoding.own((0,)),
    )


def turns(system: System, transmission: Transmission) -> list[tuple[System, Transmission]]:
    """What is on the air at one time: each user alone if they share the time, and else all."""
    if transmission.time_shares is None:
        return [(system, transmission)]
    sending = replace(system, messages=transmission.messages)
    links = [alone(sending, user) for user in range(system.num_users)]
    return [(link, link.transmission([g])) for link, g in zip(links, transmission.precoders)]
