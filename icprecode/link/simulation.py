"""The whole coded link, one batch of frames at a time.

A frame is one slot in which every user sends one codeword. Batches have fixed boundaries and
their own generators, so the errors of a frame do not depend on how the work is shared out.
"""

from collections.abc import Mapping

import numpy as np

from icprecode.errors import InputError
from icprecode.link.codes import build_code
from icprecode.link.detectors import build_detector
from icprecode.link.receiver import receive
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.link.transmitter import (
    interleaver,
    map_bits,
    received,
    relabel,
    vectors_needed,
)
from icprecode.model.power import Precoders
from icprecode.model.receivers import DETECTORS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System

REVISION = 2  # raised whenever a change anywhere in the link alters its error counts
MAX_HYPOTHESIS_BITS = 16
_FIRST_BATCH = 8
_MAX_BATCH_FRAMES = 1024
_MAX_BATCH_BITS = 64 * 9600


def check_link(system: System, detector: str) -> None:
    """Raise InputError if the detector cannot serve this system."""
    if detector not in DETECTORS:
        raise InputError(f"unknown detector '{detector}'; use one of {', '.join(DETECTORS)}")
    for user, constellation in enumerate(system.constellations, 1):
        if not constellation.labelled:
            raise InputError(
                f"user {user}'s constellation has {constellation.size} points; "
                "error rates need a power of two, so that bits map onto the points"
            )
    joint, own = int(system.bits.sum()), int(system.bits.max())
    limit = f"and the limit is 2^{MAX_HYPOTHESIS_BITS}; use the `list` or `mmse` detector"
    if not (kind := DETECTORS[detector]).by_stream and own > MAX_HYPOTHESIS_BITS:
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
    links: Mapping[int, tuple[System, Precoders]],
    realizations: int,
    detector: str,
    settings: BerSettings,
    seeds: Seeds,
) -> np.ndarray:
    """Errors in the information bits of a whole batch, shape (frames, users).

    Frame f is sent over `links[f % realizations]`; all links have the same streams. The bits and
    the noise depend on `seeds` and the batch, and neither on the precoders nor on the detector.
    """
    used = [links[frame % realizations] for frame in batch[:realizations]]
    layout = used[0][0]
    check_link(layout, detector)
    code = build_code(settings.code)
    rng = seeds.generator("frames", batch.start)
    users = range(layout.num_users)
    orders = [code.sent[interleaver(seeds.seed, user, len(code.sent))] for user in users]
    sent = [rng.integers(0, 2, (code.k, len(batch)), np.uint8) for _ in users]
    words = [code.encode(bits).take(order, axis=0) for bits, order in zip(sent, orders)]
    labels = map_bits(layout, words, rng)
    for first, (system, _) in enumerate(used):
        relabel(system, labels[:, first :: len(used)])

    errors = np.empty((len(batch), len(users)), np.int64)
    needed = vectors_needed(layout, len(code.sent))
    for receiver in range(len(layout.links)):
        terms = [term for term in layout.own_terms if term.receiver == receiver]
        vectors = max(needed[term.wanted] for term in terms)
        heard = [
            received(*link, receiver, labels[:, first :: len(used), :vectors], rng)
            for first, link in enumerate(used)
        ]
        for term in terms:
            user, models = term.wanted, [build_detector(detector, *link, term) for link in used]
            observed = [(m, m.observe(y[..., : needed[user]])) for m, y in zip(models, heard)]
            thinning = seeds.generator("detector", batch.start, user)
            decided = receive(observed, code, orders[user], settings, thinning)
            errors[:, user] = (decided.take(code.information, axis=0) != sent[user]).sum(axis=0)
    return errors


def _power_of_two_below(number: int) -> int:
    """The largest power of two that does not exceed the number, and at least 1."""
    return 1 << max(number.bit_length() - 1, 0)
