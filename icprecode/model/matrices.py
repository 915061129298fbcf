"""Small operations on stacks of complex matrices."""

import numpy as np


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Independent CN(0, 1) entries."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def hermitian(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def whitening(gains: np.ndarray) -> np.ndarray:
    """W with W (I + B B^H) W^H = I, for the gains B. Forming B B^H would lose the I at high SNR."""
    size = gains.shape[-2]
    identity = np.broadcast_to(np.eye(size), (*gains.shape[:-1], size))
    triangle = np.linalg.qr(np.concatenate([hermitian(gains), identity], axis=-2), "r")
    return hermitian(np.linalg.inv(triangle))


def as_real(values: np.ndarray) -> np.ndarray:
    """Complex (..., m, n) as real (..., 2m, n): the real parts, then the imaginary ones."""
    return np.concatenate([values.real, values.imag], axis=-2)


def as_complex(values: np.ndarray) -> np.ndarray:
    """The inverse of `as_real`."""
    half = values.shape[-2] // 2
    return values[..., :half, :] + 1j * values[..., half:, :]
