"""Extrinsic bit LLRs from a detector's likelihoods and the decoder's priors."""

from collections.abc import Iterator

import numpy as np

from icprecode.link.detectors import Detector
from icprecode.model.constellation import label_bits

MAX_LLR = 200.0
_LOG_FLOOR = -600.0  # relative to the best hypothesis; far enough down for a prior plus a result
_LOWEST_STORED = -1e30
_BLOCK_VALUES = 1 << 15


class Demapper:
    """Soft detection of fixed observations (2 d, vectors) under changing priors.

    With `keep`, the likelihoods are computed once and stored, 4 M bytes for each vector.
    """

    def __init__(self, detector: Detector, observations: np.ndarray, keep: bool) -> None:
        self._detector, self._observations = detector, observations
        self._block = max(16, _BLOCK_VALUES >> detector.bits)
        self._table: np.ndarray | None = None
        if keep:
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
        bits = self._detector.bits
        ones = label_bits(1 << bits)
        members = np.concatenate([1 - ones, ones])
        result = np.empty((bits, len(vectors)), np.float32)
        for block, weights in self._log_likelihoods(vectors):
            if priors is not None:
                prior = priors[:, block].clip(-MAX_LLR, MAX_LLR).astype(float)
                weights -= ones.T @ prior
            weights -= weights.max(axis=0)
            np.exp(np.maximum(weights, _LOG_FLOOR, out=weights), out=weights)
            sums = members @ weights
            posterior = np.log(sums[:bits] / sums[bits:])
            result[:, block] = posterior if priors is None else posterior - prior
        return result.clip(-MAX_LLR, MAX_LLR, out=result)

    def _log_likelihoods(self, vectors: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Slices of `vectors`, each with a fresh float64 array (M, vectors in the slice)."""
        blocks = (slice(i, i + self._block) for i in range(0, len(vectors), self._block))
        if self._table is None:
            likelihood = self._detector.likelihood()
            for block in blocks:
                yield block, likelihood(self._observations.take(vectors[block], axis=1))
        else:
            for block in blocks:
                yield block, self._table.take(vectors[block], axis=1).astype(float)
