"""Brackets at 2^24 and 2^48 joint hypotheses, on the scenarios in configs/."""

from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.measuring import interleaved, peak_megabytes, row, spread, timed
from benchmarks.yardstick import literal_seconds
from icprecode.designs.evaluate import evaluate
from icprecode.model.seeds import Seeds
from icprecode.rates.results import RateEstimate
from icprecode.scenario.load import load_scenario
from tests.paper import CONFIGS

HIGHEST_SNR_DB = {
    "three_user_16qam": 40,
    "two_user_64qam": 40,
    "three_user_4x4_qpsk": 40,
    "three_user_4x4_16qam": 15,
}


def point(name: str, snr_db: float) -> RateEstimate:
    scenario = load_scenario(CONFIGS / f"{name}.yaml")
    system, seeds = scenario.system(snr_db, 0), Seeds(scenario.seed).at(snr_db, 0)
    return evaluate("none", system, scenario.design, scenario.rate, seeds).estimate


def main() -> None:
    for name, highest in HIGHEST_SNR_DB.items():
        runs = {snr_db: timed(point, name, snr_db) for snr_db in range(-10, highest + 1, 5)}
        widest = max((e.rates_high - e.rates_low).max() for e, _ in runs.values())
        slowest = partial(point, name, max(runs, key=lambda snr_db: runs[snr_db][1]))
        literal, ours = interleaved([literal_seconds, lambda job=slowest: timed(job)[1]], 3)
        row(
            f"`{name}`, `none`, every 5 dB from -10 to {highest}: the worst point",
            f"bracket {widest:.3f} bit; {spread(ours / literal, '.1f')} literal evaluations; "
            f"{spread(ours, '.1f')} s; {peak_megabytes():.0f} MB",
            "0.05 bit; 5; 1 GB",
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
