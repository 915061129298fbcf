"""The cost of a band: against a search on each subcarrier, against its width, and in memory."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, megabytes_of_python, row, spread, timed
from tests.bands import drawn

SNR_DB = 5
_WIDE = """
import icprecode
icprecode.run({
    "network": "downlink", "users": 4, "antennas": {"tx": 8, "rx": 1}, "receiver": "mmse",
    "modulation": "16qam", "snr_db": 10, "designs": ["optimized", "wmmse", "rzf"],
    "band": {"subcarriers": 3276, "spacing_khz": 30, "group": 24},
    "channels": {"model": "rayleigh", "realizations": 1,
                 "profile": "tdl-c", "delay_spread_ns": 300},
}, jobs=1)
"""


def band_search(links: np.ndarray) -> tuple[float, float]:
    """The sum rate and the seconds."""
    outcome, seconds = timed(partial(icprecode.optimize, links, "qpsk", SNR_DB, band=True))
    return outcome.estimate.sum_rate, seconds


def single_searches(links: np.ndarray) -> tuple[float, float]:
    """The mean sum rate, and the mean seconds of one search."""
    found = [timed(icprecode.optimize, each, "qpsk", SNR_DB) for each in np.moveaxis(links, 2, 0)]
    rate, seconds = np.mean([(outcome.estimate.sum_rate, time) for outcome, time in found], axis=0)
    return rate, seconds


def main() -> None:
    bands = drawn(48, realizations=3, spacing_khz=60)
    (rate, seconds), (best, single) = np.transpose(
        [(band_search(links), single_searches(links)) for links in bands], (1, 2, 0)
    )
    row(
        "48 subcarriers of 2 users, 2x2, QPSK, 5 dB, on three draws of TDL-C",
        f"{spread(seconds / single, '.1f')} single searches; {np.median(seconds):.1f} s; "
        f"{spread(best - rate, '.3f')} bit below a search on each subcarrier",
        "20; 0.03",
    )
    (wide,) = drawn(480, spacing_khz=60)
    ten, one = interleaved([lambda n=n: band_search(wide[:, :, :n])[1] for n in (480, 48)], 2)
    row("The same, 480 subcarriers against 48", f"{spread(ten / one, '.1f')} times as long", "12")
    megabytes, seconds = timed(megabytes_of_python, "-c", _WIDE)
    row(
        "3,276 subcarriers in groups of 24, 4 users on 8 antennas, `receiver: mmse`, 16-QAM: "
        "`optimized`, `wmmse` and `rzf`",
        f"{megabytes:.0f} MB; {seconds:.0f} s",
        "1,000 MB",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
