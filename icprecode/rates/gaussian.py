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
from icprecode.rates.band_means import Information, over_band

_WELL_CONDITIONED = (1e-2, 1e5)  # entries of A A^H beside which I loses nothing that matters
_BLOCK_ENTRIES = 1 << 20  # of the effective channels of all terms, on the matrices of one block


def gaussian_function(
    system: System, terms: Sequence[Term], by_stream: bool = False
) -> Information:
    """A function for the terms with Gaussian inputs, and for their gradients.

    A receiver that works `by_stream` takes a message's other columns for noise too.
    """
    return over_band(GaussianRates(system, terms, by_stream))


class GaussianRates:
    """Exact terms on each subcarrier. At extreme SNRs, singular values keep them accurate.

    Under widely linear precoding, the I and Q parts are real Gaussian inputs, and the rates are
    those of the real channel with twice the dimensions. A real alphabet keeps its circular input.
    """

    is_smooth = True

    def __init__(self, system: System, terms: Sequence[Term], by_stream: bool = False) -> None:
        self.system = system
        self.terms = terms
        self._rows = max(system.channel.rx)
        # A term is the sum over its detections: one of all its columns, or one of each.
        wanted = np.array([system.columns_of(term.codeword) for term in terms])
        term_of = np.arange(len(terms))
        if by_stream:
            term_of, columns = np.nonzero(wanted)
            wanted = np.eye(len(system.owner), dtype=bool)[columns]
        unknown = np.array([system.unknown(term) for term in terms])[term_of]
        self._masks = np.stack([unknown, unknown & ~wanted])[:, :, None, :]
        self._firsts = term_of.searchsorted(np.arange(len(terms))) if by_stream else None
        self._inputs = _real_inputs(system) if system.widely_linear else None
        self._receivers = [terms[number].receiver for number in term_of.tolist()]

    def renew(self) -> None:
        """There are no samples."""

    def move_to(self, system: System) -> None:
        self.system = system

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        channel = self.system.channel
        heard = self.system.heard(precoders)
        *batch, _, _, columns = heard.shape
        heard = heard.reshape(-1, 1, *heard.shape[-3:])
        step = max(1, _BLOCK_ENTRIES // (self._masks.size * self._rows))
        blocks = [self._terms(heard[n : n + step], gradients) for n in range(0, len(heard), step)]
        rates = np.concatenate([each for each, _ in blocks]).reshape(*batch, -1)
        if not gradients:
            return rates, []
        found = np.concatenate([each for _, each in blocks]).reshape(*rates.shape, -1, columns)
        antennas = [channel.rx[term.receiver] for term in self.terms]
        return rates, [found[..., k, :rx, :] for k, rx in enumerate(antennas)]

    def _terms(self, heard: np.ndarray, gradients: bool) -> tuple[np.ndarray, np.ndarray]:
        """The terms and any gradients, from what arrives (n, 1, receivers, rx, columns)."""
        a = heard.take(self._receivers, axis=2) * self._masks
        if self._inputs is None:
            capacity, both = _log_det(a, gradients)
        else:
            capacity, both = _log_det(np.sqrt(2) * as_real(a @ self._inputs), gradients)
            capacity = capacity / 2
            both = as_complex(both) @ hermitian(self._inputs) / np.sqrt(2)
        rates = self._of_terms((capacity[:, 0] - capacity[:, 1]).clip(0))
        return rates, self._of_terms(both[:, 0] - both[:, 1]) if gradients else np.zeros(0)

    def _of_terms(self, nats: np.ndarray) -> np.ndarray:
        """The bits of the terms, from the nats of the detections along the second axis."""
        if self._firsts is not None:
            nats = np.add.reduceat(nats, self._firsts, axis=1)
        return nats / np.log(2)


def _log_det(a: np.ndarray, gradients: bool) -> tuple[np.ndarray, np.ndarray]:
    """ln det(I + A A^H) and, if asked, (I + A A^H)^-1 A. Each row of `a` picks its own method."""
    if a.shape[-2] > 2 * a.shape[-1]:  # I + A^H A has the same determinant, and is far smaller
        capacity, gradient = _log_det(hermitian(a), gradients)
        return capacity, hermitian(gradient)
    covariances = a @ hermitian(a)
    largest = np.abs(covariances).reshape(len(a), -1).max(axis=1)
    is_plain = (largest > _WELL_CONDITIONED[0]) & (largest < _WELL_CONDITIONED[1])
    if is_plain.all():
        return _by_inverse(a, covariances, gradients)
    capacity = np.empty(a.shape[:-2])
    gradient = np.empty_like(a)
    capacity[is_plain], gradient[is_plain] = _by_inverse(
        a[is_plain], covariances[is_plain], gradients
    )
    capacity[~is_plain], gradient[~is_plain] = _by_singular_values(a[~is_plain])
    return capacity, gradient


def _by_inverse(
    a: np.ndarray, covariances: np.ndarray, gradients: bool
) -> tuple[np.ndarray, np.ndarray]:
    covariances += np.eye(a.shape[-2])
    return np.linalg.slogdet(covariances)[1], np.linalg.inv(covariances) @ a if gradients else a


def _by_singular_values(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    left, values, right = np.linalg.svd(a, full_matrices=False)
    gains = (values / (1 + values**2))[..., None, :]
    return np.log1p(values**2).sum(axis=-1), (left * gains) @ right


def _real_inputs(system: System) -> np.ndarray:
    """The matrix that makes each stream's input from real Gaussians of unit variance."""
    split = [message.columns_per_stream > 1 for message in system.messages]
    rows = [[1] if split[c] else np.array([1, 1j]) / np.sqrt(2) for c in system.owner]
    return scipy.linalg.block_diag(*rows)


def log_det_rates(channels: Links, precoders: Precoders) -> np.ndarray:
    """The rates of an interference channel from its links alone, without the gradients' cost."""
    edges = [0, *accumulate(g.shape[1] for g in precoders)]
    both = np.zeros((2, len(channels), max(len(row[0]) for row in channels), edges[-1]), complex)
    for j, row in enumerate(channels):
        both[:, j, : len(row[0])] = np.concatenate([h @ g for h, g in zip(row, precoders)], axis=1)
        both[1, j, :, edges[j] : edges[j + 1]] = 0
    capacity = np.log1p(np.linalg.svd(both, compute_uv=False) ** 2).sum(axis=-1) / np.log(2)
    return np.maximum(capacity[0] - capacity[1], 0)
