"""The full sum and the search, against the literal formula and against np.exp."""

import statistics
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import peak_megabytes, row, timed
from benchmarks.yardstick import literal_seconds
from icprecode.designs.base import DesignSettings
from icprecode.designs.evaluate import evaluate
from icprecode.model.seeds import Seeds
from icprecode.rates.methods import estimate_rates
from icprecode.rates.settings import RateSettings
from tests.paper import PRINTED, TWO_USERS, identity, make_system


def exp_per_second() -> float:
    """At its best: in the cache, into an array that exists."""
    values = -np.random.default_rng(0).random(1 << 15, np.float32)
    out = np.empty_like(values)
    return 200 * len(values) / min(timeit.repeat(lambda: np.exp(values, out=out), number=200))


def main() -> None:
    literal = literal_seconds()
    system = make_system(TWO_USERS, "qpsk", 5)
    arguments = system, PRINTED["qpsk"], RateSettings(0.005)
    runs = [timed(estimate_rates, *arguments, np.random.default_rng(s))[1] for s in range(201)]
    seconds = statistics.mean(runs[1:])
    row(
        "2-user QPSK sum rate at 5 dB to 0.005, mean of 200 seeds",
        f"{literal / seconds:,.0f} times faster ({1e3 * seconds:.1f} ms)",
        "1,000 times",
    )

    searches = [
        timed(evaluate, "optimized", system, DesignSettings(), RateSettings(), Seeds(0))[1]
        for system in (make_system(TWO_USERS, "qpsk", snr_db) for snr_db in range(-10, 21, 5))
    ]
    row(
        "Default `optimized` search with its rates, 2-user QPSK",
        f"{searches[3] / literal:.2f} literal evaluations at 5 dB; "
        f"at most {max(searches) / literal:.2f} from -10 to 20 dB",
        "under 0.5",
    )

    system = make_system(TWO_USERS, "16qam", 15)
    rng = np.random.default_rng(0)
    estimate, seconds = timed(estimate_rates, system, identity(system), RateSettings(), rng)
    pairs = system.num_users * estimate.samples * 2 ** system.bits.sum() / seconds
    row(
        "2-user 16-QAM at 15 dB, (sample, hypothesis) pairs a second",
        f"{pairs / exp_per_second():.1f} times float32 `np.exp`, in {peak_megabytes():.0f} MB",
        "4 times, under 500 MB",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
