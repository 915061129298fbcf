"""The unit of the rate benchmarks: one literal evaluation of the 2-user QPSK sum rate."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from tests.literal import gaussian_noise, literal_rates
from tests.paper import PRINTED, TWO_USERS, make_system

T = TypeVar("T")


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def literal_seconds() -> float:
    """Proposition 1 as printed, in float64 on 1,000 noise draws; the median of three runs."""
    arguments = make_system(TWO_USERS, "qpsk", 5), PRINTED["qpsk"]
    noise = gaussian_noise(np.random.default_rng(0), 1000)
    seconds = statistics.median(timed(literal_rates, *arguments, noise)[1] for _ in range(3))
    row("One literal evaluation", f"{seconds:.2f} s")
    return seconds


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def row(what: str, measured: str, target: str = "-") -> None:
    print(f"| {what} | {measured} | {target} |")
