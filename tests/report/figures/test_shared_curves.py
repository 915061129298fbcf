"""Curves that cases share, envelopes, each user's BER, flat rows, and --where on the grid."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.store import hdf5
from icprecode.store.contents import Contents
from tests import commands
from tests.report.figures.test_figures import drawn, full, points
from tests.report.figures.test_journal import words
from tests.report.figures.test_study_figures import GAIN, curves, study


def test_gaussian_inputs_are_drawn_and_listed_once_over_modulations():
    cases = [{"modulation": name} for name in ("bpsk", "qpsk", "16qam")]
    figure = study((("modulation",),), cases, (0, 10), ("gaussian",)).plot()
    assert [text for text in words(figure) if "Gaussian inputs" in text] == ["Gaussian inputs"]
    found = curves(figure.axes[0])
    assert found.pop("Gaussian inputs") == [[0, 1], [10, 11]]
    assert list(found) == ["BPSK: gaussian", "QPSK: gaussian", "16QAM: gaussian"]


@pytest.mark.parametrize(
    ("rates", "labels"),
    [
        ([[1, 1], [1, 1], [1, 1]], ["none"]),
        ([[1, 1], [1, 1.001], [1, 1]], ["seed = 0 or seed = 2: none", "seed = 1: none"]),
    ],
)
def test_a_shared_curve_names_its_cases_unless_all_share_it(rates, labels):
    results = study((("seed",),), [{"seed": n} for n in range(3)], (0, 10), rates=rates)
    assert list(curves(results.plot().axes[0])) == labels


def test_an_envelope_goes_around_all_cases_of_a_design():
    cases = [{"weights": [1.0, w], GAIN: gain} for gain in (0.0, 5.0) for w in (0.0, 1.0)]
    rates = [[2, 0.5], [0.5, 1], [1, 0.2], [1, 1.8]]
    results = study((("weights",), (GAIN,)), cases, rates=rates)
    assert sum(label.endswith("hull") for label in curves(results.plot("region").axes[0])) == 2
    found = curves(results.plot("region", envelope=True).axes[0])
    assert found == {"none": rates, "none: hull": [[0, 1.8], [1, 1.8], [2, 0.5], [2, 0]]}
    with pytest.raises(icprecode.InputError, match="--envelope applies to --kind region"):
        results.plot(envelope=True)


def test_each_users_ber_has_a_panel():
    """Only user 1 has errors: 10 and 1 of 100 bits, in every second frame."""
    canvas = drawn("user-ber", full(), detectors=("map",))
    assert [axes.get_ylabel()[-9:] for axes in canvas.panels] == ["of user 1", "of user 2"]
    (line,) = (line for line in canvas.panels[0].lines if len(line.get_xdata()) == 3)
    expected = [[0, 0.05], [5, np.nan], [10, 0.005]]
    np.testing.assert_allclose(points(canvas, line.get_label()), expected)
    assert not any(np.isfinite(line.get_ydata()).any() for line in canvas.panels[1].lines)
    assert "no errors of user 2" in canvas.warnings[-1]


def test_flat_rows_are_those_of_the_csv_output(folder):
    Path("s.yaml").write_text(
        "{modulation: bpsk, snr_db: 0, designs: [none],"
        " channels: {model: rayleigh, realizations: 1}, rate: {stderr: 0.1},"
        " sweep: {users: [1, 2]}}"
    )
    printed = commands.run("rate", "s.yaml", "--jobs", 1, "--format", "csv").out
    found = icprecode.load("results/s.h5").rows(flat=True)
    for row, line in zip(found, csv.DictReader(io.StringIO(printed)), strict=True):
        assert list(row) == list(line)
        assert (row["users"], row["rates_1"]) == (int(line["users"]), float(line["rates_1"]))
    assert found[0]["rates_2"] is None and found[1]["rates_2"] > 0


def test_where_on_the_snr_is_the_same_as_snr(folder):
    Path("r.h5").write_bytes(hdf5.encode(Contents.of(full())))
    for name, *flags in (("a.csv", "--where", "snr_db=10"), ("b.csv", "--snr", 10), ("c.csv",)):
        assert commands.run("plot", "r.h5", "-o", name, *flags).status == 0
    assert Path("a.csv").read_text() == Path("b.csv").read_text() != Path("c.csv").read_text()
    refused = commands.run("plot", "r.h5", "--where", "snr_db=6")
    assert refused.status == 2 and "snr_db = 6; its values are 0, 5, 10" in refused.err
