"""Rates, precoders and coded error rates of MIMO interference channels with finite alphabets.

docs/python-api.md describes the names below. Everything else in the package is internal.
"""

from typing import TYPE_CHECKING, Any

from icprecode.errors import InputError
from icprecode.version import __version__ as __version__

if TYPE_CHECKING:
    from icprecode.api import (
        Results,
        ber,
        channels,
        design,
        downlink,
        gaussian_rates,
        load,
        optimize,
        rate,
        rate_gradient,
        run,
        throughput,
    )

__all__ = [
    "InputError",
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


def __getattr__(name: str) -> Any:
    """Loads NumPy and SciPy at the first use, which keeps the command line's start quick."""
    if name not in __all__:
        raise AttributeError(f"module 'icprecode' has no attribute '{name}'")
    from icprecode import api

    globals()[name] = getattr(api, name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
