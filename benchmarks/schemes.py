"""Searches with a decoding, a common message or widely linear precoders, beside plain ones."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, peak_megabytes, row, spread, timed
from tests.paper import rayleigh

DRAWS = 4
WIDE = {"precoding": "widely-linear"}
DECODINGS = [{"decoding": "successive"}, {"decoding": "joint"}]


def network(receivers: int, rx: int, transmitters: int, tx: int) -> list[np.ndarray]:
    shapes = [rx] * receivers, [tx] * transmitters
    return [np.array(rayleigh(seed, *shapes)) / tx**0.5 for seed in range(DRAWS)]


def seconds(channels: list[np.ndarray], modulation: str, snr_db: float, keys: dict) -> float:
    search = partial(icprecode.optimize, **keys)
    return sum(timed(search, links, modulation, snr_db)[1] for links in channels)


def compare(what: str, problem: tuple, plain: dict, others: list[dict], target: int) -> None:
    base, *times = interleaved([partial(seconds, *problem, k) for k in (plain, *others)], 2)
    for keys, each in zip(others, times):
        stated = ", ".join(f"`{key}: {value}`" for key, value in keys.items())
        measured = f"{spread(each / base, '.1f')} plain searches; {np.median(each) / DRAWS:.1f} s"
        row(f"{stated}, {what}", measured, str(target))


def main() -> None:
    for users, antennas, modulation, snr_db, target in (
        (2, 1, "16qam", 15, 4),
        (2, 2, "qpsk", 8, 4),
        (3, 1, "qpsk", 15, 10),
        (3, 2, "qpsk", 12, 10),
    ):
        what = f"{users} users, {antennas}x{antennas}, {modulation}, {snr_db} dB"
        problem = network(users, antennas, users, antennas), modulation, snr_db
        compare(what, problem, {}, DECODINGS, target)
        compare(what, problem, {}, [WIDE], 3)
    for users in (2, 3):
        split, *plain = interleaved(
            [
                partial(seconds, network(count, 1, 1, 2), "qpsk", 12, keys)
                for count, keys in (
                    (users, {"common": "qpsk"}),
                    (users + 1, {}),
                    (users, {"streams": [2] + [1] * (users - 1)}),
                )
            ],
            3,
        )
        user, stream = (spread(split / each, ".1f") for each in plain)
        row(
            f"`common: qpsk`, a downlink, {users} users, 2 antennas, qpsk, 12 dB",
            f"{user} plain searches with one more user, or {stream} with a second stream for "
            f"user 1; {np.median(split) / DRAWS:.1f} s",
            "3",
        )
    row("Peak memory of those searches", f"{peak_megabytes():.0f} MB", "under 500 MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
