"""What each detector assumes about the received vector, and the likelihoods that follow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from icprecode.model.constellation import Constellation, symbol_vectors
from icprecode.model.decoding import Term
from icprecode.model.detectors import DETECTORS, noise_spreads
from icprecode.model.matrices import as_real, hermitian, whitening
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.likelihood import MAX_ENERGY, SplitKernel

Likelihood = Callable[[np.ndarray], np.ndarray]
"""Maps observations (2 d, n) to log-likelihoods (M, n), up to a constant in each column."""

_BLOCK_VALUES = 1 << 16


@dataclass(frozen=True)
class Streams:
    """Streams as a receiver sees them: a column of `gains` (d, streams) for each alphabet."""

    gains: np.ndarray
    alphabets: tuple[Constellation, ...]
    labels: np.ndarray | None = None  # that each symbol vector carries, if not its index

    @property
    def first_bits(self) -> np.ndarray:
        """The place of each stream's first bit among those of all."""
        return np.cumsum([0, *(int(each.bits) for each in self.alphabets[:-1])])

    def points(self) -> np.ndarray:
        """The noiseless received points in real form and in the order of their labels, (2 d, M)."""
        points = as_real(self.gains @ symbol_vectors(self.alphabets).T)
        return points if self.labels is None else points[:, np.argsort(self.labels)]


@dataclass(frozen=True)
class Detector:
    """The model front (y - mean) = wanted + interfering + CN(0, I); `front` is (d, rx).

    A `real` one takes the real and imaginary parts of y for antennas, so its noise is N(0, I / 2).
    Its LLRs are multiplied by the `exponent`.
    """

    name: str
    front: np.ndarray
    mean: np.ndarray
    wanted: Streams
    interfering: Streams
    real: bool = False
    exponent: float = 1.0

    @property
    def bits(self) -> int:
        """The number of wanted bits in a received vector."""
        return int(sum(alphabet.bits for alphabet in self.wanted.alphabets))

    def observe(self, received: np.ndarray) -> np.ndarray:
        """The real observations (2 d, n) for received vectors (rx, ...)."""
        y = received.reshape(len(received), -1) - self.mean[:, None]
        return as_real(self.front @ (as_real(y) if self.real else y))

    def likelihood(self) -> Likelihood:
        """The likelihood of each wanted symbol vector, summed over the interfering ones."""
        a = self.wanted.points()
        b = self.interfering.points()
        kernel = SplitKernel.if_safe(a, b) if b.shape[1] > 1 else None
        if kernel is None:
            return _in_blocks(_direct_sum(a, b), max(8, _BLOCK_VALUES // a.shape[1] // b.shape[1]))
        return _in_blocks(lambda y: kernel(y)[0], kernel.block)


def build_detector(
    name: str, system: System, precoders: Precoders, term: Term, columns: np.ndarray | None = None
) -> Detector:
    """The detector of a term on a flat channel."""
    (gains,) = system.effective(term, precoders)
    return detector_for(name, system, term, columns, gains)


def detector_for(
    name: str, system: System, term: Term, columns: np.ndarray | None, gains: np.ndarray
) -> Detector:
    """`gaussian` and `mmse` keep only the interferers' mean and covariance; others list them.

    `columns` are the wanted ones, by default those of the term. They stand in rising order.
    `gains` are the term's effective channel on one subcarrier.
    """
    wanted = system.columns_of(term.codeword)
    if columns is not None:
        wanted = np.isin(np.arange(len(wanted)), columns)
    interfering = ~wanted & gains.any(axis=0)
    front = np.eye(len(gains))
    mean = np.zeros(len(gains))
    real = False
    exponent = 1.0
    if not DETECTORS[name].knows_interference:
        mean = gains @ (interfering * [alphabet.mean for alphabet in system.alphabets])
        real = system.widely_linear
        exponent = system.exponent_of(term)
        if real:
            gains = as_real(gains)
        front = whitening(gains * noise_spreads(system.alphabets, interfering, real))
        interfering[:] = False
    # Directions that no listed stream reaches hold only noise.
    front = hermitian(np.linalg.qr(front @ gains[:, wanted | interfering])[0]) @ front

    def streams(chosen: np.ndarray, labels: np.ndarray | None = None) -> Streams:
        alphabets = tuple(system.alphabets[stream] for stream in np.flatnonzero(chosen))
        return Streams(front @ gains[:, chosen], alphabets, labels)

    labels = _labels(system, np.unique(system.owner[wanted]).tolist())
    return Detector(
        name, front, mean, streams(wanted, labels), streams(interfering), real, exponent
    )


def _labels(system: System, messages: list[int]) -> np.ndarray | None:
    """The label of each joint symbol vector of these messages, if any of them has chosen ones."""
    if all(system.messages[c].labels is None for c in messages):
        return None
    joint = np.zeros(1, int)
    for message in messages:
        size = 1 << int(system.bits[message])
        own = system.messages[message].labels
        joint = np.add.outer(joint * size, np.arange(size) if own is None else own).ravel()
    return joint


def _direct_sum(a: np.ndarray, b: np.ndarray) -> Likelihood:
    """ln sum_b exp(-|y - a - b|^2) term by term, which works at any SNR."""
    points = (b.T[:, None] + a.T).reshape(-1, len(a))
    energy = (points * points).sum(axis=1, keepdims=True)
    expand = energy.max() < MAX_ENERGY

    def likelihood(y: np.ndarray) -> np.ndarray:
        if expand:
            terms = points @ (2 * y)
            terms -= energy
        else:
            terms = -scipy.spatial.distance.cdist(points, y.T, "sqeuclidean")
        if b.shape[1] == 1:
            return terms
        terms = terms.reshape(b.shape[1], a.shape[1], -1)
        peak = terms.max(axis=0)
        terms -= peak
        np.exp(np.maximum(terms, -60.0, out=terms), out=terms)
        return peak + np.log(terms.sum(axis=0))

    return likelihood


def _in_blocks(likelihood: Likelihood, block: int) -> Likelihood:
    def blockwise(y: np.ndarray) -> np.ndarray:
        if y.shape[1] <= block:
            return likelihood(y)
        return np.hstack([likelihood(y[:, i : i + block]) for i in range(0, y.shape[1], block)])

    return blockwise
