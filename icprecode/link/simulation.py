"""The whole coded link, one batch of frames at a time.

A frame is one slot in which each codeword is sent once. Batches have fixed boundaries and
their own generators, so the errors of a frame do not depend on how the work is shared out.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from icprecode.errors import InputError
from icprecode.link.codes import build_code
from icprecode.link.reception import Reception
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.link.transmitter import (
    interleaver,
    map_bits,
    received,
    relabelled,
    vectors_needed,
)
from icprecode.model.adapter.construction import codeword_words
from icprecode.model.detectors import DETECTORS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

REVISION = 2  # raised whenever a change anywhere in the link alters its error counts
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
    for index, codeword in enumerate(system.codewords):
        constellation = codeword.constellation
        if not constellation.labelled:
            raise InputError(
                f"{codeword_words(system, index)}'s constellation has {constellation.size} points; "
                "error rates need a power of two, so that bits map onto the points"
            )
    joint = int(system.bits.sum())
    own = int(system.bits.max())
    limit = f"and the limit is 2^{MAX_HYPOTHESIS_BITS}; use the `list` or `mmse` detector"
    kind = DETECTORS[detector]
    if not kind.by_stream and own > MAX_HYPOTHESIS_BITS:
        raise InputError(
            f"the `{detector}` detector would sum over the 2^{own} symbol vectors of user "
            f"{system.bits.argmax() + 1} alone, {limit}"
        )
    if kind.knows_interference and not kind.by_stream and joint > MAX_HYPOTHESIS_BITS:
        raise InputError(
            f"the `map` detector would sum over 2^{joint} joint hypotheses, {limit}, "
            "or `gaussian` (ber.detectors)"
        )


def batch_containing(frame: int, code: CodeSpec) -> range:
    """The batch of a frame. Batches start small, because a bad link needs few frames.

    >>> [batch_containing(frame, CodeSpec(length=9600)) for frame in (0, 8, 20, 200)]
    [range(0, 8), range(8, 16), range(16, 32), range(192, 256)]
    """
    largest = _power_of_two_below(min(_MAX_BATCH_FRAMES, _MAX_BATCH_BITS // code.length))
    size = min(largest, max(_FIRST_BATCH, _power_of_two_below(frame)))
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
    Frame f is sent over `links[f % realizations]`; all links have the same streams. The bits and
    the noise depend on `seeds` and the batch, and neither on the precoders nor on the detector.
    """
    met = [links[frame % realizations] for frame in batch[:realizations]]
    used = [(system.sending(sent), sent.precoders) for system, sent in met]
    layout = used[0][0]
    check_link(layout, detector)
    code = build_code(settings.code)
    rng = seeds.generator("frames", batch.start)
    codewords = range(len(layout.codewords))
    orders = [code.sent[interleaver(seeds.seed, c, len(code.sent))] for c in codewords]
    sent = [rng.integers(0, 2, (code.k, len(batch)), np.uint8) for _ in codewords]
    words = [code.encode(bits).take(order, axis=0) for bits, order in zip(sent, orders)]
    labels = map_bits(layout, words, rng)
    for first, (system, _) in enumerate(used):
        for c, codeword in enumerate(system.codewords):
            if codeword.labels is not None:
                own = np.s_[layout.owner == c, first :: len(used)]
                labels[own] = relabelled(system, c, labels[own])

    errors = np.zeros((len(batch), layout.num_users), np.int64)
    needed = vectors_needed(layout, len(code.sent))
    channel = np.arange(len(batch)) % len(used)
    for receiver in layout.channel.receivers:
        plans = [system.decoding.order_at(receiver) for system, _ in used]
        vectors = max(needed[c] for plan in plans for c in plan)
        heard = [
            received(*link, receiver, labels[:, first :: len(used), :vectors], rng)
            for first, link in enumerate(used)
        ]
        for plan in dict.fromkeys(plans):
            alike = [number for number, each in enumerate(plans) if each == plan]
            at = Reception(receiver, [used[n] for n in alike], detector, code, orders, settings)
            thinning = partial(seeds.generator, "detector", batch.start)
            frames = np.flatnonzero(np.isin(channel, alike))
            for c, word in at.decode(plan, [heard[n] for n in alike], thinning).items():
                wrong = (word.take(code.information, axis=0) != sent[c][:, frames]).sum(axis=0)
                errors[frames[:, None], at.users_of(c)] += wrong[:, None]
    return errors


def _power_of_two_below(number: int) -> int:
    """The largest power of two that does not exceed the number, and at least 1."""
    return 1 << max(number.bit_length() - 1, 0)
