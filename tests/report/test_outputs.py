"""An output that is declared once reaches every format."""

import csv

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import icprecode
from tests.commands import rows, run

pytestmark = pytest.mark.usefixtures("folder")


def test_the_fer_of_each_user_is_in_every_format(folder):
    """One user has no noise to speak of, and the other no signal."""
    (folder / "s.yaml").write_text(
        "{modulation: bpsk, snr_db: 30, channels: {H11: 1, H12: 0, H21: 0, H22: 1e-6},"
        " designs: [none], ber: {code: {length: 96, rate: 1/2}, max_frames: 8}}"
    )
    (row,) = rows("ber", "s.yaml")
    assert row["fer_per_user"] == [0, 1] and row["fer"] == 0.5
    table = run("ber", "s.yaml").out
    assert "FER of each user" in table and "0.0e+00 1.0e+00" in table
    with h5py.File("results/s.h5") as file:
        assert file["ber/fer_per_user"][0, 0, 0].tolist() == [0, 1]
    for suffix in ("mat", "npz", "csv"):
        assert run("export", "results/s.h5", "-o", f"e.{suffix}").status == 0
    for exported in (loadmat("e.mat"), np.load("e.npz")):
        assert exported["fer_per_user"].ravel().tolist() == [0, 1]
    with open("e.csv") as stream:
        *_, last = csv.DictReader(stream)
    assert (last["fer_per_user_1"], last["fer_per_user_2"]) == ("0.0", "1.0")
    link = {"code": {"length": 96, "rate": "1/2"}, "max_frames": 8}
    assert icprecode.ber([[1, 0], [0, 1e-6]], [30, 30], "bpsk", ber=link).fer_per_user == (0, 1)
