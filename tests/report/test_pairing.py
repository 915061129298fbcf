"""Differences between designs on the same channel draws."""

import numpy as np
import pytest

import icprecode
from icprecode.link.counts import ErrorLog
from icprecode.store.ber_point import BerPoint
from icprecode.store.contents import Contents
from tests.commands import rows, run
from tests.paper import CONFIGS
from tests.report.figures.test_figures import empty, put

DRAWS = 30


def straight_curves(rng, error=0.0):
    """Rates that rise by 0.1 bit a dB. The second design lies 0.2 bit, or 2 dB, below the first."""
    record, shared, own = empty(DRAWS), rng.normal(0, 0.3, DRAWS), rng.normal(0, 0.03, DRAWS)
    for r in range(DRAWS):
        for snr in (0, 10, 20):
            for design, rate in (("optimized", shared[r]), ("none", shared[r] + own[r] - 0.2)):
                put(record, design, snr, [1 + snr / 10 + rate, 0], r, rates_stderr=[error, 0])
    return icprecode.Results(Contents.of(record)), own


def test_a_difference_and_a_gap_have_the_error_of_the_paired_differences():
    results, own = straight_curves(np.random.default_rng(0))
    expected = own.std(ddof=1) / DRAWS**0.5
    base, *_, other = results.rows(versus="Optimized")
    assert (base["difference"], base["difference_stderr"], base["versus"]) == (0, 0, "optimized")
    assert [other["difference"], other["difference_stderr"]] == pytest.approx(
        [own.mean() - 0.2, expected]
    )
    _, gap = results.rows(at=2.0)
    assert [gap["gap_db"], gap["gap_db_uncertainty"]] == pytest.approx(
        [2 - 10 * own.mean(), 10 * expected]
    )
    assert gap["snr_db_uncertainty"] > 5 * gap["gap_db_uncertainty"] and "scatter" not in gap


@pytest.mark.slow
def test_the_paired_gap_matches_its_scatter_over_seeds():
    scenario = {"modulation": "bpsk", "snr_db": "-10:2.5:2.5", "rate": {"stderr": 0.02}, "users": 1}
    scenario |= {"channels": {"model": "rayleigh", "realizations": 8}}
    gaps = [
        icprecode.run(scenario, ["waterfilling", "none"], jobs=1, seed=seed).rows(at=0.7)[1]
        for seed in range(10)
    ]
    claimed = np.sqrt(np.mean([gap["gap_db_uncertainty"] ** 2 for gap in gaps]))
    assert 0.55 < np.std([gap["gap_db"] for gap in gaps], ddof=1) / claimed < 1.6


@pytest.mark.parametrize("shared", [True, False])
def test_error_rates_are_paired_as_far_as_the_same_channels_fail(shared):
    record, rng = empty(DRAWS), np.random.default_rng(0)
    for design, shift in (("optimized", 0), ("none", 2)):
        weak = np.random.default_rng(0 if shared else shift).exponential(1, (DRAWS, 1))
        for snr, level in ((0.0, 1000), (10.0, 100)):
            log = ErrorLog.empty(2).extended(rng.poisson(level * weak * [1, 1]))
            record.errors[design, "map", snr + shift] = BerPoint(log, DRAWS, 10**5, data_rate=2.0)
    first, second = icprecode.Results(Contents.of(record)).rows("ber", at=3e-3)
    unpaired = np.hypot(first["snr_db_uncertainty"], second["snr_db_uncertainty"])
    ratio = max(first["gap_db_uncertainty"], second["gap_db_uncertainty"]) / unpaired
    assert ratio < 0.2 if shared else 0.7 < ratio < 1.3


def test_the_command_line_compares_with_a_design(folder):
    call = ["rate", CONFIGS / "rayleigh.yaml", "--snr", 5, "--design", "slnr", "--design", "none"]
    ours, base = rows(*call, "--versus", "None")
    assert ours["difference"] == pytest.approx(ours["sum_rate"] - base["sum_rate"])
    assert "difference" in run(*call, "--versus", "none").out and "versus" not in rows(*call)[0]
    for versus in ("wmmse", "seed=1"):
        refused = run(*call, "--versus", versus)
        assert refused.status == 2 and "--versus" in refused.err
