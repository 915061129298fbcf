"""The noiseless points that a receiver sees, along the strongest directions of its own signal."""

import math
from dataclasses import dataclass

import numpy as np

from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System

MAX_POINTS = 4096
MAX_CLASSES = 16


@dataclass(frozen=True, eq=False)
class Projection:
    """Complex points in units of the noise's standard deviation, and the symbol that each means."""

    points: np.ndarray
    wanted: np.ndarray  # from 0
    stream: int | None  # the one stream that `wanted` refers to, if not to them all
    total: int  # joint symbols, of which `points` may be a sample


def project(system: System, precoders: Precoders, user: int, direction: int) -> Projection:
    """u^H sum_i H_ji G_i x_i, with u a left singular vector of H_jj G_j, strongest first.

    The phase of u makes the strongest wanted stream's gain real. If the user has more than
    MAX_CLASSES symbol vectors, `wanted` is the symbol of that stream. Nothing is cancelled.
    """
    system = system.sending(system.transmission(precoders))
    (effective,) = system.effective(system.users.own_terms[user], precoders)
    own = np.flatnonzero(system.owner == user)
    gains = np.linalg.svd(effective[:, own])[0][:, direction].conj() @ effective
    sizes = [alphabet.size for alphabet in system.alphabets]
    labels = _labels(sizes)
    symbols = np.array([alphabet.points[k] for alphabet, k in zip(system.alphabets, labels)])

    wanted = np.zeros(labels.shape[1], int)
    stream = None
    if len(own):
        strongest = int(np.abs(gains[own]).argmax())
        gains = gains * np.exp(-1j * np.angle(gains[own[strongest]]))
        if system.users.streams[user] > 1 and math.prod(sizes[k] for k in own) > MAX_CLASSES:
            parts = system.messages[user].columns_per_stream
            stream = strongest // parts
            own = own[stream * parts : (stream + 1) * parts]
    for k in own:
        wanted = wanted * sizes[k] + labels[k]
    return Projection(gains @ symbols, wanted, stream, math.prod(sizes))


def _labels(sizes: list[int]) -> np.ndarray:
    """Every joint symbol, or a fixed random sample of them, shape (streams, points)."""
    if math.prod(sizes) <= MAX_POINTS:
        return np.indices(sizes).reshape(len(sizes), -1)
    rng = Seeds(0).generator("constellation")
    return rng.integers(np.array(sizes)[:, None], size=(len(sizes), MAX_POINTS))
