"""A codeword's throughput as a smooth function of its bitwise information, for searches and plans.

The best code's throughput rises in steps. The curve is those steps, blurred by a Gaussian kernel.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from icprecode.coding.code_sets import Symbols, code_set_of
from icprecode.coding.levels import level_of
from icprecode.coding.settings import ThroughputSettings

# The information in a code bit. Few samples can put its estimate below 0.
GRID = np.linspace(-0.5, 1.5, 4001)
# This share of the information is added, so that a search finds a slope where no code fits yet.
TIE_BREAK = 1e-3


@dataclass(frozen=True, eq=False)
class Curve:
    """The throughput of a codeword with `bits` in each symbol vector, and its slope, on GRID."""

    bits: int
    values: np.ndarray
    slopes: np.ndarray

    def __call__(self, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The throughput for so much information in a channel use, and its derivative."""
        in_a_bit = information / self.bits
        return np.interp(in_a_bit, GRID, self.values), np.interp(in_a_bit, GRID, self.slopes)


@lru_cache(maxsize=256)
def curve_of(symbols: Symbols, settings: ThroughputSettings, blur: float) -> Curve:
    """The curve whose kernel has the standard deviation `blur`, in information per code bit."""
    step = GRID[1] - GRID[0]
    values = scipy.ndimage.gaussian_filter1d(_steps(symbols, settings), blur / step, mode="nearest")
    return Curve(symbols.bits, values, np.gradient(values, step * symbols.bits))


@lru_cache(maxsize=64)
def _steps(symbols: Symbols, settings: ThroughputSettings) -> np.ndarray:
    """The expected throughput of the best code whose FER is at most `max_fer`, on GRID."""
    code_set = code_set_of(symbols, settings)
    error_rates = code_set.error_rates(level_of(GRID))
    return (code_set.data_rates * (1 - error_rates) * (error_rates <= settings.max_fer)).max(axis=1)
