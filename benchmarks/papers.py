"""What the studies in configs/studies cost, and what batches gain.

Run `python -m benchmarks.papers`.
"""

import json
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, row, spread, timed

STUDIES = Path(__file__).parent.parent / "configs" / "studies"
DRAWS = {"downlink": 100, "two_links": 60, "ofdm": 6, "splitting": 12}
GRADIENTS = 1000


def main() -> None:
    for name, draws in DRAWS.items():
        forecast, _ = command(name, draws, "--dry-run")
        rows, seconds = command(name, draws)
        share = np.mean([each["whole_search"] for each in rows if "whole_search" in each])
        foretold = sum(each["core_seconds"] for each in forecast)
        row(
            f"`{name}`, the whole command on {draws} draws",
            f"{seconds / draws:.2f} s for a draw; {share:.1%} whole searches; "
            f"`--dry-run` foretold {foretold / seconds:.2f} of that",
            "a forecast within a factor of two",
        )
    with threadpool_limits(1):
        compare_gradients()


def command(name: str, draws: int, *flags: str) -> tuple[list[dict], float]:
    """The rows and the processor time of `icprecode rate` on a new file."""
    call = [sys.executable, "-m", "icprecode", "rate", str(STUDIES / f"{name}.yaml"), *flags]
    call += [f"--set=channels.realizations={draws}", "--jobs=1", "--quiet", "--format=json"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.run(call, cwd=folder, check=True, capture_output=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return json.loads(printed), after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare_gradients() -> None:
    links = icprecode.channels(model="rayleigh", realizations=GRADIENTS)
    precoders = icprecode.channels(model="rayleigh", realizations=GRADIENTS, seed=1)[:, 0]

    def loop() -> None:
        for each in zip(links, precoders):
            icprecode.rate_gradient(*each, "qpsk")

    batch = partial(icprecode.rate_gradient, links, precoders, "qpsk", samples=256, batch=True)
    one_by_one, together = interleaved([lambda w=w: timed(w)[1] for w in (loop, batch)], 3)
    row(
        f"{GRADIENTS:,} gradients of two 2x2 QPSK links, as a batch with `samples=256`",
        f"{spread(one_by_one / together, '.0f')} times as fast as a loop with the default samples; "
        f"{np.median(together):.2f} s",
        "20 times",
    )


if __name__ == "__main__":
    main()
