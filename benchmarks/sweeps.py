"""How a sweep scales with the number of jobs and of realizations.

Run `python -m benchmarks.sweeps`, with two idle cores.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import interleaved, megabytes_of_python, row, spread, timed

SCENARIO = """
users: 2
antennas: {tx: 2, rx: 2}
modulation: qpsk
snr_db: -5:5:15
channels: {model: rayleigh, realizations: 1}
designs: [none]
rate: {stderr: 0.02}
"""
PARALLEL_SECONDS = 60  # with one job
LARGER_SECONDS = 25


def main() -> None:
    each = (measure(401)[0] - measure(1)[0]) / 400  # seconds for a realization, without start-up

    count = round(PARALLEL_SECONDS / each)
    one, two = interleaved([lambda jobs=jobs: measure(count, jobs)[0] for jobs in (1, 2)], 3)
    row(
        f"Two jobs against one, {count:,} realizations at 5 SNRs",
        f"{spread(one / two, '.2f')} times as fast; {spread(two, '.1f')} s",
        "at least 1.7 times",
    )

    few = max(1, round(LARGER_SECONDS / each / 10))
    small, large = np.array(
        [[measure(size) for size in (few, 10 * few)] for _ in range(3)]
    ).transpose(1, 2, 0)
    for what, unit, less, more, target in zip(
        ("Time", "Peak memory"), ("s", "MB"), small, large, (11, 1.5)
    ):
        row(
            f"{what}, {10 * few:,} realizations against {few:,}",
            f"{spread(more / less, '.2f')} times; {spread(more, '.0f')} {unit}",
            f"at most {target} times",
        )


def measure(realizations: int, jobs: int = 1) -> tuple[float, float]:
    """The seconds and peak megabytes of a whole `icprecode rate` command on a new file."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "sweep.yaml")
        scenario.write_text(SCENARIO)
        command = ["-m", "icprecode", "rate", str(scenario), "--quiet"]
        command += [f"--output={folder}/sweep.h5", f"--jobs={jobs}"]
        command += [f"--set=channels.realizations={realizations}"]
        megabytes, seconds = timed(megabytes_of_python, *command)
        return seconds, megabytes


if __name__ == "__main__":
    main()
