"""Extrinsic bit LLRs from a detector's likelihoods and the decoder's priors.

The outer iterations change only the priors, so the likelihoods are kept where memory allows. Their
kernels are those of the rates, which still resolve the noise at an SNR of 150 dB.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from icprecode.link.detectors import Detector
from icprecode.link.halves import half_kernels
from icprecode.model.constellation import label_bits

MAX_LLR = 200.0
_LOG_FLOOR = -600.0  # relative to the best hypothesis; far enough down for a prior plus a result
_LOWEST_STORED = -1e30
_BLOCK_VALUES = 1 << 15


class Demapper:
    """Soft detection of fixed observations (2 d, vectors) under changing priors.

    With `keep`, the likelihoods are computed once and stored, 4 M bytes for each vector, unless
    summing by halves is faster than reading them back.
    """

    def __init__(self, detector: Detector, observations: np.ndarray, keep: bool) -> None:
        self._detector = detector
        self._observations = observations
        self._block = max(16, _BLOCK_VALUES >> detector.bits)
        self._table: np.ndarray | None = None
        if keep and not half_kernels(detector):
            count = observations.shape[1]
            table = np.empty((1 << detector.bits, count), np.float32)
            for block, values in self._log_likelihoods(np.arange(count)):
                values -= values.max(axis=0)
                table[:, block] = np.maximum(values, _LOWEST_STORED, out=values)
            self._table = table

    def llrs(self, vectors: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """Extrinsic LLRs of the listed vectors. They and the priors have shape (bits, vectors).

        L_i = ln sum_{x: bit i = 0} p(y | x) P(x) - ln sum_{x: bit i = 1} p(y | x) P(x) - prior_i,
        with priors and results limited to +-MAX_LLR.
        """
        result = np.empty((self._detector.bits, len(vectors)), np.float32)
        prior = np.zeros_like(result) if priors is None else priors.clip(-MAX_LLR, MAX_LLR)
        kernels = half_kernels(self._detector) if self._table is None else None
        if kernels:
            for block in slices(len(vectors), kernels[0].block):
                y = np.vstack([self._observations.take(vectors[block], 1), prior[:, block] / 2])
                result[:, block] = np.vstack([bit_llrs(kernel(y)[0]) for kernel in kernels])
        else:
            for block, weights in self._log_likelihoods(vectors):
                if priors is not None:
                    weights -= _members(len(weights))[len(prior) :].T @ prior[:, block]
                result[:, block] = bit_llrs(weights)
        result -= prior
        return result.clip(-MAX_LLR, MAX_LLR, out=result)

    def _log_likelihoods(self, vectors: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Slices of `vectors`, each with a fresh float64 array (M, vectors in the slice)."""
        blocks = slices(len(vectors), self._block)
        if self._table is None:
            likelihood = self._detector.likelihood()
            for block in blocks:
                yield block, likelihood(self._observations.take(vectors[block], axis=1))
        else:
            for block in blocks:
                yield block, self._table.take(vectors[block], axis=1).astype(float)


def bit_llrs(weights: np.ndarray, bits: np.ndarray | None = None) -> np.ndarray:
    """LLRs (bits, n) from log-weights (M, n), which are overwritten.

    `bits` (bits, M) are those of each row; by default a row's index is its label.
    """
    members = _members(len(weights)) if bits is None else np.concatenate([1 - bits, bits])
    weights -= weights.max(axis=0)
    np.exp(np.maximum(weights, _LOG_FLOOR, out=weights), out=weights)
    zeros, ones = (members @ weights).reshape(2, -1, weights.shape[1])
    return np.log(zeros / ones)


@lru_cache(maxsize=4)
def _members(size: int) -> np.ndarray:
    """For each bit the labels in which it is 0, then those in which it is 1; (2 bits, size)."""
    ones = label_bits(size)
    return np.concatenate([1 - ones, ones])


def slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
