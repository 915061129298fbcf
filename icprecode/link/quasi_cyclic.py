"""Encoding in linear time for the quasi-cyclic codes of IEEE 802.16e and 5G NR.

Their parity blocks have the form of Richardson and Urbanke (2001): one column with three blocks,
a dual diagonal beside it, and in 5G NR further rows that each end in an identity of their own.
"""

import numpy as np


class QuasiCyclicEncoder:
    """`shifts` holds the right shift of each z x z identity block, or -1 for a zero block.

    The first `core` block rows have the dual diagonal. `layers` holds the bits of the checks of
    each block row, shape (degree, z).
    """

    def __init__(self, shifts: np.ndarray, z: int, core: int) -> None:
        self.layers = tuple(
            np.array([c * z + (np.arange(z) + s) % z for c, s in enumerate(row) if s >= 0])
            for row in shifts
        )
        self.n = z * shifts.shape[1]
        self.k = z * (shifts.shape[1] - len(shifts))
        self._z = z
        self._core = core
        first_parity = shifts[:core, -len(shifts)]
        self._middle_shift = first_parity[first_parity >= 0][1]

    def __call__(self, bits: np.ndarray) -> np.ndarray:
        """Codewords (n, frames) for information bits (at most k, frames); the rest are zero."""
        k = self.k
        z = self._z
        core = self.layers[: self._core]
        words = np.zeros((self.n, bits.shape[1]), np.uint8)
        words[: len(bits)] = bits
        # In the sum of the core's rows, the parity blocks cancel in pairs, but for the middle one
        # of the first parity column. Each further block then follows from the one before it.
        total = np.bitwise_xor.reduce(_syndromes(words, core))
        words[k : k + z] = np.roll(total, self._middle_shift, axis=0)
        end = k + z * len(core)
        words[k + z : end] = np.concatenate(np.bitwise_xor.accumulate(_syndromes(words, core)[:-1]))
        extension = self.layers[len(core) :]
        if extension:
            words[end:] = np.concatenate(_syndromes(words, extension))
        return words


def _syndromes(words: np.ndarray, layers: tuple[np.ndarray, ...]) -> np.ndarray:
    """Shape (block rows, z, frames)."""
    return np.array([np.bitwise_xor.reduce(words.take(layer, axis=0)) for layer in layers])
