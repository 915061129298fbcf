"""Searches on a shared transmitter."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, peak_megabytes, row, spread, timed
from benchmarks.yardstick import literal_seconds
from tests.paper import rayleigh

DRAWS = 6
USERS, ANTENNAS = 16, 64


def search_seconds(transmitters: int) -> float:
    """Of two users. Each has the same mean power in both networks."""
    links = (np.array(rayleigh(s, [2, 2], [2] * transmitters)) / 2**0.5 for s in range(DRAWS))
    snr_db = 8 + 10 * np.log10(2 / transmitters)
    return sum(timed(icprecode.optimize, each, "qpsk", snr_db)[1] for each in links)


def main() -> None:
    shared, apart = interleaved([partial(search_seconds, 1), partial(search_seconds, 2)], 3)
    row(
        "`optimized` in a downlink, 2 users, 2x2, QPSK, 8 dB for each",
        f"{spread(shared / apart, '.2f')} searches of the interference channel",
        "1.5",
    )
    links = np.array(rayleigh(0, [1] * USERS, [ANTENNAS]))
    snr_db = 5 + 10 * np.log10(USERS)
    design = partial(
        icprecode.design, channels=links, modulation="256qam", snr_db=snr_db, receiver="mmse"
    )
    best, seconds = timed(design, "optimized")
    megabytes, literal = peak_megabytes(), literal_seconds()
    rzf, wmmse = (design(name).estimate.sum_rate for name in ("rzf", "wmmse"))
    row(
        f"`optimized` for `mmse`, {USERS} users on {ANTENNAS} antennas, 256-QAM, 5 dB for each",
        f"{seconds / literal:.1f} literal evaluations; {seconds:.0f} s; {megabytes:.0f} MB; "
        f"{best.estimate.sum_rate:.3f} bit, against {rzf:.3f} of `rzf` and {wmmse:.3f} of `wmmse`",
        "3, under 500 MB, no lower",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
