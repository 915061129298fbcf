"""The grid beside the beam, and a search on it, at receivers with one antenna."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, peak_megabytes, row, spread, timed
from benchmarks.yardstick import literal_seconds
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates
from tests.paper import identity, make_system, rayleigh

# The users, the modulation, the SNR and the gain of the cross links.
CASES = [
    (4, "64qam", 20, -10),
    (6, "16qam", 30, -15),
    (8, "256qam", 30, -25),
    (4, "256qam", 40, -25),
]


def rating_seconds(method: str, users: int, modulation: str, snr_db: int, cross_db: int) -> float:
    gains = np.where(np.eye(users), 1, 10 ** (cross_db / 20))
    system = make_system(
        np.squeeze(rayleigh(0, [1] * users, [1] * users)) * gains, modulation, snr_db
    )
    sent = system.transmission(identity(system))
    arguments = sent, RateSettings(method=method), np.random.default_rng(0)
    return timed(estimate_rates, system, *arguments)[1]


def main() -> None:
    for case in CASES:
        beam, grid = interleaved([partial(rating_seconds, m, *case) for m in ("beam", "grid")], 3)
        row(
            "`grid`, {} users, {}, {} dB, cross links of {} dB".format(*case),
            f"{spread(beam / grid, '.0f')} times as fast as `beam`; {np.median(grid) * 1e3:.0f} ms",
            "50 times",
        )
    search = partial(icprecode.optimize, rayleigh(0, [1] * 4, [3] * 4), "64qam", 14, streams=1)
    literal, ours = interleaved([literal_seconds, lambda: timed(search)[1]], 2)
    row(
        "`optimized`, 4 users, 3x1 links, one stream of 64-QAM, 14 dB",
        f"{spread(ours / literal, '.2f')} literal evaluations; {np.median(ours):.1f} s",
        "1.5",
    )
    row("Peak memory of all those", f"{peak_megabytes():.0f} MB", "under 500 MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
