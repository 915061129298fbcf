"""Posteriors of many wanted streams and no listed interferer, with about 4 sqrt(M) exponentials.

Each half of the streams takes the other half as its interferer. A bit's prior L enters as one
more coordinate, in which the points are +-1/2 and the observation is L / 2.
"""

import numpy as np

from icprecode.link.detectors import Detector, Streams
from icprecode.model.constellation import label_bits
from icprecode.rates.likelihood import SplitKernel

_MIN_BITS = 6  # below this, the plain sum is as fast


def half_kernels(detector: Detector) -> list[SplitKernel]:
    """A kernel for each half, or none where halving does not pay or float64 cannot hold it.

    Each maps observations stacked on priors / 2, shape (2 d + bits, n), to its half's
    log-posteriors.
    """
    gains = detector.wanted.gains
    alphabets = detector.wanted.alphabets
    middle = len(alphabets) // 2
    whole = detector.interfering.alphabets or detector.wanted.labels is not None
    if whole or not middle or detector.bits < _MIN_BITS:
        return []

    def extended(streams: slice, first_bit: int) -> np.ndarray:
        points = Streams(gains[:, streams], alphabets[streams]).points()
        signs = 0.5 - label_bits(points.shape[1])
        return np.vstack([points, np.eye(detector.bits, len(signs), -first_bit) @ signs])

    a = extended(slice(middle), 0)
    b = extended(slice(middle, None), a.shape[1].bit_length() - 1)
    first = SplitKernel.if_safe(a, b)
    second = SplitKernel.if_safe(b, a)
    return [first, second] if first and second else []
