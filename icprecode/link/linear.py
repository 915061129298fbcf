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
        gains, self._alphabet = detector.wanted.gains, detector.wanted.alphabets[0]
        scale = 1 / max(1, np.abs(gains).max() / _MOST_AMPLITUDE)
        self._gram = scale**2 * hermitian(gains) @ gains
        self._matched = scale**2 * hermitian(gains) @ as_complex(observations)
        self._matched -= self._alphabet.mean * self._gram.sum(axis=1, keepdims=True)

    def llrs(self, vectors: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """Extrinsic LLRs of the listed vectors. They and the priors have shape (bits, vectors)."""
        streams, parts = len(self._gram), self._alphabet.labelled_axes
        result = np.empty((int(self._alphabet.bits), streams, len(vectors)), np.float32)
        size = streams * max(streams, *(len(part.symbols) for part in parts))
        for block in slices(len(vectors), max(16, _BLOCK_VALUES // size)):
            prior = None
            if priors is not None:  # as (bits of a label, streams x vectors)
                prior = priors[:, block].clip(-MAX_LLR, MAX_LLR).astype(float)
                prior = prior.reshape(streams, len(result), -1).swapaxes(0, 1)
                prior = prior.reshape(len(result), -1)
            pull, precision = self._filter(self._matched.take(vectors[block], axis=1), prior)
            for part in parts:
                x = part.symbols
                terms = np.column_stack([2 * x.real, 2 * x.imag, -(abs(x) ** 2)])
                weights = terms @ np.array([pull.real, pull.imag, precision])
                own = 0.0 if prior is None else prior[part.places]
                if prior is not None:
                    weights -= part.bits.T @ own
                found = bit_llrs(weights, part.bits) - own
                result[part.places, :, block] = found.reshape(len(found), streams, -1)
        return result.swapaxes(0, 1).reshape(-1, len(vectors)).clip(-MAX_LLR, MAX_LLR)

    def _filter(
        self, matched: np.ndarray, prior: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each stream and vector, t and r of the metric 2 Re(x* t) - r |x|^2."""
        gram, identity = self._gram, np.eye(len(matched))
        if prior is None:
            means: np.ndarray = np.zeros(1)
            inverse = np.linalg.inv(gram * self._alphabet.spread**2 + identity)[None]
            filtered = inverse[0] @ matched
        else:
            means, variances = (each.reshape(matched.shape) for each in self._moments(prior))
            inverse = np.linalg.inv(gram * variances.T[:, None] + identity)
            filtered = np.einsum("nij,jn->in", inverse, matched - gram @ means)
        kept = np.einsum("nii->in", inverse).real
        precision = np.einsum("nij,ji->in", inverse, gram).real / kept
        pull = filtered / kept + precision * means
        return pull.ravel(), np.broadcast_to(precision, pull.shape).ravel()

    def _moments(self, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each symbol under its prior."""
        means, variances = np.zeros(prior.shape[1], complex), np.zeros(prior.shape[1])
        for part in self._alphabet.labelled_axes:
            chances = np.exp(part.log_chances(prior[part.places]))
            mean = part.symbols @ chances
            means += mean
            variances += (abs(part.symbols) ** 2 @ chances - abs(mean) ** 2).clip(0)
        return means, variances
