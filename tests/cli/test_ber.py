import math

import pytest

import icprecode
from tests.commands import rows, run
from tests.paper import CONFIGS

slow = pytest.mark.slow

# From aff3ct/error_rate_references: BPSK over AWGN, about 100 frame errors a point.
CURVES = {"3/4A": CONFIGS / "awgn_wimax_480.yaml", "1/2": CONFIGS / "awgn_wimax_576.yaml"}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("rate", "ebn0_db", "ber", "fer", "errors"),
    [
        ("3/4A", 2.5, 1.31e-2, 3.16e-1, 300),
        ("3/4A", 3.0, 1.99e-3, 5.13e-2, 300),
        pytest.param("3/4A", 3.5, 1.55e-4, 4.50e-3, 300, marks=slow),
        pytest.param("3/4A", 4.0, 5.82e-6, 2.05e-4, 100, marks=slow),
        ("1/2", 1.5, 8.24e-3, 1.05e-1, 300),
        ("1/2", 2.0, 8.67e-4, 1.16e-2, 100),
        pytest.param("1/2", 2.0, 8.67e-4, 1.16e-2, 300, marks=slow),
        pytest.param("1/2", 2.5, 2.80e-5, 4.39e-4, 100, marks=slow),
    ],
)
def test_public_curves(folder, rate, ebn0_db, ber, fer, errors):
    keys = [f"ebn0_db={ebn0_db}", f"ber.frame_errors={errors}", "ber.max_frames=2e6"]
    (row,) = rows("ber", CURVES[rate], *(f"--set={key}" for key in keys))
    assert (row["ebn0_db"], row["frame_errors"]) == (ebn0_db, errors)
    for name, published in (("ber", ber), ("fer", fer)):  # each is good to about 20 %
        assert row[f"{name}_low"] < 1.2 * published and row[f"{name}_high"] > 0.8 * published


def test_snr_for_a_ber_and_a_point_without_errors(folder):
    call = ["ber", CURVES["3/4A"], "--set=ebn0_db=null", "--snr", "1.25,1.75,6"]
    call += ["--set", "ber.max_frames=3000"]
    (row,) = rows(*call, "--at-ber", "5e-3")
    assert row["snr_db"] == pytest.approx(2.756 + 10 * math.log10(0.75), abs=0.1)
    clean = rows(*call)[-1]
    assert (clean["ber"], clean["frames"]) == (0, 3000)
    assert f"< {clean['ber_high']:.1e}" in run(*call).out
    (row,) = icprecode.load("results/awgn_wimax_480.h5").rows("ber", at=1e-4)
    assert (row["status"], row["snr_db"]) == ("no errors at the upper point", (1.75 + 6) / 2)
    assert row["snr_db_uncertainty"] == (6 - 1.75) / 2
    (row,) = rows(*call, "--at-ber", "1e-9")
    assert (row["status"], row["snr_db"], row["snr_db_high"]) == ("too few frames", None, None)


def test_alignment_sends_fewer_streams(folder):
    call = ["ber", CONFIGS / "three_user_qpsk.yaml", "--snr", 20, "--set", "ber.code.length=240"]
    (row,) = rows(*call, "--design", "ia-closed-form", "--set", "ber.max_frames=8")
    assert (row["bit_errors"], row["frames"], row["data_rate"]) == (0, 24, 4.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modulation", "grid", "snr_db", "most"),
    [
        ("qpsk", "11", 11, 0),
        ("bpsk", "2:0.5:3.5", 2, 0.0013),
        ("qpsk", "9:12", 10, 0),
    ],
)
def test_table_one(folder, modulation, grid, snr_db, most):
    settings = ["--set", "ber.detectors=[map,gaussian]", "--set", "ber.max_frames=200"]
    settings += ["--set", "rate.best_scaling=false"]
    settings += ["--set", "ber.frame_errors=10"] if grid == "11" else []
    found = rows("ber", CONFIGS / f"two_user_{modulation}.yaml", "--snr", grid, *settings)
    exact, whitened = (
        {r["snr_db"]: r for r in found if r["detector"] == d} for d in ("map", "gaussian")
    )
    assert exact[snr_db]["ber"] <= most
    assert exact[snr_db]["frames"] == 400
    assert all(whitened[snr]["ber_high"] >= exact[snr]["ber_low"] for snr in exact)
    if modulation == "qpsk":  # there the paper's Gaussian detector is clearly worse, too
        assert whitened[11]["ber_low"] > exact[11]["ber_high"]


@slow
@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 2), ("qpsk", 8.8)])
def test_the_design_for_the_code(folder, modulation, snr_db):
    (row,) = rows("ber", CONFIGS / f"two_user_{modulation}_max_min.yaml", "--snr", snr_db)
    assert row["frames"] >= 1000
    assert row["ber"] < 1e-4
