"""`--at-ber` and `--at-fer` add points until the grid no longer limits their answer."""

import numpy as np
import pytest
from scipy.special import ndtri

import icprecode
from tests.commands import rows

AWGN = "modulation: qpsk\nsnr_db: 0\nchannels: {H11: 1}\ndesigns: [none]\n"
UNCODED = AWGN + "ber: {code: {family: none, length: 4000}, max_frames: 64}\n"


@pytest.mark.slow
def test_a_waterfall_between_two_points_is_followed(folder):
    (folder / "s.yaml").write_text(AWGN + "ber: {code: {length: 1920}, max_frames: 400}")
    call = "ber", "s.yaml", "--snr", "2.25,4.25"
    rows(*call)
    (coarse,) = icprecode.load("results/s.h5").rows("ber", at=1e-2)
    (fine,) = rows(*call, "--at-ber", "1e-2")
    assert fine["snr_db"] == pytest.approx(4.11, abs=0.04) and fine["snr_db_uncertainty"] < 0.05
    assert abs(coarse["snr_db"] - 4.11) < coarse["snr_db_uncertainty"]
    stored = (folder / "results/s.h5").read_bytes()
    assert rows(*call, "--at-ber", "1e-2") == [fine]
    assert (folder / "results/s.h5").read_bytes() == stored


@pytest.mark.slow
def test_each_case_and_function_gets_its_own_points(folder):
    """Uncoded QPSK has the BER Q(sqrt(SNR)), and no errors at all at the upper point."""
    (folder / "s.yaml").write_text(UNCODED + "sweep: {power: [1, 4]}")
    (folder / "mine.py").write_text("def half(problem):\n    return [(problem.power / 2) ** 0.5]")
    designs = "--design", "none", "--design", "mine.py:half"
    found = rows("ber", "s.yaml", "--snr=-10,25", "--at-ber", "1e-2", *designs, "--jobs", 1)
    expected = 10 * np.log10(ndtri(1e-2) ** 2 / np.array([1, 0.5, 4, 2]))
    assert [row["snr_db"] for row in found] == pytest.approx(expected, abs=0.15)
    assert all(row["status"] == "reached" and row["snr_db_uncertainty"] < 0.15 for row in found)


def test_precoders_that_exist_only_on_the_grid_keep_it(folder):
    np.savez(folder / "g.npz", G1=10 ** (np.array([0, 10]) / 20).reshape(2, 1, 1), snr_db=[0, 10])
    given = "precoders: {file: g.npz, axes: [snr_db, tx, stream], scale: false}"
    (folder / "s.yaml").write_text(UNCODED + given)
    (row,) = rows("ber", "s.yaml", "--snr", "0,10", "--at-ber", "1e-2", "--design", "given")
    assert (row["snr_db_low"], row["snr_db_high"]) == (0, 10)
    assert abs(row["snr_db"] - 7.33) < row["snr_db_uncertainty"]
