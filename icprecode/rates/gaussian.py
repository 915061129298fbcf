"""Rates with Gaussian inputs: R_j = log2 det(I + A A^H), less the same without user j's columns."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
import scipy

from icprecode.model.decoding import Term
from icprecode.model.fading import Links
from icprecode.model.matrices import as_complex, as_real, hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.band_means import RateFunction, over_band

_WELL_CONDITIONED = (1e-2, 1e5)  # entries of A A^H beside which I loses nothing that matters


def gaussian_function(system: System, terms: Sequence[Term]) -> RateFunction:
    """A function for the terms with Gaussian inputs, and for their slopes."""
    return over_band(GaussianRates(system, terms))


class GaussianRates:
    """Exact terms on each subcarrier. At extreme SNRs, singular values keep them accurate.

    Under widely linear precoding, the I and Q parts are real Gaussian inputs, and the rates are
    those of the real channel with twice the dimensions. A real alphabet keeps its circular input.
    """

    smooth = True

    def __init__(self, system: System, terms: Sequence[Term]) -> None:
        self.system = system
        self.terms = terms
        self._rows = max(system.channel.rx)
        unknown = np.array([system.unknown(term) for term in terms])
        others = unknown & ~np.array([system.columns_of(term.packet) for term in terms])
        self._masks = np.stack([unknown, others])[:, :, None, :]
        self._inputs = _real_inputs(system) if system.widely_linear else None
        self._receivers = [term.receiver for term in terms]

    def renew(self) -> None:
        """There are no samples."""

    def move_to(self, system: System) -> None:
        self.system = system

    def __call__(
        self, precoders: Precoders, slopes: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        channel = self.system.channel
        sent = map(channel.for_each_matrix, precoders)
        parts = [channel.outgoing[t] @ g for t, g in zip(self.system.senders, sent)]
        heard = np.concatenate(parts, axis=-1)
        a = heard.reshape(*heard.shape[:-2], 1, -1, self._rows, heard.shape[-1])
        a = a.take(self._receivers, axis=-3) * self._masks
        if self._inputs is None:
            capacity, both = _log_det(a, slopes)
        else:
            capacity, both = _log_det(np.sqrt(2) * as_real(a @ self._inputs), slopes)
            capacity = capacity / 2
            both = as_complex(both) @ hermitian(self._inputs) / np.sqrt(2)
        rates = (capacity[..., 0, :] - capacity[..., 1, :]).clip(0) / np.log(2)
        difference = (both[..., 0, :, :, :] - both[..., 1, :, :, :]) / np.log(2)
        antennas = [self.system.channel.rx[receiver] for receiver in self._receivers]
        return rates, [difference[..., k, :rx, :] for k, rx in enumerate(antennas)]


def _log_det(a: np.ndarray, slopes: bool) -> tuple[np.ndarray, np.ndarray]:
    """ln det(I + A A^H) and, if asked, (I + A A^H)^-1 A."""
    covariances = a @ hermitian(a)
    if _WELL_CONDITIONED[0] < np.abs(covariances).max() < _WELL_CONDITIONED[1]:
        covariances += np.eye(a.shape[-2])
        return np.linalg.slogdet(covariances)[1], np.linalg.inv(covariances) @ a if slopes else a
    left, values, right = np.linalg.svd(a, full_matrices=False)
    gains = (values / (1 + values**2))[..., None, :]
    return np.log1p(values**2).sum(axis=-1), (left * gains) @ right


def _real_inputs(system: System) -> np.ndarray:
    """The matrix that makes each stream's input from real Gaussians of unit variance."""
    split = [codeword.columns_per_stream > 1 for codeword in system.codewords]
    rows = [[1] if split[c] else np.array([1, 1j]) / np.sqrt(2) for c in system.owner]
    return scipy.linalg.block_diag(*rows)


def log_det_rates(channels: Links, precoders: Precoders) -> np.ndarray:
    """The rates of an interference channel from its links alone, and without the slopes' cost."""
    edges = [0, *accumulate(g.shape[1] for g in precoders)]
    both = np.zeros((2, len(channels), max(len(row[0]) for row in channels), edges[-1]), complex)
    for j, row in enumerate(channels):
        both[:, j, : len(row[0])] = np.concatenate([h @ g for h, g in zip(row, precoders)], axis=1)
        both[1, j, :, edges[j] : edges[j + 1]] = 0
    capacity = np.log1p(np.linalg.svd(both, compute_uv=False) ** 2).sum(axis=-1) / np.log(2)
    return np.maximum(capacity[0] - capacity[1], 0)
