"""One LDPC code block of 5G NR (3GPP TS 38.212, 5.3.2 and 5.4.2.1).

There is no CRC and no HARQ: k counts the block's own bits, and the rate matching starts at
redundancy version 0.
"""

import numpy as np

from icprecode.coding.blocks import SET_FACTORS, lifting_size
from icprecode.link.nr_tables import BASE_GRAPHS
from icprecode.link.quasi_cyclic import QuasiCyclicEncoder

_CORE_ROWS = 4
_PUNCTURED_COLUMNS = 2


class NrEncoder:
    """The encoder of 5G NR.

    Its words leave out the filler bits, which are zero, and the blocks past the last sent bit.

    `sent` lists the positions of the n sent bits, which repeat where n exceeds the whole word.
    """

    def __init__(self, k: int, n: int, graph: int) -> None:
        z = lifting_size(graph, k)
        table = np.array(BASE_GRAPHS[graph].replace("|", "").split(), int).reshape(-1, 10)
        index = next(
            i for i, f in enumerate(SET_FACTORS) if z % f == 0 and (z // f).bit_count() == 1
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
