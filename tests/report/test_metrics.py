"""Comparisons follow the scenario's metric and objective."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import icprecode
from tests.commands import rows, run

SCENARIO = """
modulation: qpsk
snr_db: 6:2:12
metric: bitwise
channels:
  H11: [1 0.6; 0.3j 0.5]
  H12: [0.5 0.4j; 0.3 -0.6]
  H21: [0.7j 0.2; -0.4 0.5]
  H22: [0.9 0.5j; 0.6 0.4]
designs: [optimized, gaussian]
optimizer: {effort: quick}
"""
FADING = {"modulation": "qpsk", "snr_db": [0, 5], "metric": "bitwise", "rate": {"stderr": 0.05}}
FADING |= {"channels": {"model": "rayleigh", "realizations": 6}, "designs": ["none", "slnr"]}


@pytest.mark.slow
def test_the_design_for_bits_wins_by_bits_and_loses_by_symbols(folder):
    Path("s.yaml").write_text(SCENARIO)
    needed = rows("rate", "s.yaml", "--at-rate", 5)
    assert [row["snr_db"] for row in needed] == pytest.approx([8.93, 11.31], abs=0.06)
    needed = rows("rate", "s.yaml", "--at-rate", 5, "--metric", "symbol")
    assert [row["snr_db"] for row in needed] == pytest.approx([8.19, 7.55], abs=0.1)
    for flags, metric, expected in (
        ([], "bitwise", 0.574),
        (["--metric=symbol"], "symbol", -0.361),
    ):
        call = ["rate", "s.yaml", "--versus", "gaussian", "--snr", 6, *flags]
        call += ["--set", "optimizer.effort=normal", "-o", "normal.h5"]
        ours = rows(*call)[0]
        assert ours["metric"] == metric and ours["difference"] == pytest.approx(expected, abs=0.02)
        assert ours["objective_value"] == ours["bitwise_sum_rate"] < ours["sum_rate"]
        assert "objective_difference" not in ours and metric in run(*call).out.splitlines()[0]


@pytest.fixture(scope="module")
def fading(tmp_path_factory):
    """Results for a max-min objective, and the bitwise rates (design, SNR, draw, user) in them."""
    results = icprecode.run(FADING, objective="max-min", weights=[1, 2], jobs=1)
    results.export(path := tmp_path_factory.mktemp("metrics") / "e.npz")
    with np.load(path) as export:
        return results, export["bitwise_rates"].T


def test_rows_hold_the_means_and_paired_differences_of_the_draws(fading):
    results, bitwise = fading
    row, minima = results.rows(versus="none")[3], (bitwise[:, 1] * [1, 2]).min(axis=-1)
    sums = bitwise[:, 1].sum(axis=-1)
    for name, values in (
        ("bitwise_sum_rate", sums[1]),
        ("objective_value", minima[1]),
        ("difference", sums[1] - sums[0]),
        ("objective_difference", minima[1] - minima[0]),
    ):
        assert row[name] == pytest.approx(values.mean())
        assert row[f"{name}_stderr"] == pytest.approx(values.std(ddof=1) / 6**0.5, rel=0.02)
    assert row["outage"][-1]["sum_rate"] == pytest.approx(np.median(sums[1]))


def test_figures_draw_and_name_the_metric(fading):
    results, bitwise = fading
    axes = results.plot(designs="none").axes[0]
    assert axes.get_ylabel() == "Bitwise sum rate (bit/s/Hz)"
    assert axes.lines[0].get_ydata() == pytest.approx(bitwise[0].sum(axis=-1).mean(axis=-1))
    axes = results.plot("user-distribution", designs="none").axes[1]
    assert axes.get_xlabel() == "Bitwise rate of user 2 (bit/s/Hz)"
    assert axes.lines[0].get_xdata()[1:] == pytest.approx(np.sort(bitwise[0, 1, :, 1]))
    axes = results.plot(designs="none", metric="symbol").axes[0]
    assert axes.get_ylabel() == "Symbol-wise sum rate (bit/s/Hz)"
    assert axes.lines[0].get_ydata().tolist() == [row["sum_rate"] for row in results.rows()[:2]]
    with pytest.raises(icprecode.InputError, match="--metric applies to"):
        results.plot("time", metric="symbol")


def test_two_metrics_in_one_study_are_told_apart(folder):
    Path("s.yaml").write_text(SCENARIO)
    call = [
        "rate",
        "s.yaml",
        "--design",
        "none",
        "--snr",
        "0,5",
        "--sweep",
        "metric=symbol,bitwise",
    ]
    table = csv.DictReader(io.StringIO(run(*call, "--metric", "symbol", "--format", "csv").out))
    assert [(row["metric"], row["shown_metric"]) for row in table][::2] == [
        ("symbol", ""),
        ("bitwise", "symbol"),
    ]
    texts = [text.get_text() for text in icprecode.load("results/s.h5").plot().legends[0].texts]
    assert sum(text.endswith((", bitwise", ", symbol-wise")) for text in texts) == 2
    refused = run(*call, "--metric", "bitwise")
    assert refused.status == 2 and "no bitwise rates" in refused.err
