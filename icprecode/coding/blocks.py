"""The sizes of 5G NR code blocks (3GPP TS 38.212, 5.2.2 and 7.2.2), without any CRC."""

from dataclasses import dataclass
from itertools import count

from icprecode.errors import InputError

FEWEST_BITS = 40  # the standard's smallest transport block, with its CRC
SET_FACTORS = (2, 3, 5, 7, 9, 11, 13, 15)  # each set of lifting sizes is one times powers of two

_MOST_BITS = {1: 8448, 2: 3840}  # in one block, by base graph
_LIFTING_SIZES = sorted({factor << power for factor in SET_FACTORS for power in range(8)})


@dataclass(frozen=True)
class Blocks:
    """A codeword as `count` equal code blocks, each of which has k information bits in n."""

    count: int
    k: int
    n: int
    graph: int


def base_graph(k: int, rate: float) -> int:
    """The base graph for k information bits at a nominal code rate, which k / n may only round."""
    is_short = k <= 292
    has_low_rate = (k <= 3824 and rate <= 0.67) or rate <= 0.25
    return 2 if is_short or has_low_rate else 1


def lifting_size(graph: int, k: int) -> int:
    """The least lifting size whose information columns hold k bits."""
    columns = 22 if graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    return next(z for z in _LIFTING_SIZES if columns * z >= k)


def graph_and_lifting(k: int, n: int, rate: float | None = None) -> tuple[int, int]:
    """The base graph and the lifting size of one block, or InputError if there is no such block.

    The nominal `rate` is by default k / n.

    >>> graph_and_lifting(7200, 9600), graph_and_lifting(100, 300)
    ((1, 352), (2, 18))
    """
    if not 0 < k < n:
        raise InputError(f"expected from 1 to {n - 1} information bits in {n} bits, found {k}")
    graph = base_graph(k, rate or k / n)
    if k > _MOST_BITS[graph]:
        where = " at a rate of 1/4 or less" if graph == 2 else ""
        raise InputError(
            f"one NR code block holds at most {_MOST_BITS[graph]:,} information bits{where}, found "
            f"{k:,}, and `ber` sends one block; use a shorter code"
        )
    return graph, lifting_size(graph, k)


def segmented(rate: float, slot: int, vector_bits: int) -> Blocks:
    """The fewest equal blocks of a code rate that fill a slot of symbol vectors.

    Each block takes whole vectors, so fewer vectors than blocks may be left over.

    >>> segmented(0.5, 2400, 2), segmented(0.9, 2400, 8)
    (Blocks(count=1, k=2400, n=4800, graph=2), Blocks(count=3, k=5760, n=6400, graph=1))
    """
    for blocks in count(1):
        n = slot // blocks * vector_bits
        k = round(rate * n)
        graph = base_graph(k, rate)
        if k <= _MOST_BITS[graph]:
            break
    return Blocks(blocks, k, n, graph)
