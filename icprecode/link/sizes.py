"""The bits in a frame of `ber`, in which every codeword is one word of its fixed code."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from icprecode.link.codes import build_code
from icprecode.link.settings import BerSettings
from icprecode.model.decoding import Codeword
from icprecode.model.message import Message, codewords_of
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.throughput_terms import carrying_columns

_SILENT_SHARE = 1e-4  # of its transmitter's limit, or of the strongest column if that is less


@dataclass(frozen=True)
class FrameSizes:
    """The sizes of a frame. Each codeword counts for every user whose data it carries."""

    information_bits: tuple[int, ...]  # of each user
    code_bits: tuple[int, ...]  # that are sent for each user
    data_rate: float


def frame_sizes(
    messages: Sequence[Message], settings: BerSettings, sent: Mapping[Codeword, float] | None = None
) -> FrameSizes:
    """`sent` has the frame's codewords, by default all, each with its bits in a symbol vector."""
    if sent is None:
        sent = {
            codeword: messages[codeword.message].codeword_bits
            for codeword in codewords_of(messages)
        }
    users = 1 + max(user for message in messages for user in message.users)
    information_bits = [0] * users
    code_bits = [0] * users
    length = len(build_code(settings.code).sent)
    total = 0
    for codeword in sent:
        k = build_code(settings.code_of(codeword)).k
        total += k
        for user in messages[codeword.message].users:
            information_bits[user] += k
            code_bits[user] += length
    rate = data_rate(list(sent.values()), total, length)
    return FrameSizes(tuple(information_bits), tuple(code_bits), rate)


def sent_sizes(system: System, sent: Transmission, settings: BerSettings) -> FrameSizes:
    """The sizes of a frame in which silent streams carry no bits."""
    system = system.sending(sent)
    bits = {
        codeword: sum(system.alphabets[column].bits for column in columns)
        for codeword, columns in sent_codewords(system, sent.precoders).items()
    }
    return frame_sizes(system.messages, settings, bits)


def data_rate(vector_bits: Sequence[float], information_bits: int, length: int) -> float:
    """The information bits in a channel use, for words of one length with so many bits in all.

    Each word is sent once in a slot, which lasts as long as the one with the fewest `vector_bits`
    needs.

    >>> data_rate([1, 4], information_bits=96, length=96)
    1.0
    """
    return information_bits / math.ceil(length / min(vector_bits))


def sent_codewords(system: System, precoders: Precoders) -> dict[Codeword, np.ndarray]:
    """The codewords that carry bits, each with those of its columns that are not silent.

    A column is silent if its design has switched it off: it has next to none of the power, and
    arrives far below the noise. One that only meets a deep fade still carries bits, and loses them.
    """
    powers = np.concatenate([(abs(g) ** 2).sum(axis=0) for g in precoders])
    senders = np.array(system.senders)[system.owner]
    limits = system.transmitter_power[senders] * system.channel.groups
    is_sent = powers >= _SILENT_SHARE * np.minimum(limits, powers.max())
    is_sent &= (powers > 0) | ~powers.any()
    is_sent |= carrying_columns(system, precoders)
    for number, message in enumerate(system.messages):
        if message.labels is not None:  # chosen labels belong to whole symbol vectors
            is_sent[system.owner == number] = is_sent[system.owner == number].any()
    columns = {each: np.flatnonzero(system.columns_of(each) & is_sent) for each in system.codewords}
    return {codeword: own for codeword, own in columns.items() if len(own)}
