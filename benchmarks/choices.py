"""What it costs to choose constellations, and bitwise searches on the grid that it leans on."""

from functools import partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, row, spread, timed
from icprecode.scenario.modulation import ADAPTIVE
from tests.exhaustive import THREE
from tests.paper import rayleigh

SCALAR = [[1, 0.8j, -0.6], [0.7 + 0.3j, 0.9, 0.5j], [-0.4j, 0.6 - 0.5j, 1.1]]
DOWNLINK = [[[[1, 0.5]]], [[[0.6j, -0.8]]], [[[0.4, 0.3 + 0.9j]]]]
THREE_USERS = {"1x1 links, 20 dB": (SCALAR, 20), "a downlink, 10 dB": (DOWNLINK, 10)}
FOUR_USERS = {
    "a downlink from four antennas": [row[:1] for row in rayleigh(0, [1] * 4, [4] * 4)],
    "2x2 links": rayleigh(0, [2] * 4, [2] * 4),
}


def seconds(links: object, modulation: object, snr_db: float, **keys: object) -> float:
    search = partial(icprecode.optimize, links, modulation, snr_db, **{"metric": "bitwise"} | keys)
    return timed(search)[1]


def mean_of_equal_choices(links: object, **keys: object) -> float:
    return float(np.mean([seconds(links, each, 15, **keys) for each in ADAPTIVE]))


def main() -> None:
    for name, (links, snr_db) in THREE_USERS.items():
        choosing = seconds(links, {"choose": list(THREE)}, snr_db)
        every = sum(seconds(links, list(each), snr_db) for each in product(THREE, repeat=3))
        row(
            f"Choosing among three constellations for three users, {name}",
            f"{choosing / every:.2f} of trying all 27; {choosing:.1f} s",
            "0.25",
        )
    for name, links in FOUR_USERS.items():
        measures = [
            partial(seconds, links, "adaptive", 15, receiver="mmse"),
            partial(mean_of_equal_choices, links, receiver="mmse"),
        ]
        choosing, search = interleaved(measures, 2)
        row(
            f"`adaptive` for four users with `receiver: mmse`, {name}, 15 dB",
            f"{spread(choosing / search, '.1f')} searches; {np.median(choosing):.1f} s",
            "6",
        )
    for name, links in {"two users": rayleigh(1, [1] * 2, [2] * 2), "three users": SCALAR}.items():
        search = partial(seconds, links, "64qam", 20, streams=1)
        bitwise, symbol = interleaved([search, partial(search, metric="symbol")], 3)
        row(
            f"A bitwise search on the grid, {name} with 64-QAM, 20 dB",
            f"{spread(bitwise / symbol, '.1f')} searches for symbols; {np.median(bitwise):.1f} s",
            "3",
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
