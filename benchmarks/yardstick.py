"""The unit of the rate benchmarks: one literal evaluation of the 2-user QPSK sum rate."""

import numpy as np

from benchmarks.measuring import timed
from tests.literal import gaussian_noise, literal_rates
from tests.paper import PRINTED, TWO_USERS, make_system


def literal_seconds() -> float:
    """Proposition 1 as printed, in float64 on 1,000 noise draws."""
    arguments = make_system(TWO_USERS, "qpsk", 5), PRINTED["qpsk"]
    noise = gaussian_noise(np.random.default_rng(0), 1000)
    return timed(literal_rates, *arguments, noise)[1]
