"""The bits in a frame of `ber`, in which every packet is one word of its fixed code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from icprecode.link.codes import build_code
from icprecode.link.settings import BerSettings
from icprecode.model.codeword import Codeword, packets_of


@dataclass(frozen=True)
class FrameSizes:
    """The sizes of a frame. Each packet counts for every user whose data it carries."""

    information_bits: tuple[int, ...]  # of each user
    code_bits: tuple[int, ...]  # that are sent for each user
    data_rate: float


def frame_sizes(codewords: Sequence[Codeword], settings: BerSettings) -> FrameSizes:
    users = 1 + max(user for codeword in codewords for user in codeword.users)
    information_bits = [0] * users
    code_bits = [0] * users
    length = len(build_code(settings.code).sent)
    total = 0
    for packet in packets_of(codewords):
        k = build_code(settings.code_of(packet)).k
        total += k
        for user in codewords[packet.codeword].users:
            information_bits[user] += k
            code_bits[user] += length
    rate = data_rate([codeword.packet_bits for codeword in codewords], total, length)
    return FrameSizes(tuple(information_bits), tuple(code_bits), rate)


def data_rate(vector_bits: Sequence[float], information_bits: int, length: int) -> float:
    """The information bits in a channel use, for words of one length with so many bits in all.

    Each word is sent once in a slot, which lasts as long as the one with the fewest `vector_bits`
    needs.

    >>> data_rate([1, 4], information_bits=96, length=96)
    1.0
    """
    return information_bits / math.ceil(length / min(vector_bits))
