"""The iterative receiver: a soft detector and one or more decoders exchange extrinsic LLRs."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import compress

import numpy as np

from icprecode.link.band import BandDemapper, BandDetector, SoftDetector
from icprecode.link.decoder import Decoder
from icprecode.link.demapper import Demapper
from icprecode.link.detectors import Detector
from icprecode.link.linear import LinearDemapper
from icprecode.link.listing import ListDemapper
from icprecode.link.scaling import ScaledDemapper
from icprecode.link.settings import BerSettings
from icprecode.link.transmitter import EncodedCodeword
from icprecode.model.detectors import DETECTORS

_MAX_STORED_LIKELIHOODS = 20_000_000
_DECIDED_LLR = 30.0


def demapper_of(
    detector: Detector | BandDetector,
    observations: np.ndarray,
    keep: bool,
    settings: BerSettings,
    rng: np.random.Generator,
) -> SoftDetector:
    """What turns a detector's observations and the decoder's priors into LLRs."""
    if isinstance(detector, BandDetector):
        of_subcarrier = partial(demapper_of, keep=keep, settings=settings, rng=rng)
        return BandDemapper(detector, observations, of_subcarrier)
    kind = DETECTORS[detector.name]
    if kind.by_stream and kind.knows_interference:
        return ListDemapper(detector, observations, settings.list_size, rng)
    plain: SoftDetector
    if kind.by_stream:
        plain = LinearDemapper(detector, observations)
    else:
        plain = Demapper(detector, observations, keep)
    return plain if detector.exponent == 1 else ScaledDemapper(plain, detector.exponent)


def receive(
    observed: Sequence[tuple[Detector | BandDetector, np.ndarray]],
    wanted: Sequence[EncodedCodeword],
    needed: Sequence[bool],
    settings: BerSettings,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """The decided words of the detector's codewords, each of the shape (n, frames).

    `observed` holds a detector and its observations (2 d, frames x vectors) for each channel.
    Frames go round the channels: frame f is the (f // channels)-th of channel f % channels. Each
    codeword adds its outer iterations, as it would if they were decoded in turn. One that is not
    `needed` only helps with the others. `rng` is for the detector.
    """
    bits = observed[0][0].bits
    rounds = settings.outer_iterations * len(wanted)
    vectors = max(each.vectors for each in wanted)
    frames = sum(y.shape[1] for _, y in observed) // vectors
    is_coded = bool(wanted[0].code.layers)
    repeats = rounds > 1 and is_coded
    keep = repeats and frames * vectors << bits <= _MAX_STORED_LIKELIHOODS
    demappers = [demapper_of(detector, y, keep, settings, rng) for detector, y in observed]
    decoders = [Decoder(each.code, frames) for each in wanted]
    active = np.arange(frames)
    for outer in range(rounds if is_coded else 1):
        # LLRs (frames, vectors, bits): the priors, and then the detector's answer.
        if outer:
            llrs = np.dstack(
                [_priors(*each, active, vectors, len(wanted) > 1) for each in zip(decoders, wanted)]
            )
        else:
            llrs = np.empty((frames, vectors, bits), np.float32)
        turn, channel = np.divmod(active, len(demappers))
        for index in np.unique(channel):
            rows = np.flatnonzero(channel == index)
            columns = (turn[rows, None] * vectors + np.arange(vectors)).ravel()
            priors = llrs[rows].reshape(-1, bits).T if outer else None
            llrs[rows] = demappers[index].llrs(columns, priors).T.reshape(len(rows), vectors, bits)
        parts = np.dsplit(llrs, np.cumsum([each.bits for each in wanted[:-1]], dtype=int))
        for decoder, each, own in zip(decoders, wanted, parts):
            if len(decoder.active):
                sent = own[active.searchsorted(decoder.active)].reshape(len(decoder.active), -1)
                decoder.decode(_in_code_order(sent, each), settings.decoder_iterations)
        active = reduce(np.union1d, (decoder.active for decoder in compress(decoders, needed)))
        if not len(active):
            break
        for decoder, is_needed in zip(decoders, needed):
            if not is_needed:
                decoder.keep(np.flatnonzero(np.isin(decoder.active, active)))
    return [decoder.words for decoder in decoders]


def _priors(
    decoder: Decoder, wanted: EncodedCodeword, frames: np.ndarray, vectors: int, repeated: bool
) -> np.ndarray:
    """What a decoder knows of its bits in these frames, shape (frames, vectors, bits).

    It is sure of a word that satisfies all checks. The rest of a slot is unknown, unless it counts
    as the `repeated` word.
    """
    known = decoder.extrinsic
    if len(decoder.active) < len(frames):
        known = _DECIDED_LLR * (1 - 2 * decoder.words[:, frames].astype(np.float32))
        known[:, frames.searchsorted(decoder.active)] = decoder.extrinsic
    llrs = np.zeros((len(frames), vectors * wanted.bits), np.float32)
    of_word = wanted.flipped(known.take(wanted.order, axis=0).T)
    if repeated:
        of_word = of_word.take(np.arange(llrs.shape[1]), axis=1, mode="wrap")
    llrs[:, : of_word.shape[1]] = of_word
    return llrs.reshape(len(frames), vectors, -1)


def _in_code_order(sent: np.ndarray, wanted: EncodedCodeword) -> np.ndarray:
    """LLRs (frames, bits of the slot) as (n, frames). Punctured bits are erasures."""
    order = wanted.order
    received = np.zeros((wanted.code.n, len(sent)), np.float32)
    of_word = wanted.flipped(sent[:, : len(order)]).T
    if np.bincount(order).max() > 1:
        np.add.at(received, order, of_word)
    else:
        received[order] = of_word
    return received
