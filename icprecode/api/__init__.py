"""The public functions. The command line is a thin layer over the same modules."""

from icprecode.api.arrays import (
    ber,
    design,
    gaussian_rates,
    optimize,
    rate,
    rate_gradient,
    throughput,
)
from icprecode.api.links import channels, downlink
from icprecode.api.results import Results, load
from icprecode.api.studies import run

__all__ = [
    "Results",
    "ber",
    "channels",
    "design",
    "downlink",
    "gaussian_rates",
    "load",
    "optimize",
    "rate",
    "rate_gradient",
    "run",
    "throughput",
]
