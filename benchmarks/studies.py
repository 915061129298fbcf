"""How a sweep scales with its cases, and what a call of the Python API costs."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import interleaved, row, spread, timed
from benchmarks.release import RELEASE, output_with, released
from tests.paper import ROOT

SCENARIO = """
modulation: qpsk
snr_db: 5
channels: {model: rayleigh, realizations: 2}
designs: [none]
rate: {stderr: 0.02}
"""
CASES = (10, 100, 1000)
CALL = """
import timeit, numpy, icprecode
channels = numpy.random.default_rng(0).normal(size=(2, 2, 2, 2, 2)) @ [1, 1j]
print(min(timeit.repeat(lambda: icprecode.gaussian_rates(channels, channels[0]), number=200)) / 200)
"""


def sweep_seconds(cases: int, files: set[int]) -> float:
    """A whole command on a new file. Cheap items leave the cost of the cases themselves."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.yaml").write_text(SCENARIO)
        command = [sys.executable, "-m", "icprecode", "rate", "s.yaml", "--jobs=1", "--quiet"]
        command.append(f"--sweep=channels.cross_gain_db=-20:0.01:{(cases - 1) / 100 - 20:.2f}")
        seconds = timed(partial(subprocess.check_output, command, cwd=folder))[1]
        files.add(len(list(Path(folder, "results").rglob("*"))))
    return seconds


def main() -> None:
    files: set[int] = set()
    times = interleaved([partial(sweep_seconds, cases, files) for cases in CASES], 3)
    for few, many, fewer, more in zip(CASES, CASES[1:], times, times[1:]):
        row(
            f"Time of a sweep, {many:,} cases against {few:,}",
            f"{spread(more / fewer, '.1f')} times; {spread(more, '.1f')} s; {max(files)} file",
            "at most 11 times, and no more files",
        )
    with released() as folder:
        if folder:
            calls = [
                lambda package=package: float(output_with(package, CALL))
                for package in (ROOT, folder)
            ]
            ours, theirs = interleaved(calls)
            row(
                "`icprecode.gaussian_rates` on two 2x2 users",
                f"{spread(theirs / ours, '.1f')} times faster than at {RELEASE}; "
                f"{spread(1e6 * ours, '.0f')} µs",
                "10 times",
            )


if __name__ == "__main__":
    main()
