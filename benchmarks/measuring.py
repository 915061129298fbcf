"""Time, memory, and a row of the benchmark table."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_MEGABYTES = (1 if sys.platform == "darwin" else 1024) / 1e6  # in a unit of ru_maxrss
# A process inherits its parent's peak memory, so a small one stands between this one and the run.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def interleaved(measures: Sequence[Callable[[], float]], repeats: int = 5) -> np.ndarray:
    """Each measure's values, shape (measures, repeats). Taking turns gives all the same noise."""
    return np.array([[measure() for measure in measures] for _ in range(repeats)]).T


def spread(values: np.ndarray, form: str) -> str:
    """The median, and the range."""
    return f"{np.median(values):{form}} ({values.min():{form}} to {values.max():{form}})"


def peak_megabytes() -> float:
    """Of this process so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _MEGABYTES


def megabytes_of_python(*arguments: str) -> float:
    """The peak of a new Python process with these arguments."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    return int(subprocess.check_output(command)) * _MEGABYTES


def row(what: str, measured: str, target: str = "-") -> None:
    print(f"| {what} | {measured} | {target} |")
