"""Frames on a band: which subcarrier carries each symbol vector, and a detector for each."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from icprecode.link.detectors import Detector

_GOLDEN_SECTION = (5**0.5 - 1) / 2
_MOST_IN_ORDER = 16  # subcarriers; even a short word goes round so few several times


def subcarriers_of(vectors: int, subcarriers: int) -> np.ndarray:
    """The subcarrier of each vector of a slot.

    The vectors go round a narrow band in order, as they would round the streams of a diagonal
    channel. In a wider one they take steps of about 0.62 of the band. So a round that is not
    completed is still spread evenly, as when a slot has fewer vectors than the band subcarriers.

    >>> subcarriers_of(5, 3).tolist(), subcarriers_of(5, 100).tolist()
    ([0, 1, 2, 0, 1], [0, 63, 26, 89, 52])
    """
    step = 1 if subcarriers <= _MOST_IN_ORDER else round(_GOLDEN_SECTION * subcarriers)
    while math.gcd(step, subcarriers) > 1:
        step += 1
    return np.arange(vectors) * step % subcarriers


def through_band(gains: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """Symbols (columns, frames, vectors) after the gains (subcarriers, rx, columns)."""
    of_vectors = gains[subcarriers_of(symbols.shape[-1], len(gains))]
    return (of_vectors @ symbols.transpose(2, 0, 1)).transpose(1, 2, 0)


@dataclass(frozen=True)
class BandDetector:
    """The detectors of the first vectors of a slot. Later vectors go round them again."""

    detectors: Sequence[Detector]
    vectors: int  # of a frame

    @classmethod
    def of(
        cls, build: Callable[[np.ndarray], Detector], gains: np.ndarray, vectors: int
    ) -> "BandDetector":
        """`build` makes a detector from the gains of one subcarrier."""
        used = subcarriers_of(min(vectors, len(gains)), len(gains))
        return cls([build(each) for each in gains[used]], vectors)

    @property
    def bits(self) -> int:
        return self.detectors[0].bits

    def observe(self, received: np.ndarray) -> np.ndarray:
        """The received vectors (rx, frames * vectors), which each detector still has to filter."""
        return received.reshape(len(received), -1)


class SoftDetector(Protocol):
    def llrs(self, vectors: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """Extrinsic LLRs of the listed vectors. They and the priors have shape (bits, vectors)."""


class BandDemapper:
    """Soft detection on a band, by one demapper for each subcarrier."""

    def __init__(
        self,
        detector: BandDetector,
        received: np.ndarray,
        demapper_of: Callable[[Detector, np.ndarray], SoftDetector],
    ) -> None:
        count = received.shape[1]
        self._bits = detector.bits
        self._detector_of = np.arange(count) % detector.vectors % len(detector.detectors)
        self._place = np.empty(count, int)  # of each vector, among those of its subcarrier
        self._demappers = []
        for number, own in self._by_detector(np.arange(count)):
            self._place[own] = np.arange(len(own))
            each = detector.detectors[number]
            self._demappers.append(demapper_of(each, each.observe(received[:, own])))

    def llrs(self, vectors: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        result = np.empty((self._bits, len(vectors)), np.float32)
        for number, own in self._by_detector(vectors):
            prior = None if priors is None else priors[:, own]
            result[:, own] = self._demappers[number].llrs(self._place[vectors[own]], prior)
        return result

    def _by_detector(self, vectors: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each detector's number, with the places of its vectors among these."""
        numbers = self._detector_of[vectors]
        order = np.argsort(numbers, kind="stable")
        found, firsts = np.unique(numbers[order], return_index=True)
        return zip(found.tolist(), np.split(order, firsts[1:]))
