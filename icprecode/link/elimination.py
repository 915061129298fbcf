"""An encoder for any parity-check matrix, by elimination over GF(2) on Python integers.

A check whose last bit ends no earlier check fixes that bit and stays sparse, so staircase codes
take linear time. The other checks are eliminated as dense rows, once in each process.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

Check = Sequence[int]


class EliminationEncoder:
    """Systematic encoding with k = n - rank; `information` lists the free positions.

    A check whose last bit ends no earlier check fixes that bit, and stays sparse. Only the other
    checks are eliminated, so a staircase code of any length is set up and encoded in linear time.
    """

    def __init__(self, checks: Iterable[Check], length: int) -> None:
        sparse: dict[int, Check] = {}
        others = []
        for check in filter(None, checks):
            if max(check) in sparse:
                others.append(check)
            else:
                sparse[max(check)] = check
        self._length = length
        self._sparse = sorted(sparse.items())
        self._dense = _echelon(_substituted(others, self._sparse, length))
        fixed = [*sparse, *(pivot for pivot, _ in self._dense)]
        self.information = np.setdiff1d(np.arange(length), fixed)

    def __call__(self, bits: np.ndarray) -> np.ndarray:
        """Codewords (n, frames) for information bits (k, frames)."""
        words = np.zeros((self._length, bits.shape[1]), np.uint8)
        words[self.information] = bits
        by_frame = _to_integers(words.T)
        for frame, word in enumerate(by_frame):
            for pivot, row in self._dense:
                if (row & word).bit_count() & 1:
                    word |= 1 << pivot
                    words[pivot, frame] = 1
        by_position = _to_integers(words)
        for pivot, check in self._sparse:
            parity = 0
            for bit in check:
                parity ^= by_position[bit]
            by_position[pivot] = parity
        packed = _to_bytes(by_position, bits.shape[1])
        return np.unpackbits(packed, axis=1, count=bits.shape[1], bitorder="little")


def _substituted(
    checks: list[Check], sparse: list[tuple[int, Check]], length: int
) -> Iterator[int]:
    """The checks as bit masks, with the bits that the sparse checks fix substituted away."""
    columns = [0] * length
    for row, check in enumerate(checks):
        for bit in check:
            columns[bit] ^= 1 << row
    for pivot, check in reversed(sparse):
        rows = columns[pivot]
        for bit in check:
            columns[bit] ^= rows
    packed = _to_bytes(columns, len(checks))
    del columns
    for eight_rows in packed.T:
        yield from _to_integers(np.unpackbits(eight_rows[None], axis=0, bitorder="little"))


def _echelon(rows: Iterable[int]) -> list[tuple[int, int]]:
    """A basis of the rows with distinct highest bits, as (highest bit, row) in rising order."""
    basis: dict[int, int] = {}
    for row in rows:
        pivot = row.bit_length() - 1
        while pivot in basis:
            row ^= basis[pivot]
            pivot = row.bit_length() - 1
        if row:
            basis[pivot] = row
    return sorted(basis.items())


def _to_integers(bits: np.ndarray) -> list[int]:
    """Each row of a matrix of bits as one integer, first column lowest."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    data = packed.tobytes()
    width = packed.shape[1]
    return [int.from_bytes(data[i : i + width], "little") for i in range(0, len(data), width)]


def _to_bytes(integers: list[int], bits: int) -> np.ndarray:
    """Integers of so many bits as rows of bytes, lowest first."""
    width = -(-bits // 8)
    data = bytearray()
    for integer in integers:
        data += integer.to_bytes(width, "little")
    return np.frombuffer(data, np.uint8).reshape(len(integers), width)
