"""The time and the optimum of `optimized`, beside the records in search.json.

Those are the sum rates of far longer searches on the same draws. `python -m benchmarks.search
--record` raises each one that a `thorough` search beats.
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import peak_megabytes, row, spread, timed
from benchmarks.yardstick import literal_seconds
from tests.paper import THREE_USERS, rayleigh

RECORD = Path(__file__).with_suffix(".json")


def draws(users: int) -> list[np.ndarray]:
    return [np.array(rayleigh(seed, [2] * users, [2] * users)) / np.sqrt(2) for seed in range(10)]


# The channels, the modulation, the SNR, the passes over them, and the targets of each effort.
CASES = {
    "2 users, QPSK, 8 dB": (draws(2), "qpsk", 8, 3, {"normal": 0.07, "quick": 0.035}),
    "3 users, QPSK, 12 dB": (draws(3), "qpsk", 12, 2, {"normal": 0.33, "quick": 0.12}),
    "2 users, 16-QAM, 18 dB": (draws(2), "16qam", 18, 1, {"normal": 1.0, "quick": 0.3}),
    "`three_user_16qam`, 20 dB": ([THREE_USERS], "16qam", 20, 1, {"normal": 12, "quick": 4}),
}


def sum_rates(
    channels: list[np.ndarray], modulation: str, snr_db: float, effort: str
) -> list[float]:
    search = partial(icprecode.optimize, optimizer={"effort": effort})
    return [search(links, modulation, snr_db).estimate.sum_rate for links in channels]


def main() -> None:
    records, before = json.loads(RECORD.read_text()), literal_seconds()
    for name, (channels, modulation, snr_db, passes, targets) in CASES.items():
        ratios: dict[str, list[float]] = {effort: [] for effort in targets}
        rates, spent = {}, {}
        for _ in range(passes):  # each pass is held against the yardsticks on both sides of it
            seconds = {}
            for effort in targets:
                rates[effort], seconds[effort] = timed(
                    sum_rates, channels, modulation, snr_db, effort
                )
            after = literal_seconds()
            for effort in targets:
                spent[effort] = seconds[effort] / len(channels)
                ratios[effort] += [
                    seconds[effort] / len(channels) / unit for unit in (before, after)
                ]
            before = after
        for effort, target in targets.items():
            loss = np.mean(records[name]) - np.mean(rates[effort])
            row(
                f"`optimized`, `{effort}`, {name}",
                f"{spread(np.array(ratios[effort]), '.3g')} literal evaluations; "
                f"{spent[effort]:.1f} s; {loss:.3f} bit "
                f"({loss / np.mean(records[name]):.2%}) below the records",
                f"{target}; " + ("1.5%" if effort == "quick" else "0.01 bit or the bracket"),
            )
    row("Peak memory of those searches", f"{peak_megabytes():.0f} MB", "under 500 MB")


def record() -> None:
    found = json.loads(RECORD.read_text())
    for name, (channels, modulation, snr_db, *_) in CASES.items():
        found[name] = list(
            map(max, found[name], sum_rates(channels, modulation, snr_db, "thorough"))
        )
    RECORD.write_text(json.dumps(found, indent=2) + "\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        record() if "--record" in sys.argv else main()
