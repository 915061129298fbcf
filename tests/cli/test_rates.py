import csv
import io

import h5py
import numpy as np
import pytest
from scipy.special import exp1

from icprecode import __version__
from tests.commands import rows, run
from tests.paper import CONFIGS, TWO_USERS

BPSK = CONFIGS / "two_user_bpsk.yaml"


def scenario(folder, text):
    (folder / "s.yaml").write_text(text)
    return "s.yaml"


def test_version():
    assert run("--version").out == f"icprecode {__version__}\n"


def test_init_then_optimize(folder):
    assert run("init").status == 0
    (row,) = rows("optimize", "scenario.yaml", "--snr", "-5")
    assert row["sum_rate"] == pytest.approx(1.342, abs=0.01)
    assert row["stop_reason"] == "converged"
    assert (folder / "results" / "scenario.h5").exists()
    (folder / "scenario.yaml").write_text("mine")
    assert (run("init").status, (folder / "scenario.yaml").read_text()) == (2, "mine")


def test_all_three_formats_carry_the_same_numbers(folder):
    call = ["rate", BPSK, "--snr", "0,10", "--design", "none", "--set", "weights=[2,1]"]
    found = rows(*call)
    assert [row["rates"] for row in found] == [
        pytest.approx(rates, abs=0.008) for rates in ([0.7902, 0.5845], [1.7415, 1.6626])
    ]
    first = found[0]
    assert first["weighted_sum_rate"] == pytest.approx(first["sum_rate"] + first["rates"][0])
    assert first["precoders"][0]["real"] == pytest.approx(np.eye(2) / 2**0.5)
    covariances = TWO_USERS @ TWO_USERS.conj().swapaxes(-1, -2) / 2
    signal = np.linalg.det(np.eye(2) + covariances.sum(axis=1))
    others = np.linalg.det(np.eye(2) + covariances[[0, 1], [1, 0]])
    assert first["gaussian_sum_rate"] == pytest.approx(np.log2(abs(signal / others)).sum())

    line = next(csv.DictReader(io.StringIO(run(*call, "--format", "csv").out)))
    assert (float(line["sum_rate"]), float(line["rates_2"])) == (
        first["sum_rate"],
        first["rates"][1],
    )
    assert f"{first['sum_rate']:.4f}"[:4] in run(*call).out


def test_a_point_does_not_depend_on_the_rest_of_the_grid(folder):
    (alone,) = rows("rate", BPSK, "--design", "gaussian", "--snr", "0.3", "-o", "a.h5")
    together = rows("rate", BPSK, "--design", "none", "--design", "gaussian", "--snr", "0:0.1:0.3")
    assert together[-1] == alone


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["optimize", "--design", "none"], "--design"),
        (["rate", "--design", "optimised"], "optimized"),
        (["rate", "--snr", "five"], "snr_db"),
        (["rate", "--set", "modulaton=qpsk"], "modulation"),
        (["rate", "--at-rate", "nan"], "--at-rate"),
        (["rate", "--at-rate", "3", "--shard", "0/2"], "without --shard"),
        (["ber", "--at-ber", "2"], "--at-ber"),
        (["rate", "--set", "modulation=64qam", "--set", "rate.method=sum"], "2^20"),
        (["ber", "--set", "modulation=64qam"], "`gaussian`"),
        (["ia-baseline", "--design", "ia-closed-form"], "needs 3 users"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(folder, arguments, cause):
    finished = run(arguments[0], BPSK, *arguments[1:])
    assert (finished.status, finished.out, list(folder.iterdir())) == (2, "", [])
    assert cause in finished.err


def test_a_name_stays_text_in_the_table(folder):
    call = ["rate", BPSK, "--design", "none", "--snr", 0, "--set", "name='[red]a_$b$ :x:'"]
    assert run(*call).out.startswith("[red]a_$b$ :x:")


def test_ergodic_gaussian_rate_matches_its_closed_form(folder):
    path = scenario(
        folder,
        "{users: 1, antennas: {tx: 1, rx: 1}, modulation: bpsk, snr_db: 10, designs: [none],"
        " channels: {model: rayleigh, realizations: 600}, rate: {stderr: 0.05}}",
    )
    (row,) = rows("rate", path)
    expected = np.exp(0.1) * exp1(0.1) / np.log(2)
    assert abs(row["gaussian_sum_rate"] - expected) < 3 * row["gaussian_sum_rate_stderr"] < 0.18
    # The median gain is ln 2, and the rate rises with the gain.
    (fixed,) = rows("rate", path, "--set", f"channels={{H11: {np.log(2) ** 0.5}}}", "-o", "m.h5")
    median = row["outage"][-1]
    assert median["low"] - 0.001 < fixed["sum_rate"] < median["high"] + 0.001
    assert "precoders" not in row


def test_snr_for_a_rate_against_the_textbook_limit(folder):
    path = scenario(
        folder, "{modulation: 16qam, snr_db: 0:2:14, channels: {H11: 1}, designs: [none]}"
    )
    (row,) = rows("rate", path, "--at-rate", 3)
    assert (row["status"], row["gap_db"]) == ("reached", 0)
    assert abs(row["snr_db"] - 9.304) < 3 * row["snr_db_uncertainty"] < 0.1
    assert rows("rate", path, "--at-rate", 4, "--snr", "10,60")[0]["status"] == "not reached"
    assert "below the grid" in run("rate", path, "--at-rate", 0.1).out


@pytest.mark.slow
def test_gain_over_best_rotation(folder):
    rows("rate", BPSK, "--design", "optimized", "--snr", "0,2")
    designs = ["--design", "optimized", "--design", "best-rotation", "--design", "low-snr"]
    best, rotation, beam = rows("rate", BPSK, *designs, "--snr", "0,2,6,9", "--at-rate", 3)
    assert (best["gap_db"], beam["status"]) == (0, "not reached")
    assert rotation["gap_db"] == pytest.approx(6.7, abs=0.2)


def test_alignment_on_three_users_loses_half(folder):
    found = rows("ia-baseline", CONFIGS / "three_user_qpsk.yaml", "--snr", 40)
    assert len(found) == 4
    for row in found:
        assert row["sum_rate"] == pytest.approx(6, abs=0.002)
        assert (row["saturation_rate"], row["corollary2_limit"], row["saturation_loss"]) == (
            6,
            6,
            6,
        )
        assert np.shape(row["precoders"][0]["real"]) == (2, 1)
    assert all(row["aligned"] and row["leakage"] < 1e-8 for row in found[:2])


def test_impossible_alignment_says_why(folder):
    path = scenario(
        folder,
        "{users: 4, modulation: bpsk, snr_db: 10, channels: {model: rayleigh, realizations: 1}}",
    )
    finished = run("ia-baseline", path, "--jobs", 1)
    assert "skipping ia-closed-form" in finished.err
    assert finished.out.count("infeasible") == 3
    assert not any(row["aligned"] or row["feasible"] for row in rows("ia-baseline", path))


def test_a_wide_bracket_is_shown_as_wide(folder):
    call = ["rate", CONFIGS / "three_user_16qam.yaml", "--design", "none", "--snr", 30]
    call += ["--set", "rate.budget=1e-4"]
    (row,) = rows(*call)
    assert row["sum_rate_low"] + 0.2 < row["sum_rate"] < row["sum_rate_high"] - 0.2
    assert (row["method"], row["accurate"]) == ("beam", False)
    finished = run(*call, "--quiet")
    assert "WIDE" in finished.out
    assert "stayed wide" in finished.err


def test_a_mean_over_realizations_does_not_shrink_a_brackets_gap(folder):
    path = scenario(
        folder,
        "{users: 3, modulation: 16qam, snr_db: 35, designs: [none], rate: {budget: 1e-4},"
        " channels: {model: rayleigh, realizations: 6}}",
    )
    (row,) = rows("rate", path)
    with h5py.File("results/s.h5") as file:
        assert row["sum_rate_stderr"] >= file["rates/sum_rate_stderr"][()].mean() - 1e-9


def test_the_full_sums_limit_counts_only_the_streams_that_a_design_sends(folder):
    call = ["ia-baseline", CONFIGS / "three_user_16qam.yaml", "--design", "ia-closed-form"]
    (row,) = rows(*call, "--snr", 40, "--set", "rate.method=sum")
    assert row["sum_rate"] == pytest.approx(12, abs=0.002)
