"""The codes among which a codeword chooses, and what each is expected to deliver."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from icprecode.coding import mcs
from icprecode.coding.blocks import FEWEST_BITS, Blocks, segmented
from icprecode.coding.levels import level_of
from icprecode.coding.settings import ANY, HIGHEST_RATE, LOWEST_RATE, ThroughputSettings
from icprecode.coding.waterfalls import is_tabulated, waterfalls
from icprecode.errors import InputError
from icprecode.model.constellation import Constellation
from icprecode.model.message import Message

NO_DATA = 0  # the first entry of every code set

# Two channels with the same information in a bit can have their waterfalls so far apart, in levels.
# Predictions allow for that, as for a wider waterfall.
CHANNEL_SPREAD = 0.025

_PERCENTS = range(round(100 * LOWEST_RATE), round(100 * HIGHEST_RATE) + 1)


@dataclass(frozen=True)
class Symbols:
    """What the codes of a codeword depend on.

    Attributes:
        bits: The codeword's bits in each symbol vector.
        order: The bits of one symbol of its constellation.
        nr_interleaved: Whether its bits go through the standard's interleaver, or a random one.
    """

    bits: int
    order: int
    nr_interleaved: bool

    @classmethod
    def of(cls, message: Message, bits: float) -> "Symbols":
        """The symbols of a codeword of this message, which has so many bits in a vector.

        The standard's interleaver counts on Gray QAM whose I and Q parts arrive alike.
        """
        is_plain = message.labels is None and not message.widely_linear
        constellation = message.constellation
        return cls(round(bits), round(constellation.bits), is_plain and constellation.is_square_qam)


@dataclass(frozen=True, eq=False)
class CodeSet:
    """Codes in rising order, after the entry NO_DATA. Each array has a value for every entry.

    Attributes:
        code_rates: The nominal rates, which k / n meets but for its rounding.
        mcs: The indices in an MCS table, or NaN.
        data_rates: The information bits in a channel use.
        middles: The level at which a block fails half of the time.
        widths: The standard deviation of a block's waterfall, in levels.
    """

    symbols: Symbols
    blocks: list[Blocks]
    code_rates: np.ndarray
    mcs: np.ndarray
    data_rates: np.ndarray
    middles: np.ndarray
    widths: np.ndarray

    def levels(self, information: np.ndarray) -> np.ndarray:
        """The levels at which the codeword has so much bitwise information in a channel use."""
        return level_of(information / self.symbols.bits)

    def error_rates(self, levels: np.ndarray, spread: float = CHANNEL_SPREAD) -> np.ndarray:
        """The FER of every entry at each level, shape (..., entries). All blocks must be right."""
        margins = (levels[..., None] - self.middles) / np.hypot(self.widths, spread)
        counts = [each.count for each in self.blocks]
        return -np.expm1(counts * scipy.special.log_ndtr(margins))


@lru_cache(maxsize=256)
def code_set_of(symbols: Symbols, settings: ThroughputSettings) -> CodeSet:
    """The allowed codes that fit the slot.

    >>> code_set = code_set_of(Symbols(2, 2, True), ThroughputSettings(code_rates=(0.25, 0.5)))
    >>> code_set.data_rates.tolist()
    [0.0, 0.5, 1.0]
    """
    entries = [(0.0, np.nan, Blocks(1, 0, settings.slot * symbols.bits, graph=2))]
    for index, rate in _allowed(settings.code_rates, symbols.order):
        blocks = segmented(rate, settings.slot, symbols.bits)
        if blocks.k >= FEWEST_BITS and is_tabulated(blocks):
            entries.append((rate, index, blocks))
    code_rates, indices, sizes = zip(*entries)
    order = symbols.order if symbols.nr_interleaved else 2
    middles, widths = waterfalls(sizes[1:], order, settings.iterations)
    return CodeSet(
        symbols,
        list(sizes),
        np.array(code_rates),
        np.array(indices, float),
        np.array([each.count * each.k for each in sizes]) / settings.slot,
        np.append(-np.inf, middles),
        np.append(1.0, widths),
    )


def in_table(constellation: Constellation, table: str) -> bool:
    """Whether an MCS table has entries for a constellation."""
    return constellation.is_square_qam and constellation.bits in mcs.TABLES[table]


def check_code_set(message: Message, settings: ThroughputSettings) -> None:
    """Raise InputError unless some code can serve the codewords of a message."""
    constellation = message.constellation
    if not constellation.labelled:
        raise InputError(
            f"modulation: codes need a power of two of points, found {constellation.size}"
        )
    table = settings.table
    if table and not in_table(constellation, table):
        orders = mcs.TABLES[table]
        names = ", ".join("qpsk" if order == 2 else f"{1 << order}qam" for order in orders)
        raise InputError(
            f"throughput.code_rates: {table} has no entries for {constellation.name}; "
            f"use one of {names}, or code_rates: any"
        )
    if len(code_set_of(Symbols.of(message, message.codeword_bits), settings).blocks) == 1:
        raise InputError(
            f"throughput.slot: {settings.slot} channel uses are too few for any of the code rates, "
            f"with {message.codeword_bits:g} code bits in each; a code block needs {FEWEST_BITS} "
            "information bits, and about 300 at the highest rates"
        )


def _allowed(code_rates: str | tuple[float, ...], order: int) -> list[tuple[float, float]]:
    """The MCS index, or NaN, and the rate of each allowed code."""
    if code_rates == ANY:
        return [(np.nan, percent / 100) for percent in _PERCENTS]
    if isinstance(code_rates, str):
        return list(mcs.schemes(code_rates, order).items())
    return [(np.nan, rate) for rate in code_rates]
