"""Codes from matrix files, the rates of 5G NR, and grids of Eb/N0."""

import h5py
import numpy as np
import pytest
import scipy.sparse
from scipy.io import savemat

import icprecode
from icprecode.link.codes import lost_bits
from icprecode.link.settings import CodeSpec
from icprecode.scenario.code import code_identity
from tests.commands import rows, run
from tests.formats.test_channel_files import save_hdf5, save_v73

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
CHECKS = ((0, 1, 3, 4), (0, 2, 3, 5), (1, 2, 3, 6))
SPARSE = scipy.sparse.csc_matrix(HAMMING.astype(float))


def save_sparse_v73(path):
    save_v73(path, {})
    with h5py.File(path, "r+") as file:
        file.update({"H/data": SPARSE.data, "H/ir": SPARSE.indices, "H/jc": SPARSE.indptr})
        file["H"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))


WRITERS = {
    "dense.mat": lambda path: savemat(path, {"H": HAMMING, "G": np.eye(4)}),
    "sparse.mat": lambda path: savemat(path, {"H": SPARSE}),
    "logical.mat": lambda path: savemat(path, {"H": SPARSE.astype(bool)}),
    "level4.mat": lambda path: savemat(path, {"H": SPARSE}, format="4"),
    "v73.mat": save_sparse_v73,
    "dense.npy": lambda path: np.save(path, HAMMING.astype(bool)),
    "csc.npz": lambda path: scipy.sparse.save_npz(path, SPARSE),
    "csr.npz": lambda path: scipy.sparse.save_npz(path, SPARSE.tocsr()),
    "coo.npz": lambda path: scipy.sparse.save_npz(path, SPARSE.tocoo()),
    "dense.h5": lambda path: save_hdf5(path, {"checks": HAMMING}),
    "dense.txt": lambda path: np.savetxt(path, HAMMING, "%d"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_parity_checks_from_any_matrix_file(load, tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert load(ber=f"{{code: {{matrix: {name}}}}}").ber.code == CodeSpec("alist", 7, checks=CHECKS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("variable: T", "found 7x3; is it transposed?"),
        ("variable: shifts", "row 1, column 2: expected 0 or 1, found -1"),
        ("variable: zeros", "has only zeros"),
        ("variable: T, length: 7", "ber.code.length: follows from the matrix file"),
        ("", "name the one to read with `variable`"),
    ],
)
def test_other_matrices_are_refused(refusal, tmp_path, keys, message):
    savemat(tmp_path / "c.mat", {"T": HAMMING.T, "shifts": [[0, -1, 3]], "zeros": 0 * HAMMING})
    assert message in refusal(ber=f"{{code: {{matrix: c.mat, {keys}}}}}")


@pytest.mark.parametrize(("rate", "k"), [("682.5/1024", 682), ("120/1024", 120), (".5", 512)])
def test_nr_takes_rates_as_its_tables_print_them(load, rate, k):
    code = load(ber=f"{{code: {{family: nr, rate: {rate}, length: 1024}}}}").ber.code
    assert code.information_bits == k


@pytest.mark.parametrize("rate", ["half", "682.5", "1/0"])
def test_a_wrong_rate_is_told_what_its_family_takes(refusal, rate):
    message = refusal(ber=f"{{code: {{family: nr, rate: {rate}}}}}")
    assert "5G NR takes a number between 0 and 1" in message and "3/4A" not in message
    assert "unknown rate" in refusal(ber=f"{{code: {{rate: {rate}}}}}")


@pytest.mark.parametrize(("length", "fails"), [(1020, True), (1200, False)])
def test_a_code_that_fails_without_noise_gets_a_warning(folder, length, fails):
    (folder / "s.yaml").write_text(
        "{modulation: bpsk, channels: {H11: 1}, snr_db: 40, designs: [none], ber: {max_frames: 8,"
        f" code: {{family: nr, information_bits: 1000, length: {length}}}}}}}"
    )
    assert run("ber", "s.yaml", "--jobs", 1).err.count("fails even without noise") == fails
    assert rows("ber", "s.yaml")[0]["fer"] == fails
    assert bool(lost_bits(CodeSpec("nr", length, information_bits=1000))) == fails


@pytest.mark.parametrize(
    ("keys", "bits_over_power"),
    [
        ({}, 0.75 * 8 / 2),
        # Both codewords take the slot of the slower, which has two bits in a channel use.
        ({"modulation": "[16qam, bpsk]", "streams": "[1, 2]", "power": "[1, 3]"}, 0.75 * 4 / 4),
        ({"network": "downlink", "users": 3, "streams": 1, "ber": "{code: none}"}, 6),
        ({"ber": "{code: {family: nr, information_bits: 100, length: 300}}"}, 8 / 3 / 2),
    ],
)
def test_eb_is_all_power_over_all_information_bits(load, keys, bits_over_power):
    grid = load(snr_db=None, ebn0_db="0:2:4", **keys).snr_db
    assert grid == pytest.approx(np.array([0, 2, 4]) + 10 * np.log10(bits_over_power))


def test_one_key_states_the_grid(refusal):
    assert "snr_db: follows from ebn0_db" in refusal(ebn0_db=3)
    assert "remove one" in refusal(snr_db=None, ebn0_db=3, power_dbm=0, noise_dbm=-90)


def test_uncoded_bpsk_and_qpsk_share_the_textbook_curve_over_ebn0():
    scenario = {
        "channels": {"H11": 1},
        "ebn0_db": [0, 4],
        "sweep": {"modulation": ["bpsk", "qpsk"]},
    }
    link = {"code": {"family": "none", "length": 10_000}, "max_frames": 20}
    results = icprecode.run(scenario, "none", command="ber", ber=link, jobs=1)
    found = results.rows("ber")
    assert [row["ebn0_db"] for row in found] == [0, 4, 0, 4]
    assert [row["ber"] for row in found] == pytest.approx([0.07865, 0.01250] * 2, rel=0.06)
    assert results.rows("ber", where={"ebn0_db": 4}) == found[1::2]
    for row in results.rows("ber", at=0.03):
        assert row["ebn0_db"] == pytest.approx(4 * np.log(0.07865 / 0.03) / 1.839, abs=0.1)
    (axes,) = results.plot("ber").axes
    assert axes.get_xlabel() == "Eb/N0 (dB)"
    assert [line.get_xdata().tolist() for line in axes.lines] == [[0, 4]] * 2


@pytest.mark.parametrize(
    ("punctured", "stored"),
    [((), "sha256:4a98fecab2c62a13ccda"), ((0,), "sha256:e8703391613ec9195eb9")],
)
def test_a_code_from_a_file_keeps_the_identity_that_result_files_hold(punctured, stored):
    code = CodeSpec("alist", 3, checks=((0, 1), (1, 2)), punctured=punctured)
    assert code_identity(code) == stored
