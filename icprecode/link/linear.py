"""The linear MMSE detector, with soft cancellation of its user's other streams.

This is MMSE parallel interference cancellation in the form of Studer, Fateh and Seethaler (2011),
which takes one matrix inverse for all streams of a vector.
"""

import numpy as np

from icprecode.link.demapper import MAX_LLR, bit_llrs, slices
from icprecode.link.detectors import Detector
from icprecode.model.matrices import as_complex, hermitian

_BLOCK_VALUES = 1 << 16
_MOST_AMPLITUDE = 1e6  # over the noise's; beyond it, dependent streams would leave no inverse


class LinearDemapper:
    """Soft detection of fixed observations (2 d, vectors) under changing priors."""

    def __init__(self, detector: Detector, observations: np.ndarray) -> None:
        wanted = detector.wanted
        self._bits = detector.bits
        scale = 1 / max(1, np.abs(wanted.gains).max() / _MOST_AMPLITUDE)
        self._gram = scale**2 * hermitian(wanted.gains) @ wanted.gains
        self._matched = scale**2 * hermitian(wanted.gains) @ as_complex(observations)
        self._matched -= self._gram @ [[each.mean] for each in wanted.alphabets]
        self._noise = 0.5 if detector.real else 1.0
        self._variances = np.array([each.spread**2 for each in wanted.alphabets])
        # Each part of an alphabet, the streams that use it, and its bits' rows (places, streams).
        self._parts = []
        for alphabet in dict.fromkeys(wanted.alphabets):
            own = np.flatnonzero([each == alphabet for each in wanted.alphabets])
            for part in alphabet.labelled_axes:
                self._parts.append((part, own, part.places[:, None] + wanted.first_bits[own]))

    def llrs(self, vectors: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """Extrinsic LLRs of the listed vectors. They and the priors have shape (bits, vectors)."""
        result = np.empty((self._bits, len(vectors)), np.float32)
        streams = len(self._gram)
        size = streams * max(streams, *(len(part.symbols) for part, _, _ in self._parts))
        for block in slices(len(vectors), max(16, _BLOCK_VALUES // size)):
            prior = (
                None if priors is None else priors[:, block].clip(-MAX_LLR, MAX_LLR).astype(float)
            )
            pull, precision = self._filter(self._matched.take(vectors[block], axis=1), prior)
            for part, own, rows in self._parts:
                x = part.symbols
                terms = np.column_stack([2 * x.real, 2 * x.imag, -(abs(x) ** 2)])
                metric = np.array([pull[own].real, pull[own].imag, precision[own]])
                weights = terms @ metric.reshape(3, -1)
                known = 0.0 if prior is None else prior[rows].reshape(len(rows), -1)
                if prior is not None:
                    weights -= part.bits.T @ known
                result[rows, block] = (bit_llrs(weights, part.bits) - known).reshape(
                    *rows.shape, -1
                )
        return result.clip(-MAX_LLR, MAX_LLR)

    def _filter(
        self, matched: np.ndarray, prior: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each stream and vector, t and r of the metric 2 Re(x* t) - r |x|^2."""
        gram = self._gram
        identity = np.eye(len(matched))
        if prior is None:
            means: np.ndarray = np.zeros(1)
            inverse = np.linalg.inv(gram * self._variances / self._noise + identity)[None]
            filtered = inverse[0] @ matched
        else:
            means, variances = self._moments(prior)
            inverse = np.linalg.inv(gram * (variances.T[:, None] / self._noise) + identity)
            filtered = np.einsum("nij,jn->in", inverse, matched - gram @ means)
        kept = np.einsum("nii->in", inverse).real
        precision = np.einsum("nij,ji->in", inverse, gram).real / kept
        pull = filtered / kept + precision * means
        return pull, np.broadcast_to(precision, pull.shape)

    def _moments(self, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each symbol under its prior."""
        shape = len(self._gram), prior.shape[1]
        means = np.zeros(shape, complex)
        variances = np.zeros(shape)
        for part, own, rows in self._parts:
            probabilities = np.exp(part.log_probabilities(prior[rows].reshape(len(rows), -1)))
            mean = (part.symbols @ probabilities).reshape(len(own), -1)
            energy = (abs(part.symbols) ** 2 @ probabilities).reshape(mean.shape)
            means[own] += mean
            variances[own] += (energy - abs(mean) ** 2).clip(0)
        return means, variances
