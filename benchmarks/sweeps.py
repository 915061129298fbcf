"""How a sweep scales with the number of jobs and of realizations.

Run `python -m benchmarks.sweeps`, with two idle cores.
"""

import tempfile
from pathlib import Path

from benchmarks.measuring import megabytes_of_python, row, timed

SCENARIO = """
users: 2
antennas: {tx: 2, rx: 2}
modulation: qpsk
snr_db: -5:5:15
channels: {model: rayleigh}
designs: [none]
rate: {stderr: 0.02}
"""
PARALLEL_SECONDS = 60  # with one job
LARGER_SECONDS = 25


def main() -> None:
    each = (measure(401)[0] - measure(1)[0]) / 400  # seconds for a realization, without start-up

    count = round(PARALLEL_SECONDS / each)
    one, two = (measure(count, jobs)[0] for jobs in (1, 2))
    row(
        f"Two jobs against one, {count:,} realizations at 5 SNRs",
        f"{one / two:.2f} times as fast ({two:.1f} s against {one:.1f} s)",
        "at least 1.7 times",
    )

    few = max(1, round(LARGER_SECONDS / each / 10))
    sizes = f"{10 * few:,} realizations against {few:,}"
    for what, unit, small, large, target in zip(
        ("Time", "Peak memory"), ("s", "MB"), measure(few), measure(10 * few), (11, 1.5)
    ):
        measured = f"{large / small:.2f} times ({large:.1f} {unit} against {small:.1f} {unit})"
        row(f"{what}, {sizes}", measured, f"at most {target} times")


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
