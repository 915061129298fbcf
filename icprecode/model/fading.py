"""Rayleigh and Rician links with Kronecker correlation, link gains and normalization."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.errors import InputError
from icprecode.model.matrices import complex_normal
from icprecode.model.seeds import Seeds

Links = Sequence[Sequence[np.ndarray]]
"""[r][t] is the link from transmitter t to receiver r, shape (..., rx_r, tx_t)."""


@dataclass(frozen=True, eq=False)
class ChannelError:
    """Link (j, i) errs by sqrt(share) amplitudes[j, i] rx_roots[j] W tx_roots[i], W ~ CN(0, 1).

    In a band, each tap has its own W, and `responses` (subcarriers, taps) adds these up. Without
    responses, each subcarrier has its own.
    """

    share: float
    amplitudes: np.ndarray  # of the random parts, ([realizations,] receivers, transmitters)
    rx_roots: Sequence[np.ndarray]
    tx_roots: Sequence[np.ndarray]
    responses: np.ndarray | None = None

    def draw(
        self, j: int, i: int, count: int, rng: np.random.Generator, subcarriers: int = 1
    ) -> np.ndarray:
        """Errors of one link, shape (count, subcarriers, rx, tx)."""
        scale = np.sqrt(self.share) * self.amplitudes[..., j, i, None, None, None]
        taps = subcarriers if self.responses is None else self.responses.shape[1]
        errors = _scattered(self.rx_roots[j], self.tx_roots[i], count, taps, rng)
        return scale * (errors if self.responses is None else _along_band(self.responses, errors))

    def on_subcarriers(self, kept: np.ndarray) -> "ChannelError":
        return self if self.responses is None else replace(self, responses=self.responses[kept])


def _scattered(
    left: np.ndarray, right: np.ndarray, count: int, taps: int, rng: np.random.Generator
) -> np.ndarray:
    return left @ complex_normal(rng, (count, taps, len(left), len(right))) @ right


def _along_band(responses: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Taps (count, taps, rx, tx) as the links (count, subcarriers, rx, tx) that they make up."""
    links = responses @ taps.reshape(*taps.shape[:2], -1)
    return links.reshape(len(taps), len(responses), *taps.shape[2:])


def draw_channels(
    seeds: Seeds,
    realizations: int,
    rx_correlation: Sequence[np.ndarray],
    tx_correlation: Sequence[np.ndarray],
    k_factor: float = 0.0,
    responses: np.ndarray | None = None,
) -> Links:
    """H = sqrt(k/(k+1)) + sqrt(1/(k+1)) Rr^(1/2) W Rt^(1/2), shape (realizations, rx, tx).

    W has CN(0, 1) entries and the line of sight is all ones (broadside arrays). With k = 0,
    E[H H^H] = tx Rr and E[H^H H] = rx Rt. More realizations leave the earlier ones as they were.

    With the `responses` (subcarriers, taps) of a delay profile, each tap has its own W, and the
    shape is (realizations, subcarriers, rx, tx). The line of sight has no delay.
    """

    def link(j: int, i: int) -> np.ndarray:
        left = matrix_root(rx_correlation[j])
        right = matrix_root(tx_correlation[i])
        rng = seeds.generator("channel", j, i)
        if responses is None:
            scattered = _scattered(left, right, realizations, 1, rng)[:, 0]
        else:
            taps = _scattered(left, right, realizations, responses.shape[1], rng)
            scattered = _along_band(responses, taps)
        return (np.sqrt(k_factor) + scattered) / np.sqrt(k_factor + 1)

    return [[link(j, i) for i in range(len(tx_correlation))] for j in range(len(rx_correlation))]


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


def scale_channels(
    channels: Links, normalize: bool, gain_db: np.ndarray, truth: Links | None = None
) -> Links:
    """Optionally make tr(H H^H) = rx in every realization, then add the gain of each link.

    A band is scaled by its mean over the subcarriers.
    Channels that are estimates of a `truth` are normalized by its factors.
    """

    def link(h: np.ndarray, true: np.ndarray, gain: float) -> np.ndarray:
        if normalize:
            norm = np.linalg.norm(true, axis=(-2, -1), keepdims=True)
            if true.ndim == 4:
                norm = np.sqrt(np.mean(norm**2, axis=1, keepdims=True))
            h = h * np.sqrt(h.shape[-2]) / np.where(norm > 0, norm, 1)
        return h * 10 ** (gain / 20)

    return [list(map(link, *rows)) for rows in zip(channels, truth or channels, gain_db)]


def matrix_root(matrix: np.ndarray) -> np.ndarray:
    """The Hermitian square root of a correlation matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.conj().T
