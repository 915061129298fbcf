"""In `ber`, a stream that a design switches off carries no bits, and lowers the data rate."""

import numpy as np
import pytest
from scipy.special import ndtr

import icprecode
from tests.commands import rows, run

UNCODED = {"code": {"family": "none", "length": 2000}, "max_frames": 40, "frame_errors": 999}


def test_designs_with_columns_of_zeros_make_no_errors_at_a_high_snr():
    scenario = {"modulation": "qpsk", "snr_db": 30}
    scenario["channels"] = {"model": "rayleigh", "realizations": 4}
    scenario["ber"] = {"code": {"length": 960}, "max_frames": 20}
    found = icprecode.run(scenario, ["gaussian-eigen", "low-snr", "none"], command="ber", jobs=1)
    points = found.rows("ber")
    assert [(row["bit_errors"], row["data_rate"]) for row in points] == [(0, 3), (0, 3), (0, 6)]


@pytest.mark.parametrize("residue", [0, 1e-6])
@pytest.mark.parametrize("detector", ["map", "gaussian", "mmse", "list"])
@pytest.mark.parametrize("codewords", ["per-user", "per-stream"])
def test_the_other_stream_has_the_error_rate_of_its_own_link(codewords, detector, residue):
    link = UNCODED | {"detectors": detector}
    found = icprecode.ber(
        [[np.eye(2)]], [np.diag([residue, 2])], "qpsk", codewords=codewords, ber=link
    )
    assert found.ber == pytest.approx(ndtr(-2), rel=0.08)


@pytest.mark.parametrize("decoding", ["own", "successive", "joint"])
def test_a_silent_user_sends_no_frames(decoding):
    found = icprecode.ber([[1, 1], [1, 1]], [0, 2], "qpsk", decoding=decoding, ber=UNCODED)
    assert found.ber == found.ber_per_user[1] == pytest.approx(ndtr(-2), rel=0.08)
    assert np.isnan(found.ber_per_user[0]) and found.frames == 40
    assert found.ber_low < ndtr(-2) < found.ber_high


def test_a_stream_in_a_deep_fade_still_loses_its_bits():
    found = icprecode.ber([[np.diag([1, 1e-5])]], [30 * np.eye(2)], "qpsk", ber=UNCODED)
    assert found.ber == pytest.approx(0.25, abs=0.01)


def test_users_who_are_silent_on_some_draws_are_counted_where_they_send(folder):
    def on_strong_links(problem):
        return [[2.0 * (abs(problem.channels[j][j].item()) > 0.5)] for j in (0, 1)]

    gains = [(1, 1), (1, 0.1), (1, 0.1), (0.1, 1)]
    scenario = {"modulation": "qpsk", "snr_db": 10, "ber": UNCODED}
    scenario["channels"] = np.array([np.diag(each) for each in gains])[..., None, None]
    found = icprecode.run(scenario, on_strong_links, command="ber", output="s.h5", jobs=1)
    (row,) = found.rows("ber")
    assert (row["frames"], row["bits"], row["data_rate"]) == (50, 50 * 2000, 2.5)
    assert row["ber"] == row["bit_errors"] / row["bits"]
    assert row["ber_per_user"] == pytest.approx([ndtr(-2)] * 2, rel=0.1)
    assert icprecode.load("s.h5").rows("ber") == [row]
    icprecode.load("s.h5").plot("user-ber")

    more = {"command": "ber", "ber": {"max_frames": 48}, "jobs": 1}
    (resumed,) = icprecode.run(scenario, on_strong_links, output="s.h5", **more).rows("ber")
    (fresh,) = icprecode.run(scenario, on_strong_links, **more).rows("ber")
    assert resumed | {"frame_seconds": 0} == fresh | {"frame_seconds": 0}


def test_a_user_who_never_sends_has_no_error_rate_in_any_output(folder):
    (folder / "s.yaml").write_text(
        "modulation: qpsk\nsnr_db: [3, 6]\nweights: [0, 1]\ndesigns: [waterfilling, none]\n"
        "channels: {H11: 1, H12: 0, H21: 0, H22: 1}\nber: {code: none, max_frames: 8}"
    )
    first, *_, last = rows("ber", "s.yaml")
    assert first["ber_per_user"][0] is None and first["fer_per_user"] == [None, 1]
    assert (first["data_rate"], last["data_rate"]) == (2, 4)
    assert " - " in run("ber", "s.yaml", "--plot", "s.png").out
    assert run("plot", "results/s.h5", "--kind", "user-ber").status == 0
    for suffix in ("csv", "mat", "npz"):
        assert run("export", "results/s.h5", "-o", f"s.{suffix}").status == 0
