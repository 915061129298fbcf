"""The factor by which a mismatched detector multiplies its LLRs.

It is the exponent at which the bitwise GMI is highest (Martinez et al. 2009). A receiver knows its
channel, and so can find that on samples of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.link.band import SoftDetector
from icprecode.link.demapper import MAX_LLR
from icprecode.model.decoding import Term
from icprecode.model.detectors import DETECTORS
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.sampled import with_best_exponents

_SAMPLES = 4096  # an exponent from so many loses about 0.0002 bit


def with_llr_factors(
    system: System,
    precoders: Precoders,
    steps: Sequence[Term],
    detector: str,
    rng: np.random.Generator,
) -> System:
    """The system with this detector, whose exponents are fixed for these steps."""
    system = replace(system, detector=DETECTORS[detector])
    return with_best_exponents(system, steps, precoders, True, rng, _SAMPLES) if steps else system


@dataclass(frozen=True)
class ScaledDemapper:
    unscaled: SoftDetector
    factor: float

    def llrs(self, vectors: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return (self.factor * self.unscaled.llrs(vectors, priors)).clip(-MAX_LLR, MAX_LLR)
