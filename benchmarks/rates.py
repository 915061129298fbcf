"""The full sum, against the literal formula and against np.exp."""

import statistics
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import interleaved, peak_megabytes, row, spread, timed
from benchmarks.yardstick import literal_seconds
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates
from tests.paper import PRINTED, TWO_USERS, identity, make_system


def exp_per_second() -> float:
    """At its best: in the cache, into an array that exists."""
    values = -np.random.default_rng(0).random(1 << 15, np.float32)
    out = np.empty_like(values)
    return 200 * len(values) / min(timeit.repeat(lambda: np.exp(values, out=out), number=200))


def rate_seconds() -> float:
    system = make_system(TWO_USERS, "qpsk", 5)
    arguments = system, system.transmission(list(PRINTED["qpsk"])), RateSettings(0.005)
    runs = [timed(estimate_rates, *arguments, np.random.default_rng(s))[1] for s in range(201)]
    return statistics.mean(runs[1:])


def pairs_per_second() -> float:
    system, rng = make_system(TWO_USERS, "16qam", 15), np.random.default_rng(0)
    sent = system.transmission(identity(system))
    estimate, seconds = timed(estimate_rates, system, sent, RateSettings(), rng)
    return system.num_users * estimate.samples * 2 ** system.bits.sum() / seconds


def main() -> None:
    literal, ours = interleaved([literal_seconds, rate_seconds])
    row("One literal evaluation", f"{spread(literal, '.2f')} s")
    row(
        "2-user QPSK sum rate at 5 dB to 0.005, mean of 200 seeds",
        f"{spread(literal / ours, ',.0f')} times faster; {spread(1e3 * ours, '.1f')} ms",
        "1,000 times",
    )
    pairs, exponentials = interleaved([pairs_per_second, exp_per_second])
    row(
        "2-user 16-QAM at 15 dB, (sample, hypothesis) pairs a second",
        f"{spread(pairs / exponentials, '.1f')} times float32 `np.exp`, "
        f"in {peak_megabytes():.0f} MB",
        "4 times, under 500 MB",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
