"""Proposition 3: scaled identities G_i = a_i I, each user far enough below the one before it.

    a_i omega_{i,min} > sum_{q > i} a_q omega_{q,max}

omega_{i,min} and omega_{i,max} are the least and the largest nonzero |h (x - x')|, over the rows h
of all links from transmitter i and over its symbol vectors x and x'. Without noise, a receiver can
then peel off the users one by one.
"""

from functools import lru_cache
from itertools import product

import numpy as np
import scipy

from icprecode.designs.base import Design
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError, counted
from icprecode.model.channel import link_name
from icprecode.model.constellation import Constellation
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

MARGIN = 1.01  # by which the inequality above is met
MAX_DIFFERENCES = 200_000  # symbol differences on half of one user's streams
_ZERO = 1e-12  # of a link's largest entry: a smaller difference is rounding error
_DIRECTIONS = 256


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The first user at full power, and the others as high as the condition and their limits allow.

    Backwards from the last user, the condition with 1 % to spare fixes the ratios of the a_i. A
    user whose limit is too low for its ratio takes all later users down with it.
    """
    _check_size(system)
    amplitudes = np.sqrt(system.users.power / system.users.streams)
    rows = [
        [h for links in system.users.channels for h in links[i][:, :streams] if h.any()]
        for i, streams in enumerate(system.users.streams)
    ]
    heard = [i for i in range(system.num_users) if rows[i] and amplitudes[i] > 0]
    log_ratios = np.zeros(system.num_users)
    log_rest = -np.inf
    for i in reversed(heard):
        alphabet = system.users.constellations[i]
        if i != heard[-1]:
            least = min(_least_difference(h, alphabet) for h in rows[i])
            log_ratios[i] = log_rest + np.log(MARGIN / least)
        largest = max(_largest_difference(h, alphabet) for h in rows[i])
        log_rest = np.logaddexp(log_rest, log_ratios[i] + np.log(largest))
    room = np.log(amplitudes[heard]) - log_ratios[heard]
    amplitudes[heard] *= np.exp(np.minimum.accumulate(room) - room)
    shapes = zip(system.users.tx, system.users.streams)
    precoders = [a * np.eye(*shape, dtype=complex) for a, shape in zip(amplitudes, shapes)]
    # The weaker users of a transmitter leave most of their shares, and the condition is linear.
    room = np.nan_to_num(system.limits.room(precoders).min(), posinf=1)
    return system.transmission(
        [room * g for g in precoders] if system.network.is_shared else precoders
    )


def check(system: System, settings: DesignSettings) -> list[str]:
    """Warn where a link maps two symbol vectors to one point, which the proof rules out."""
    _check_size(system)
    merging = [
        link_name(j, i)
        for j, i in product(range(system.num_users), repeat=2)
        if system.users.power[i] > 0
        and _merges(
            system.users.channels[j][i][:, : system.users.streams[i]],
            system.users.constellations[i],
        )
    ]
    if not merging:
        return []
    return [
        "Proposition 3 needs every link to keep all symbol vectors apart, but some coincide "
        f"after {', '.join(merging)}; high-snr may saturate below the full rate"
    ]


def _check_size(system: System) -> None:
    if any(message.of_streams for message in system.messages):
        raise InputError("high-snr: Proposition 3 gives all streams of a user one constellation")
    for user, (alphabet, streams) in enumerate(
        zip(system.users.constellations, system.users.streams), 1
    ):
        if len(_differences(alphabet)) ** ((streams + 1) // 2) > MAX_DIFFERENCES:
            raise InputError(
                f"high-snr: user {user}, with {counted(streams, 'stream')} of {alphabet.name}, "
                f"has over {MAX_DIFFERENCES} symbol differences (the limit) on half of its "
                "streams; use fewer streams or a smaller constellation"
            )


def _largest_difference(h: np.ndarray, alphabet: Constellation) -> float:
    """max |h (x - x')|, at most 0.01 % too high: along a direction, the streams' widths add up."""
    turns = np.exp(1j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    widths = sum(np.ptp(np.outer(gain * turns, alphabet.points).real, axis=1) for gain in h)
    return float(np.max(widths) / np.cos(np.pi / (2 * _DIRECTIONS)))


def _least_difference(h: np.ndarray, alphabet: Constellation) -> float:
    """The least nonzero |h (x - x')|, as a distance between the two halves of the sum."""
    first, second = _halves(h[None], alphabet)
    # Rounding can leave up to four copies of a point, so the fifth neighbor is another point.
    distances = scipy.spatial.cKDTree(first).query(second, k=5)[0]
    return float(distances[distances > 4 * _ZERO].min() * abs(h).max())


def _merges(link: np.ndarray, alphabet: Constellation) -> bool:
    """Whether link (x - x') = 0 for some x != x'."""
    streams = link.shape[1]
    if np.linalg.matrix_rank(link) == streams:
        return False
    first, second = _halves(link, alphabet)
    if len(first) * len(second) < len(_differences(alphabet)) ** streams:
        return True
    distances = scipy.spatial.cKDTree(first).query(second, k=2, distance_upper_bound=4 * _ZERO)[0]
    return bool(np.isfinite(distances).sum() > 1)  # x = x' is always found


def _halves(link: np.ndarray, alphabet: Constellation) -> list[np.ndarray]:
    """The distinct link (x - x') / max |link| from each half of the streams, each (n, 2 rx).

    Both sets are symmetric about zero, so their sums are also their differences.
    """
    halves = []
    for columns in np.array_split(link.T / (abs(link).max() or 1), 2):
        sums = np.zeros((1, len(link)), complex)
        for column in columns:
            sums = (sums[:, None] + np.outer(_differences(alphabet), column)).reshape(-1, len(link))
        halves.append(_distinct(sums).view(float))
    return halves


@lru_cache(maxsize=16)
def _differences(alphabet: Constellation) -> np.ndarray:
    """The distinct x - x' of one stream; cut short once there are more than MAX_DIFFERENCES."""
    found = np.zeros((1, 1), complex)
    for start in range(0, alphabet.size, 64):
        block = alphabet.points[start : start + 64, None] - alphabet.points
        found = _distinct(np.concatenate([found, block.reshape(-1, 1)]))
        if len(found) > MAX_DIFFERENCES:
            break
    return found[:, 0]


def _distinct(vectors: np.ndarray) -> np.ndarray:
    """One of each group of rows that are equal up to rounding."""
    keys = np.round(vectors / _ZERO)
    order = np.lexsort(keys.T)
    return vectors[order[np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]]]


DESIGN = Design("high-snr", design, 1, "High-SNR design", ("#882255", ">"), check=check)
