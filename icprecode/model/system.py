"""Receiver r hears y_r = sum_c H_rt G_c x_c + n_r, where transmitter t sends message c.

The noise is CN(0, I). Message j is the private message of user j, and any further ones are common
messages, which several users share.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from icprecode.model.adapter.view import UserView
from icprecode.model.band import FLAT, spread_evenly
from icprecode.model.channel import Channel
from icprecode.model.constellation import Constellation
from icprecode.model.decoding import Codeword, Decoding, DecodingPlan, Term
from icprecode.model.detectors import DetectorKind
from icprecode.model.matrices import complex_normal
from icprecode.model.message import Message, codewords_of
from icprecode.model.network import Network
from icprecode.model.power import BandLimits, PowerLimits, Precoders
from icprecode.model.transmission import Transmission


@dataclass(frozen=True, eq=False)
class System:
    """A network on one channel at one SNR.

    A *column* is one column of some message's precoder. Arrays over all columns list them
    message by message.

    A mismatched detector raises its metric to a power, which for bits multiplies the LLRs. Each
    term has its best one, unless `exponents` fixes them. A term that it does not list then has 1.
    """

    channel: Channel
    messages: tuple[Message, ...]
    receiver_of: tuple[int, ...]  # each user's receiver
    weights: np.ndarray  # of the users' rates in the objective
    transmitter_power: np.ndarray
    per_antenna: bool  # whether each antenna may send only its equal share of that power
    decoding: Decoding
    detector: DetectorKind  # that the rates are for
    exponents: Mapping[Term, float] | None = None

    @property
    def num_users(self) -> int:
        return len(self.weights)

    @cached_property
    def network(self) -> Network:
        return Network(tuple(self.senders[: self.num_users]), self.receiver_of)

    @cached_property
    def users(self) -> UserView:
        """The system user by user, as the closed forms and users' own functions see it."""
        own = self.messages[: self.num_users]
        return UserView(self.channel, self.network, own, self.weights, self.transmitter_power)

    @cached_property
    def limits(self) -> PowerLimits:
        channel = self.channel
        flat = PowerLimits(self.transmitter_power, channel.tx, self.senders, self.per_antenna)
        return flat if channel.groups == 1 else BandLimits(flat, channel.band)

    @cached_property
    def senders(self) -> list[int]:
        """The transmitter of each message."""
        return [each.transmitter for each in self.messages]

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        """The shape (groups * tx, columns) of each precoder."""
        rows = [self.channel.groups * tx for tx in self.channel.tx]
        return [(rows[c.transmitter], len(c.alphabets)) for c in self.messages]

    @cached_property
    def owner(self) -> np.ndarray:
        """The message of each column."""
        return np.arange(len(self.shapes)).repeat([columns for _, columns in self.shapes])

    @cached_property
    def stream_of(self) -> np.ndarray:
        """The stream of each column, counted within its message."""
        streams = [np.arange(c.streams).repeat(c.columns_per_stream) for c in self.messages]
        return np.concatenate(streams)

    @cached_property
    def codewords(self) -> tuple[Codeword, ...]:
        return codewords_of(self.messages)

    def columns_of(self, codeword: Codeword) -> np.ndarray:
        """For each column, whether it belongs to a codeword."""
        own = self.owner == codeword.message
        return own if codeword.stream is None else own & (self.stream_of == codeword.stream)

    def users_at(self, receiver: int, message: int) -> list[int]:
        """The users at a receiver whose data a message carries."""
        return [j for j in self.messages[message].users if self.receiver_of[j] == receiver]

    def bits_of(self, term: Term) -> float:
        """The value at which a term saturates."""
        message = self.messages[term.wanted]
        return message.bits if term.stream is None else message.constellations[term.stream].bits

    @cached_property
    def alphabets(self) -> tuple[Constellation, ...]:
        """The alphabet of each column."""
        return tuple(each for message in self.messages for each in message.alphabets)

    @cached_property
    def bits(self) -> np.ndarray:
        """log2 M_c, at which each message's rate saturates."""
        return np.array([each.bits for each in self.messages], float)

    @cached_property
    def widely_linear(self) -> bool:
        """Whether the signals can be improper, so that receivers work in real dimensions."""
        return any(each.widely_linear for each in self.messages)

    @property
    def seeks_exponents(self) -> bool:
        """Whether the best exponents are still to be found. That of the true likelihood is 1."""
        return self.exponents is None and not self.detector.knows_interference

    def exponent_of(self, term: Term) -> float:
        """The fixed exponent of a term."""
        return (self.exponents or {}).get(term, 1.0)

    @property
    def has_choices(self) -> bool:
        """Whether any message's constellation and streams are still to be chosen."""
        return any(each.choices for each in self.messages)

    @cached_property
    def constellations(self) -> list[Constellation]:
        """Each constellation that any message has or may choose, once."""
        of_messages = (each.choices or (each.constellation,) for each in self.messages)
        return list(dict.fromkeys(chain(*of_messages)))

    def of_messages(self, indices: np.ndarray) -> list[list[Constellation]]:
        """The constellations of each message's codewords, from their indices into `constellations`.

        NaN stands for a stream that is not sent, and the last codewords may be left out.
        """
        found: list[list[Constellation]] = [[] for _ in self.messages]
        for codeword, index in zip(self.codewords, indices):
            if not np.isnan(index):
                found[codeword.message].append(self.constellations[int(index)])
        return found

    def effective(self, term: Term, precoders: Precoders) -> np.ndarray:
        """[H G_1 ... H G_C] at a receiver, with zeros for the messages that it knows.

        The shape is (..., matrices, rx, columns), for precoders (..., groups * tx, columns).
        """
        links = self.channel.links[term.receiver]
        sent = map(self.channel.for_each_matrix, precoders)
        parts = [links[t] @ g for t, g in zip(self.senders, sent)]
        gains = np.concatenate(parts, axis=-1)
        return gains * self.unknown(term) if term.knows_any else gains

    def heard(self, precoders: Precoders) -> np.ndarray:
        """All columns' gains at all receivers; (..., matrices, receivers, most rx, columns)."""
        channel = self.channel
        sent = map(channel.for_each_matrix, precoders)
        parts = [channel.outgoing[t] @ g for t, g in zip(self.senders, sent)]
        gains = np.concatenate(parts, axis=-1)
        return gains.reshape(*gains.shape[:-2], len(channel.rx), -1, gains.shape[-1])

    def unknown(self, term: Term) -> np.ndarray:
        """For each column, whether its symbols are still part of the received signal."""
        unknown = np.array([c not in term.known for c in range(len(self.messages))])[self.owner]
        if term.stream:
            unknown &= (self.owner != term.wanted) | (self.stream_of >= term.stream)
        return unknown

    def gradient(
        self, terms: Sequence[Term], gradients: Sequence[np.ndarray], weights: np.ndarray
    ) -> Precoders:
        """The derivative of the mean over the draws of sum_k weights_k I_k, by each G_c*.

        `gradients[k]` is the derivative of I_k by the conjugate of its effective channel, in which
        the subcarriers of a draw stand on top of one another. `weights` is (..., draws, terms).
        """
        at_receiver: dict[int, np.ndarray] = {}
        for k, (term, gradient) in enumerate(zip(terms, gradients)):
            if term.knows_any:
                gradient = gradient * self.unknown(term)
            weighted = weights[..., k, None, None] * gradient
            at_receiver[term.receiver] = at_receiver.get(term.receiver, 0) + weighted
        channel = self.channel
        of_matrices = [
            at_receiver[r].reshape(*at_receiver[r].shape[:-3], channel.matrices, rx, -1)
            for r, rx in enumerate(channel.rx)
        ]
        stacked = np.concatenate(of_matrices, axis=-2)
        edges = np.cumsum([columns for _, columns in self.shapes])[:-1]
        return [
            channel.for_each_group(channel.adjoints[t] @ part)
            for t, part in zip(self.senders, np.split(stacked, edges, axis=-1))
        ]

    def at_power(self, factor: float | np.ndarray) -> "System":
        """The system with its transmitters' powers times the factor."""
        return replace(self, transmitter_power=self.transmitter_power * factor)

    def at_unit_power(self) -> "System":
        return replace(self, transmitter_power=np.ones_like(self.transmitter_power))

    def at_snr(self, snr_db: float) -> "System":
        """A system whose powers are those of 0 dB, at this SNR."""
        return self.at_power(10 ** (snr_db / 10))

    def on(self, channel: Channel) -> "System":
        return replace(self, channel=channel)

    def of_group(self, group: int) -> "System":
        """The system on the subcarriers of one group."""
        return self.on(self.channel.of_groups(np.array([group])))

    def on_few_groups(self, most: int) -> "System":
        """The system on so many evenly spaced groups. It is the same object if it has no more."""
        groups = spread_evenly(most, self.channel.groups)
        return (
            self if len(groups) == self.channel.groups else self.on(self.channel.of_groups(groups))
        )

    def on_subcarrier(self, subcarrier: int) -> "System":
        """The system with the flat channel of one subcarrier."""
        return self.on(self.channel.on_subcarriers(np.array([subcarrier]), FLAT))

    def with_plan(self, plan: DecodingPlan | None) -> "System":
        """The system with this decoding plan, or as it is for None."""
        return replace(self, decoding=replace(self.decoding, plan=plan)) if plan else self

    def transmission(self, precoders: Precoders, **more: Any) -> Transmission:
        """The system's messages, each on as many streams as its precoder has.

        `more` holds further fields of the Transmission.
        """
        pairs = zip(self.messages, precoders, strict=True)
        messages = tuple(message.with_columns(g.shape[1]) for message, g in pairs)
        return Transmission(messages, precoders, **more)

    def sending(self, transmission: Transmission) -> "System":
        """The system with the messages of a transmission, and with its plan if it has one."""
        return replace(self, messages=transmission.messages).with_plan(transmission.plan)

    def random_precoders(self, rng: np.random.Generator, *batch: int) -> Precoders:
        """Gaussian matrices that meet every power limit, with the first axes `batch`."""
        return self.limits.filled([complex_normal(rng, (*batch, *shape)) for shape in self.shapes])

    def padded(self, precoders: Precoders) -> Precoders:
        """Precoders with fewer columns, filled up with zero columns."""
        return [g @ np.eye(g.shape[1], count) for g, (_, count) in zip(precoders, self.shapes)]
