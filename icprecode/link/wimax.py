"""The quasi-cyclic codes of IEEE 802.16e, lifted to any length 24 z."""

import numpy as np

from icprecode.errors import InputError
from icprecode.link.wimax_tables import BASE_MATRICES

BLOCK_COLUMNS = 24


def block_shifts(rate: str, z: int) -> np.ndarray:
    """The shift of each z x z block, or -1 for a zero block; shape (block rows, 24)."""
    base = np.array(BASE_MATRICES[rate].split(), int).reshape(-1, BLOCK_COLUMNS)
    return np.where(base < 0, -1, base % z if rate == "2/3A" else base * z // 96)


class WimaxEncoder:
    """Systematic encoding in linear time, from the dual-diagonal form of the parity blocks.

    `layers` holds the bits of the checks of each block row, shape (degree, z).
    """

    def __init__(self, rate: str, length: int) -> None:
        if rate not in BASE_MATRICES:
            raise InputError(f"unknown code rate '{rate}'; use one of {', '.join(BASE_MATRICES)}")
        if length < BLOCK_COLUMNS or length % BLOCK_COLUMNS:
            raise InputError(f"a WiMAX code's length is a positive multiple of 24, found {length}")
        z = length // BLOCK_COLUMNS
        shifts = block_shifts(rate, z)
        self.layers = tuple(
            np.array([c * z + (np.arange(z) + s) % z for c, s in enumerate(row) if s >= 0])
            for row in shifts
        )
        self.information = np.arange(length - z * len(shifts))
        self._length, self._z = length, z
        first_parity = shifts[:, -len(shifts)]
        self._middle_shift = first_parity[first_parity >= 0][1]

    def __call__(self, bits: np.ndarray) -> np.ndarray:
        """Codewords (n, frames) for information bits (k, frames)."""
        k, z = len(bits), self._z
        words = np.zeros((self._length, bits.shape[1]), np.uint8)
        words[:k] = bits
        # In the sum of all block rows, the parity blocks cancel in pairs, but for the middle one
        # of the first parity column. Each further block then follows from the one before it.
        total = np.bitwise_xor.reduce(self._syndromes(words))
        words[k : k + z] = np.roll(total, self._middle_shift, axis=0)
        words[k + z :] = np.concatenate(np.bitwise_xor.accumulate(self._syndromes(words)[:-1]))
        return words

    def _syndromes(self, words: np.ndarray) -> np.ndarray:
        """Shape (block rows, z, frames)."""
        return np.array([np.bitwise_xor.reduce(words.take(layer, axis=0)) for layer in self.layers])
