"""The detectors, each declared once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icprecode.model.constellation import Constellation


@dataclass(frozen=True)
class DetectorKind:
    """What a detector assumes."""

    name: str
    words: str  # for legends
    knows_interference: bool  # it sums over the interferers' points, and takes none for noise
    by_stream: bool  # it never lists the symbol vectors of a message
    has_rates: bool = True  # it can be the scenario's `receiver`, and not only a detector of `ber`


DETECTORS = {
    kind.name: kind
    for kind in (
        DetectorKind("map", "MAP", knows_interference=True, by_stream=False),
        DetectorKind("gaussian", "Gaussian", knows_interference=False, by_stream=False),
        DetectorKind("mmse", "MMSE", knows_interference=False, by_stream=True),
        DetectorKind("list", "List", knows_interference=True, by_stream=True, has_rates=False),
    )
}


def noise_spreads(
    alphabets: Sequence[Constellation], as_noise: np.ndarray, real: bool = False
) -> np.ndarray:
    """The standard deviation of each stream that is taken for Gaussian noise, and else 0.

    The values are relative to that of the noise, whose variance in a `real` dimension is 1/2.
    """
    return np.array([alphabet.spread for alphabet in alphabets]) * as_noise * np.sqrt(1 + real)
