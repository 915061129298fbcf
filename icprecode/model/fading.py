"""Rayleigh and Rician links with Kronecker correlation, link gains and normalization."""

from collections.abc import Sequence

import numpy as np

from icprecode.errors import InputError
from icprecode.model.seeds import Seeds
from icprecode.model.system import Channels, complex_normal


def draw_channels(
    seeds: Seeds,
    realizations: int,
    rx_correlation: Sequence[np.ndarray],
    tx_correlation: Sequence[np.ndarray],
    k_factor: float = 0.0,
) -> Channels:
    """H = sqrt(k/(k+1)) + sqrt(1/(k+1)) Rr^(1/2) W Rt^(1/2), shape (realizations, rx, tx).

    W has CN(0, 1) entries and the line of sight is all ones (broadside arrays). With k = 0,
    E[H H^H] = tx Rr and E[H^H H] = rx Rt. More realizations leave the earlier ones as they were.
    """

    def link(j: int, i: int) -> np.ndarray:
        left, right = matrix_root(rx_correlation[j]), matrix_root(tx_correlation[i])
        rng = seeds.generator("channel", j, i)
        scattered = left @ complex_normal(rng, (realizations, len(left), len(right))) @ right
        return (np.sqrt(k_factor) + scattered) / np.sqrt(k_factor + 1)

    users = range(len(rx_correlation))
    return [[link(j, i) for i in users] for j in users]


def correlation_matrix(value: np.ndarray, antennas: int) -> np.ndarray:
    """A checked correlation matrix. One coefficient r gives the exponential model r^|m - n|.

    >>> correlation_matrix(np.array([[0.5]]), 3).real[0].tolist()
    [1.0, 0.5, 0.25]
    """
    if value.size == 1:
        if abs(value.item()) > 1:
            raise InputError(f"expected a magnitude of at most 1, found {abs(value.item()):g}")
        lag = np.arange(antennas) - np.arange(antennas)[:, None]
        powers = complex(value.item()) ** np.abs(lag)
        return np.where(lag >= 0, powers, powers.conj())
    if value.shape != (antennas, antennas):
        rows, columns = value.shape
        raise InputError(f"expected a {antennas}x{antennas} matrix, found {rows}x{columns}")
    if not (np.allclose(value, value.conj().T) and np.allclose(value.diagonal(), 1)):
        raise InputError("a correlation matrix is Hermitian with ones on its diagonal")
    if np.linalg.eigvalsh(value)[0] < -1e-9:
        raise InputError("a correlation matrix has no negative eigenvalue")
    return value


def scale_channels(channels: Channels, normalize: bool, gain_db: np.ndarray) -> Channels:
    """Optionally make tr(H H^H) = rx in every realization, then add the (K, K) gains."""

    def link(h: np.ndarray, gain: float) -> np.ndarray:
        if normalize:
            norm = np.linalg.norm(h, axis=(-2, -1), keepdims=True)
            h = h * np.sqrt(h.shape[-2]) / np.where(norm > 0, norm, 1)
        return h * 10 ** (gain / 20)

    return [[link(h, g) for h, g in zip(row, gains)] for row, gains in zip(channels, gain_db)]


def matrix_root(matrix: np.ndarray) -> np.ndarray:
    """The Hermitian square root of a correlation matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.conj().T
