"""What the linear MMSE filter leaves of each stream.

A stream arrives with the gains a, and the columns that are not cancelled with a_i. With
R = I + sum_i a_i a_i^H, the filter is f = R^-1 a. Its output is

    SINR x + sum_i p_i x_i + noise,    SINR = f^H a,    p_i = f^H a_i,

and all but its first part has the variance SINR. The p_i are the *leaks*.
"""

from collections.abc import Sequence

import numpy as np

from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.linear.choices import constellations_of

MOST_RECEIVED_DB = 70.0  # up to here, forming R keeps nine digits of its I


def has_linear_rates(system: System) -> bool:
    """Whether this package can rate the system, whichever constellations it chooses."""
    detector = system.detector
    is_linear = detector.by_stream and not detector.knows_interference
    is_plain = not system.widely_linear and all(each.labels is None for each in system.messages)
    return is_linear and is_plain and all(each.levels for each in constellations_of(system))


class Detections:
    """The streams that each term detects, in as many *slots* as the widest codeword has streams.

    Attributes:
        columns: The column in each slot, shape (terms, slots).
        is_used: Whether the term's codeword has a stream for that slot.
    """

    def __init__(self, system: System, terms: Sequence[Term]) -> None:
        wanted = np.array([system.columns_of(term.codeword) for term in terms])
        streams = wanted.sum(axis=1, keepdims=True)
        slots = np.arange(streams.max())
        self.is_used = slots < streams
        self.columns = wanted.argmax(axis=1)[:, None] + slots * self.is_used
        self.receivers = np.array([term.receiver for term in terms])
        self.is_own = np.eye(len(system.owner))[self.columns] * self.is_used[..., None]
        unknown = np.array([system.unknown(term) for term in terms])
        self.is_other = unknown[:, None] * self.is_used[..., None] - self.is_own

    def options_of(self, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each choice and term, the last slot that is sent and the constellation's number."""
        of_slots = choices[:, self.columns]
        return ((of_slots >= 0) & self.is_used).sum(axis=2) - 1, of_slots[..., 0]


class Filters:
    """The filters of all detections.

    Arrays have the axes (candidates and draws, terms, subcarriers, slots), and then perhaps one
    for the columns or the receive antennas.

    Attributes:
        batch: The shape (..., draws) that the first axis stands for.
    """

    def __init__(self, system: System, detections: Detections, precoders: Precoders) -> None:
        channel = system.channel
        self._antennas = [channel.rx[receiver] for receiver in detections.receivers.tolist()]
        self._is_own = detections.is_own[:, None, :, :, None]
        self._is_other = detections.is_other[:, None, :, :]
        heard = system.heard(precoders)
        self.batch = (*heard.shape[:-4], channel.draws)
        heard = heard.reshape(-1, channel.band.subcarriers, *heard.shape[-3:])
        heard = heard.transpose(0, 2, 1, 4, 3).take(detections.receivers, axis=1)
        self._others = heard[:, :, :, None] * self._is_other[..., None]
        own = np.take_along_axis(heard, detections.columns[None, :, None, :, None], axis=3)
        own = np.ascontiguousarray(own * detections.is_used[:, None, :, None])
        self._inverse = _inverse_covariance(self._others)
        self._filters = _times(self._inverse, own)
        self.sinrs = np.vecdot(self._filters, own).real.clip(0)
        self.leaks = _times(self._others, self._filters.conj())

    def gradients(
        self, by_sinrs: np.ndarray, by_leaks: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """Each term's gradient for `System.gradient`, from those by the SINRs and by the p_i*.

        With w_i for the latter and v = R^-1 sum_i a_i w_i*, a leak gives v to the stream itself,
        and f (w_i - v^H a_i) - v p_i to the others.
        """
        f = self._filters[..., None, :]
        on_own = by_sinrs[..., None, None] * f
        on_others = -on_own * self.leaks[..., None]
        if by_leaks is not None:
            by_leaks = by_leaks * self._is_other
            v = _times(self._inverse, _times(self._others.mT, by_leaks.conj()))
            on_own = on_own + v[..., None, :]
            on_others += f * (by_leaks - _times(self._others, v.conj()))[..., None]
            on_others -= v[..., None, :] * self.leaks[..., None]
        found = (on_others + on_own * self._is_own).sum(axis=3).mT
        return [
            found[:, term, :, :rx].reshape(*self.batch, -1, found.shape[-1])
            for term, rx in enumerate(self._antennas)
        ]


def _inverse_covariance(gains: np.ndarray) -> np.ndarray:
    """R^-1 for gains (..., columns, rx). One antenna is the commonest case, and needs no LAPACK."""
    if gains.shape[-1] == 1:
        return 1 / (1 + np.vecdot(gains[..., 0], gains[..., 0]).real)[..., None, None]
    return np.linalg.inv(gains.mT @ gains.conj() + np.eye(gains.shape[-1]))


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if vectors.shape[-1] == 1:
        return matrices[..., 0] * vectors
    return (matrices @ vectors[..., None])[..., 0]
