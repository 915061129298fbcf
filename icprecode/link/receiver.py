"""The iterative receiver: soft detector and decoder exchange extrinsic LLRs."""

from collections.abc import Sequence

import numpy as np

from icprecode.link.codes import Code
from icprecode.link.decoder import Decoder
from icprecode.link.demapper import Demapper
from icprecode.link.detectors import Detector
from icprecode.link.linear import LinearDemapper
from icprecode.link.listing import ListDemapper
from icprecode.link.settings import BerSettings
from icprecode.model.receivers import DETECTORS

_MAX_STORED_LIKELIHOODS = 20_000_000


def demapper_of(
    detector: Detector,
    observations: np.ndarray,
    keep: bool,
    settings: BerSettings,
    rng: np.random.Generator,
) -> Demapper | LinearDemapper | ListDemapper:
    """What turns a detector's observations and the decoder's priors into LLRs."""
    if not (kind := DETECTORS[detector.name]).by_stream:
        return Demapper(detector, observations, keep)
    if kind.knows_interference:
        return ListDemapper(detector, observations, settings.list_size, rng)
    return LinearDemapper(detector, observations)


def receive(
    observed: Sequence[tuple[Detector, np.ndarray]],
    code: Code,
    order: np.ndarray,
    settings: BerSettings,
    rng: np.random.Generator,
) -> np.ndarray:
    """One user's decided codewords, shape (n, frames).

    `observed` holds a detector and its observations (2 d, frames x vectors) for each channel.
    Frames go round the channels: frame f is the (f // channels)-th of channel f % channels.
    `order` lists the bits of a codeword as they were sent. `rng` is for the detector.
    """
    bits = observed[0][0].bits
    vectors = -(-len(order) // bits)
    frames = sum(y.shape[1] for _, y in observed) // vectors
    repeats = settings.outer_iterations > 1 and bool(code.layers)
    keep = repeats and frames * vectors << bits <= _MAX_STORED_LIKELIHOODS
    demappers = [demapper_of(detector, y, keep, settings, rng) for detector, y in observed]
    decoder, distinct = Decoder(code, frames), np.unique(order)
    for outer in range(settings.outer_iterations):
        # LLRs in the order sent: the priors, then the detector's answer. Padding has prior 0.
        llrs = np.zeros((len(decoder.active), vectors * bits), np.float32)
        if outer:
            llrs[:, : len(order)] = decoder.extrinsic.take(order, axis=0).T
        turn, channel = np.divmod(decoder.active, len(demappers))
        for index in np.unique(channel):
            rows = np.flatnonzero(channel == index)
            columns = (turn[rows, None] * vectors + np.arange(vectors)).ravel()
            priors = llrs[rows].reshape(-1, bits).T if outer else None
            llrs[rows] = demappers[index].llrs(columns, priors).T.reshape(len(rows), -1)
        received = np.zeros((code.n, len(llrs)), np.float32)  # punctured bits are erasures
        if len(order) > len(distinct):
            np.add.at(received, order, llrs.T[: len(order)])
        else:
            received[order] = llrs.T[: len(order)]
        decoder.decode(received, settings.decoder_iterations)
        if not len(decoder.active):
            break
    return decoder.words
