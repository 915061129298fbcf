"""One LDPC code block of 5G NR (3GPP TS 38.212, 5.2.2, 5.3.2, 5.4.2.1 and 7.2.2).

There is no CRC, no segmentation and no HARQ: k counts the block's own bits, and the rate matching
starts at redundancy version 0.
"""

import numpy as np

from icprecode.errors import InputError
from icprecode.link.nr_tables import BASE_GRAPHS
from icprecode.link.quasi_cyclic import QuasiCyclicEncoder

_MOST_BITS = {1: 8448, 2: 3840}  # in one block, by base graph
_SET_FACTORS = (2, 3, 5, 7, 9, 11, 13, 15)  # each set of lifting sizes is one times powers of two
_CORE_ROWS = 4
_PUNCTURED_COLUMNS = 2


def graph_and_lifting(k: int, n: int) -> tuple[int, int]:
    """The base graph and the lifting size for k information bits in n sent ones.

    >>> graph_and_lifting(7200, 9600), graph_and_lifting(100, 300)
    ((1, 352), (2, 18))
    """
    if not 0 < k < n:
        raise InputError(f"expected from 1 to {n - 1} information bits in {n} bits, found {k}")
    graph = 2 if k <= 292 or (k <= 3824 and 100 * k <= 67 * n) or 4 * k <= n else 1
    if k > _MOST_BITS[graph]:
        where = " at a rate of 1/4 or less" if graph == 2 else ""
        raise InputError(
            f"one NR code block holds at most {_MOST_BITS[graph]:,} information bits{where}, found "
            f"{k:,}, and segmentation is not simulated; use a shorter code"
        )
    columns = 22 if graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    sizes = [factor << power for factor in _SET_FACTORS for power in range(8)]
    return graph, min(z for z in sizes if columns * z >= k)


class NrEncoder:
    """The encoder of 5G NR.

    Its words leave out the filler bits, which are zero, and the blocks past the last sent bit.

    `sent` lists the positions of the n sent bits, which repeat where n exceeds the whole word.
    """

    def __init__(self, k: int, n: int) -> None:
        graph, z = graph_and_lifting(k, n)
        table = np.array(BASE_GRAPHS[graph].replace("|", "").split(), int).reshape(-1, 10)
        index = next(
            i for i, f in enumerate(_SET_FACTORS) if z % f == 0 and (z // f).bit_count() == 1
        )
        shifts = np.full(table[:, :2].max(axis=0) + 1, -1)
        shifts[table[:, 0], table[:, 1]] = table[:, 2 + index] % z

        first = _PUNCTURED_COLUMNS * z
        parity = n - max(k - first, 0)
        rows = min(max(-(-parity // z), _CORE_ROWS), len(shifts))
        columns = shifts.shape[1] - len(shifts) + rows
        self._whole = QuasiCyclicEncoder(shifts[:rows, :columns], z, _CORE_ROWS)
        self._kept = np.r_[:k, self._whole.k : self._whole.n]
        self.n = len(self._kept)
        self.sent = np.resize(np.flatnonzero(self._kept >= first), n)

    @property
    def checks(self) -> list[tuple[int, ...]]:
        """The positions of each parity check's bits."""
        places = np.full(self._whole.n, -1)
        places[self._kept] = np.arange(self.n)
        rows = (row for layer in self._whole.layers for row in places[layer.T].tolist())
        return [tuple(bit for bit in row if bit >= 0) for row in rows]

    def __call__(self, bits: np.ndarray) -> np.ndarray:
        """Codewords (self.n, frames) for information bits (k, frames)."""
        return self._whole(bits).take(self._kept, axis=0)
