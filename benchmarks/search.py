"""The time and the optimum of `optimized`, beside the optimum of the search at commit 39f5c45.

That search takes about 20 minutes on these draws, so its sum rates are kept in search.json.
`python -m benchmarks.search --record` measures them again.
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import peak_megabytes, row, spread, timed
from benchmarks.release import RELEASE, output_with, released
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
    earlier, before = json.loads(RECORD.read_text()), literal_seconds()
    for name, (channels, modulation, snr_db, passes, targets) in CASES.items():
        ratios: dict[str, list[float]] = {effort: [] for effort in targets}
        rates = {}
        for _ in range(passes):  # each pass is held against the yardsticks on both sides of it
            seconds = {}
            for effort in targets:
                rates[effort], seconds[effort] = timed(
                    sum_rates, channels, modulation, snr_db, effort
                )
            after = literal_seconds()
            for effort in targets:
                ratios[effort] += [
                    seconds[effort] / len(channels) / unit for unit in (before, after)
                ]
            before = after
        for effort, target in targets.items():
            loss = np.mean(earlier[name]) - np.mean(rates[effort])
            row(
                f"`optimized`, `{effort}`, {name}",
                f"{spread(np.array(ratios[effort]), '.3g')} literal evaluations; {loss:.3f} bit "
                f"({loss / np.mean(earlier[name]):.2%}) below {RELEASE}",
                f"{target}; " + ("1.5%" if effort == "quick" else "0.01 bit or the bracket"),
            )
    row("Peak memory of those searches", f"{peak_megabytes():.0f} MB", "under 500 MB")


def record() -> None:
    with released() as folder:
        assert folder
        found = {}
        for name, (channels, modulation, snr_db, *_) in CASES.items():
            call = f"icprecode.optimize(h, '{modulation}', {snr_db}).estimate.sum_rate"
            code = f"import icprecode; print([{call} for h in {np.array(channels).tolist()}])"
            found[name] = json.loads(output_with(folder, code))
    RECORD.write_text(json.dumps(found, indent=2) + "\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        record() if "--record" in sys.argv else main()
