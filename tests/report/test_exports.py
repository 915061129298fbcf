"""Exports in other tools, and read back as input."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from icprecode.scenario.load import load_scenario
from tests.commands import rows, run
from tests.store.example import MATRICES, RESULT, check_snippet, given, snippet, write_example


@pytest.fixture(autouse=True)
def printed(folder):
    return write_example()


def export(name, *flags, result=RESULT):
    finished = run("export", result, "-o", name, *flags)
    assert finished.status == 0, finished.err
    return name


def table(name):
    with open(name, newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("tool", ["MATLAB or Octave", "SciPy"])
def test_the_documented_lines_read_the_mat_file(tool):
    export("example.mat")
    check_snippet(tool)


def test_npz_needs_no_pickles_and_equals_mat(printed):
    with np.load(export("e.npz"), allow_pickle=False) as file:
        npz = dict(file)
    assert npz["design"].tolist() == npz["ber_design"].tolist() == ["none", "given"]
    np.testing.assert_allclose(npz["G1"][:, :, 3, 1, 1], given(2.5, 3), rtol=1e-13)
    np.testing.assert_equal(npz["H21"], MATRICES["H21"])
    assert npz["bit_errors"][:, 0, 1].tolist() == [row["bit_errors"] for row in printed[:3]]
    mat = loadmat(export("e.mat"))
    for name, values in npz.items():
        if values.dtype.kind != "U":
            np.testing.assert_equal(mat[name].reshape(values.shape), values)
    assert mat["frames"].dtype == float


def test_a_search_lands_on_the_common_design_axis():
    quick = ["--set=optimizer={starts: 1, max_iterations: 1}", "--set=channels.realizations=1"]
    (row,) = rows("optimize", "example.yaml", "--snr", 5, *quick)
    with np.load(export("e.npz")) as file:
        assert file["design"].tolist() == ["optimized", "none", "given"]
        assert file["trace"][:, 0, 2, 0].tolist() == row["trace"]
        assert np.isfinite(file["kkt_residual"]).sum() == 1
    assert table(export("e.csv"))[0]["stop_reason"] == row["stop_reason"]


def test_csv_holds_matrices_rates_and_error_counts(printed):
    lines = table(export("e.csv", "--design", "given", "--snr", "2.5,5"))
    assert [line["kind"] for line in lines] == ["rate"] * 8 + ["ber"] * 2
    line = lines[7]
    assert (line["snr_db"], line["realization"], line["streams_1"]) == ("5.0", "4", "2")
    assert float(line["G1_r3c2_imag"]) == pytest.approx(given(5, 3)[2, 1].imag, rel=1e-13)
    assert float(line["H21_r1c3_real"]) == MATRICES["H21"][0, 2, 3].real
    (rate,) = rows("rate", "example.yaml", "--design", "given", "--snr", 5)
    assert np.mean([float(x["rates_2"]) for x in lines[4:8]]) == pytest.approx(rate["rates"][1])
    for line, row in zip(lines[8:], printed[1:3]):
        for name in ("frames", "bit_errors", "frame_errors", "ber", "ber_high"):
            assert line[name] == str(row[name])


def test_csv_keeps_a_formula_as_text():
    rows("ber", "example.yaml", "--snr", -5, "--set", "name='=1+1'", "-o", "named.h5")
    lines = table(export("e.csv", result="named.h5"))
    assert {(line["name"], line["snr_db"]) for line in lines} == {("'=1+1", "-5.0")}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("name", ["e.mat", "e.npz", "e.csv", str(RESULT)])
def test_precoders_and_channels_read_back(name, alone):
    keys = snippet("Reading an export back")[0].replace("example.mat", name)
    if name != str(RESULT):
        export(name, *["--design", "given", "--snr", 5] * alone)
        keys = keys.replace(", design: given, snr_db: 5", "") if alone else keys
    rest = "streams: [2, 1]\nmodulation: bpsk\nsnr_db: 5\nrate: {stderr: 1}\n"
    Path("back.yaml").write_text(keys + rest)
    scenario = load_scenario(Path("back.yaml"), [])
    np.testing.assert_equal(scenario.channels[1][0], MATRICES["H21"].transpose(2, 0, 1))
    np.testing.assert_allclose(scenario.precoders[0], [given(5, r) for r in range(4)], rtol=1e-13)
    (original,) = rows("rate", "example.yaml", "--design", "given", "--snr", 5)
    assert rows("rate", "back.yaml")[0]["rates"] == pytest.approx(original["rates"], rel=1e-9)


@pytest.mark.parametrize("name", ["e.mat", "e.npz", "e.csv"])
def test_a_file_with_only_error_counts_exports(name):
    other = ["--design", "low-snr", "--set", "rate.method=sum", "--force", "--snr", 0]
    rows("rate", "example.yaml", *other)
    assert Path(export(name, "--design", "given")).stat().st_size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([RESULT, "-o", "e.xlsx"], ".csv, .mat, .npz"),
        ([RESULT, "-o", "e.csv", "--snr", 7], "holds nothing"),
        ([RESULT, "-o", "e.csv", "--design", "optimized"], "holds nothing"),
        (["absent.h5", "-o", "e.csv"], "no such result file"),
        (["results", "-o", "e.csv"], "is a folder"),
        (["input.mat", "-o", "input.mat"], "is the result file itself"),
    ],
)
def test_refusals(arguments, message):
    finished = run("export", *arguments)
    assert finished.status == 2
    assert message in finished.err
    assert not list(Path().glob("e.*"))
