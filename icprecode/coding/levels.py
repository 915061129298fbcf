"""A scale for the information in a code bit, on which waterfalls are nearly Gaussian.

The *level* of the information I is ln(-ln(1 - I)). Like an SNR in dB, it has no upper end, and it
stretches both the small values of I and those near 1.
"""

import numpy as np

_MARGIN = 1e-9  # keeps the level finite


def level_of(information: np.ndarray) -> np.ndarray:
    """The level of so much information in each code bit."""
    return np.log(-np.log1p(-np.clip(information, _MARGIN, 1 - _MARGIN)))


def information_per_level(information: np.ndarray) -> np.ndarray:
    """The derivative of the information by its level."""
    return (information - 1) * np.log1p(-information)
