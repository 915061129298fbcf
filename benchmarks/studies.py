"""How a sweep scales with its cases, and what a command costs to start."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import interleaved, row, spread, timed

SCENARIO = """
modulation: qpsk
snr_db: 5
channels: {model: rayleigh, realizations: 2}
designs: [none]
rate: {stderr: 0.02}
"""
LIBRARIES = "import numpy, h5py, yaml, typer, pydantic, scipy.special"
CASES = (10, 100, 1000)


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
    importing = partial(timed, subprocess.check_output, [sys.executable, "-c", LIBRARIES])
    ours, least = interleaved([partial(sweep_seconds, 1, files), lambda: importing()[1]], 7)
    row(
        "A command with one cheap point",
        f"{spread(ours / least, '.1f')} times the import of its libraries; {spread(ours, '.1f')} s",
    )


if __name__ == "__main__":
    main()
