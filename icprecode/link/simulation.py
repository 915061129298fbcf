"""The whole coded link, one batch of frames at a time.

A frame is one slot in which each codeword is sent once. Batches have fixed boundaries and their
own generators, so the errors of a frame do not depend on how the work is shared out.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from icprecode.errors import InputError
from icprecode.link.codes import build_code
from icprecode.link.fixed_code import FixedCodeLink
from icprecode.link.reception import Reception
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.link.transmitter import EncodedCodeword, map_bits, received, relabelled
from icprecode.model.adapter.construction import message_words
from icprecode.model.detectors import DETECTORS
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

REVISION = 3  # raised whenever a change anywhere in the link alters its error counts
MAX_HYPOTHESIS_BITS = 16
_FIRST_BATCH = 8
_MAX_BATCH_FRAMES = 1024
_MAX_BATCH_BITS = 64 * 9600

Link = tuple[System, Transmission]
"""A system on one channel realization, and what is sent over it."""


def check_link(system: System, detector: str) -> None:
    """Raise InputError if the detector cannot serve this system."""
    if detector not in DETECTORS:
        raise InputError(f"unknown detector '{detector}'; use one of {', '.join(DETECTORS)}")
    for index, message in enumerate(system.messages):
        constellation = message.constellation
        if not constellation.labelled:
            raise InputError(
                f"{message_words(system, index)}'s constellation has {constellation.size} points; "
                "error rates need a power of two, so that bits map onto the points"
            )
    joint = int(system.bits.sum())
    codeword_bits = [message.codeword_bits for message in system.messages]
    own = int(max(codeword_bits))
    limit = f"and the limit is 2^{MAX_HYPOTHESIS_BITS}; use the `list` or `mmse` detector"
    kind = DETECTORS[detector]
    if not kind.by_stream and own > MAX_HYPOTHESIS_BITS:
        raise InputError(
            f"the `{detector}` detector would sum over the 2^{own} symbol vectors of "
            f"{message_words(system, codeword_bits.index(own))} alone, {limit}"
        )
    if kind.knows_interference and not kind.by_stream and joint > MAX_HYPOTHESIS_BITS:
        raise InputError(
            f"the `map` detector would sum over 2^{joint} joint hypotheses, {limit}, "
            "or `gaussian` (ber.detectors)"
        )


def check_interleaver(system: System, settings: BerSettings) -> None:
    """Raise InputError if the interleaver does not suit a message."""
    if settings.interleaver != "nr":
        return
    length = len(build_code(settings.code).sent)
    for index, message in enumerate(system.messages):
        constellation = message.constellation
        if not (constellation.is_square_qam or constellation.bits == 1):
            raise InputError(
                f"ber.interleaver: nr is for BPSK, QPSK and square QAM, and "
                f"{message_words(system, index)} has {constellation.name}; use random"
            )
        if length % constellation.bits:
            raise InputError(
                f"ber.interleaver: nr needs whole symbols, and {length} bits are no multiple of "
                f"the {constellation.bits:g} of {constellation.name}; change ber.code.length"
            )


def largest_batch(length: int) -> int:
    """The most frames that are simulated at once, for words of this length."""
    return _power_of_two_below(min(_MAX_BATCH_FRAMES, _MAX_BATCH_BITS // length))


def batch_containing(frame: int, code: CodeSpec) -> range:
    """The batch of a frame. Batches start small, because a bad link needs few frames.

    >>> [batch_containing(frame, CodeSpec(length=9600)) for frame in (0, 8, 20, 200)]
    [range(0, 8), range(8, 16), range(16, 32), range(192, 256)]
    """
    size = min(largest_batch(code.length), max(_FIRST_BATCH, _power_of_two_below(frame)))
    start = frame - frame % size
    return range(start, start + size)


def simulate_batch(
    batch: range,
    links: Mapping[int, Link],
    realizations: int,
    detector: str,
    settings: BerSettings,
    seeds: Seeds,
) -> np.ndarray:
    """Errors in the information bits of a whole batch, shape (frames, users).

    A user's errors include those in its receiver's copy of its transmitter's common message.
    Frame f is sent over `links[f % realizations]`. Where the links pack their bits
    alike, the bits and the noise depend only on `seeds` and the batch.
    """
    met = [frame % realizations for frame in batch[:realizations]]
    for system, sent in (links[each] for each in met):
        check_link(system.sending(sent), detector)
    used = [FixedCodeLink(*links[each], detector, settings, seeds.at(each)) for each in met]
    errors = np.zeros((len(batch), used[0].system.num_users), np.int64)
    link_of = np.arange(len(batch)) % len(used)
    for packing in dict.fromkeys(each.packing for each in used):
        alike = [number for number, each in enumerate(used) if each.packing == packing]
        frames = np.flatnonzero(np.isin(link_of, alike))
        layout = used[alike[0]].system
        codewords = used[alike[0]].codewords
        found = wrong_bits(
            [(used[number].system, used[number].precoders) for number in alike],
            codewords,
            range(batch.start, batch.start + len(frames)),
            detector,
            settings,
            seeds.at("packing", alike[0]) if alike[0] else seeds,
        )
        for (receiver, number), wrong in found.items():
            users = layout.users_at(receiver, codewords[number].codeword.message)
            errors[frames[:, None], users] += wrong[:, None]
    return errors


def wrong_bits(
    links: Sequence[tuple[System, Precoders]],
    codewords: Sequence[EncodedCodeword],
    batch: range,
    detector: str,
    settings: BerSettings,
    seeds: Seeds,
    genie: bool = False,
) -> dict[tuple[int, int], np.ndarray]:
    """For each receiver and the number of each codeword that it decodes, the errors of every frame.

    The frames go round the links. With a `genie`, receivers cancel the words that were sent, so
    that no error spreads.
    """
    layout = links[0][0]
    rng = seeds.generator("frames", batch.start)
    sent = [rng.integers(0, 2, (coded.code.k, len(batch)), np.uint8) for coded in codewords]
    words = [coded.code.encode(bits) for coded, bits in zip(codewords, sent)]
    labels = map_bits(layout, codewords, words, rng)
    for first, (system, _) in enumerate(links):
        for c, message in enumerate(system.messages):
            if message.labels is not None:
                own = np.s_[layout.owner == c, first :: len(links)]
                labels[own] = relabelled(system, c, labels[own])

    errors: dict[tuple[int, int], np.ndarray] = {}
    channel = np.arange(len(batch)) % len(links)
    thinning = partial(seeds.generator, "detector", batch.start)
    for receiver in layout.channel.receivers:
        plans = [system.decoding.order_at(receiver) for system, _ in links]
        decoded = [c for c in codewords if any(c.codeword.message in plan for plan in plans)]
        if not decoded:
            continue
        vectors = max(coded.vectors for coded in decoded)
        heard = [
            received(*link, receiver, labels[:, first :: len(links), :vectors], rng)
            for first, link in enumerate(links)
        ]
        for plan in dict.fromkeys(plans):
            alike = [number for number, each in enumerate(plans) if each == plan]
            frames = np.flatnonzero(np.isin(channel, alike))
            at = Reception(
                receiver, [links[n] for n in alike], detector, codewords, settings, thinning
            )
            told = [word[:, frames] for word in words] if genie else []
            for number, word in at.decode([heard[n] for n in alike], told).items():
                information = word.take(codewords[number].code.information, axis=0)
                wrong = errors.setdefault((receiver, number), np.zeros(len(batch), np.int64))
                wrong[frames] = (information != sent[number][:, frames]).sum(axis=0)
    return errors


def _power_of_two_below(number: int) -> int:
    """The largest power of two that does not exceed the number, and at least 1."""
    return 1 << max(number.bit_length() - 1, 0)
