"""The error rate of an NR code block as a function of the information in its bits.

A block fails with the probability Q((level - middle) / width), where the level is that of the mean
information in its code bits. This is the mutual-information model of link abstraction (Brueninghaus
et al. 2005), with the middle and the width interpolated in a table that our own decoder has made.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy

from icprecode.coding import waterfall_table as table
from icprecode.coding.blocks import Blocks
from icprecode.coding.levels import level_of

FEWEST_ITERATIONS = min(table.ITERATIONS)

_TABLE_UNIT = 1e-3
_RATE_ROUNDING = 0.005  # by which k / n may pass the table's highest rate


def is_tabulated(blocks: Blocks) -> bool:
    """Whether the table covers a block. Short blocks of higher rates can fail without any noise."""
    return blocks.k / blocks.n <= max(table.RATES[blocks.graph]) + _RATE_ROUNDING


def waterfalls(blocks: Sequence[Blocks], order: int, iterations: int) -> np.ndarray:
    """The middle and the width for each size of block, shape (2, blocks).

    `order` is that of the QAM for which the standard's interleaver sorts the bits. Under a random
    interleaver all bits are alike, as they are with the order 2.
    """
    k, n, graphs = np.array([(each.k, each.n, each.graph) for each in blocks], int).reshape(-1, 3).T
    rounds = np.full(len(k), min(iterations, max(table.ITERATIONS)))
    places = np.column_stack([k**-0.5, k / n, 1 / rounds])
    found = np.empty((len(k), 2))
    for graph in np.unique(graphs).tolist():
        own = graphs == graph
        found[own] = _interpolator(graph, min(order, max(table.ORDERS)))(places[own])
    found[:, 0] += level_of(k / n)
    return found.T


@cache
def _interpolator(graph: int, order: int) -> "scipy.interpolate.RegularGridInterpolator":
    """Waterfalls are nearly linear in k^(-1/2), in the code rate, and in 1 / iterations."""
    axes = (
        np.array(table.INFORMATION_BITS[graph]) ** -0.5,
        np.array(table.RATES[graph]),
        1 / np.array(table.ITERATIONS),
    )
    values = _TABLE_UNIT * np.array(table.WATERFALLS[graph].split(), float)
    values = values.reshape(len(table.ORDERS), *map(len, axes), 2)[table.ORDERS.index(order)]
    return scipy.interpolate.RegularGridInterpolator(
        axes, values, bounds_error=False, fill_value=None
    )
