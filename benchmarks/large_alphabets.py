"""Brackets and the search at 2^24 and 2^48 joint hypotheses, on the scenarios in configs/."""

from threadpoolctl import threadpool_limits

from benchmarks.measuring import peak_megabytes, row, timed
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


def point(name: str, design: str, snr_db: float) -> RateEstimate:
    scenario = load_scenario(CONFIGS / f"{name}.yaml")
    system, seeds = scenario.system(snr_db, 0), Seeds(scenario.seed).at(snr_db, 0)
    return evaluate(design, system, scenario.design, scenario.rate, seeds).estimate


def main() -> None:
    literal = literal_seconds()
    for name, highest in HIGHEST_SNR_DB.items():
        runs = [timed(point, name, "none", snr_db) for snr_db in range(-10, highest + 1, 5)]
        widest = max((estimate.rates_high - estimate.rates_low).max() for estimate, _ in runs)
        row(
            f"`{name}`, `none`, every 5 dB from -10 to {highest}: the worst point",
            f"bracket {widest:.3f} bit; {max(seconds for _, seconds in runs) / literal:.1f} "
            f"literal evaluations; {peak_megabytes():.0f} MB",
            "0.05 bit; 5; 1 GB",
        )
    best, seconds = timed(point, "three_user_16qam", "optimized", 20)
    baseline = point("three_user_16qam", "gaussian", 20)
    row(
        "`three_user_16qam` at 20 dB, `optimized` against `gaussian`",
        f"{best.sum_rate_low:.2f} to {best.sum_rate_high:.2f} against {baseline.sum_rate_low:.2f} "
        f"to {baseline.sum_rate_high:.2f} bit; {seconds / literal:.0f} literal evaluations",
        "apart; 50",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
