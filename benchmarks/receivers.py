"""The searches for uncertain channels and for the mismatched receivers."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, peak_megabytes, row, spread, timed
from benchmarks.yardstick import literal_seconds
from tests.paper import rayleigh

# The users, the modulation, the SNR and the draws.
CASES = {
    "2 users, QPSK, 8 dB": (2, "qpsk", 8, 5),
    "3 users, QPSK, 12 dB": (3, "qpsk", 12, 3),
    "2 users, 16-QAM, 18 dB": (2, "16qam", 18, 1),
}


# The users, the antennas at each end, the modulation, the SNR and further keys.
MISMATCHED = {
    "2 users, 1x1, QPSK, 20 dB": (2, 1, "qpsk", 20, {}),
    "2 users, 2x2, 16-QAM, 15 dB": (2, 2, "16qam", 15, {}),
    "3 users, 2x2, 64-QAM, 20 dB, bitwise": (3, 2, "64qam", 20, {"metric": "bitwise"}),
    "2 users, 2x2, QPSK, 10 dB, `gaussian`": (2, 2, "qpsk", 10, {"receiver": "gaussian"}),
}


def search_seconds(
    best_scaling: bool, users: int, antennas: int, modulation: str, snr_db: float, keys: dict
) -> float:
    scenario = {"users": users, "modulation": modulation, "snr_db": snr_db, "receiver": "mmse"}
    scenario |= {"antennas": {"tx": antennas, "rx": antennas}, "seed": 41} | keys
    channels = {"model": "rayleigh", "realizations": 4}
    rate = {"stderr": 1, "best_scaling": best_scaling}
    return icprecode.run(scenario, channels=channels, rate=rate, jobs=1).rows()[0]["design_seconds"]


def design_seconds(name: str, users: int, modulation: str, snr_db: float, draws: int) -> float:
    channels = {"model": "rayleigh", "realizations": draws, "gain_db": -3, "csi_error": 0.1}
    scenario = {"users": users, "modulation": modulation, "snr_db": snr_db, "channels": channels}
    results = icprecode.run(scenario | {"rate": {"stderr": 1}}, [name], jobs=1)
    return results.rows()[0]["design_seconds"]


def linear_seconds(snr_db: float) -> float:
    links = np.array(rayleigh(0, [8] * 4, [8] * 4)) / np.sqrt(8)
    search = partial(icprecode.optimize, streams=2, receiver="mmse")
    return timed(search, links, "256qam", snr_db)[1]


def exponents() -> None:
    for name, case in MISMATCHED.items():
        best, one = interleaved([partial(search_seconds, each, *case) for each in (True, False)], 3)
        row(
            f"`optimized` at the best exponent, {name}",
            f"{spread(best / one, '.2f')} searches with `rate.best_scaling: false`",
            "1.5",
        )


def main() -> None:
    exponents()
    grid = (10, 20, 30)
    literal, *ours = interleaved([literal_seconds, *(partial(linear_seconds, s) for s in grid)], 2)
    slowest = np.max(ours, axis=0)
    row(
        "`optimized` for `mmse`, 4 users, 8x8, 2 streams of 256-QAM: the slowest of 10, 20, 30 dB",
        f"{spread(slowest / literal, '.1f')} literal evaluations; "
        f"{spread(slowest, '.1f')} s; {peak_megabytes():.0f} MB",
        "5, under 500 MB",
    )
    for name, case in CASES.items():
        jobs = [partial(design_seconds, design, *case) for design in ("robust", "optimized")]
        robust, plain = interleaved(jobs, 2)
        row(
            f"`robust` at a channel error of 0.1, {name}",
            f"{spread(robust / plain, '.1f')} searches of `optimized`",
            "4",
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
