"""Parts of unfinished runs, and joining files."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from icprecode.store.store import Store
from tests.commands import run
from tests.sweep.support import PARTS, RESULT, arrays, assert_same, compute, snapshot


@pytest.fixture
def unfolded():
    """0 dB is in the file. 5 and 10 dB are in the parts of runs that died at their very end."""
    compute("ber", "--snr", 0)
    with mock.patch.object(Store, "fold"):
        compute("ber", "--snr", 5)
        compute("ber", "--snr", 10)
    assert len(list(PARTS.iterdir())) == 2


def test_export_and_plot_see_parts(reference, unfolded):
    assert run("export", RESULT, "-o", "out.npz").status == 0
    with np.load("out.npz") as export:
        np.testing.assert_equal(export["sum_rate"].T, reference["rates/sum_rate"])
        np.testing.assert_equal(export["frames"].T, reference["ber/frames"])
    assert run("plot", RESULT, "--snr", 10, "-o", "out.svg").status == 0
    assert run("plot", RESULT, "--snr", 11, "-o", "out.svg").status == 2


@pytest.mark.parametrize("flags", [[], ["-o", RESULT]])
def test_merge_in_place(reference, unfolded, flags):
    assert run("merge", RESULT, *flags).status == 0
    assert list(RESULT.parent.iterdir()) == [RESULT]
    assert_same(RESULT, reference)


def test_merge_elsewhere_leaves_the_input(reference, unfolded):
    before = snapshot()
    assert run("merge", RESULT, "-o", "all.h5").status == 0
    assert_same("all.h5", reference)
    Path("all.h5").unlink()
    assert snapshot() == before


@pytest.mark.mostly_slow
@pytest.mark.parametrize("output", ["new/all.h5", "a.h5", "c.h5"])
def test_merge_across_files(reference, output):
    compute("ber", "-o", "a.h5", "--set", "channels.realizations=2")
    compute("ber", "-o", "b.h5", "--snr", "0,5")
    compute("ber", "-o", "c.h5", "--snr", "5,10")
    assert run("merge", "a.h5", "b.h5", "c.h5", "-o", output).status == 0
    assert_same(output, reference)
    assert not list(Path().rglob("*.parts"))


def test_merge_keeps_what_the_output_holds():
    compute("rate", "-o", "a.h5", "--snr", 0)
    compute("rate", "-o", "b.h5", "--snr", 5)
    assert run("merge", "a.h5", "-o", "b.h5").status == 0
    assert arrays("b.h5")["rates/snr_db"].tolist() == [0, 5]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.h5", "b.h5", "-o", "all.h5"], "b.h5 contradicts a.h5: there seed is 1, not 0"),
        (["a.h5", "b.h5", "-o", "a.h5"], "seed is 1, not 0"),
        (["b.h5", "-o", "a.h5"], "a.h5 contradicts b.h5: there seed is 0, not 1"),
        (["a.h5", "-o", "s.yaml"], "s.yaml is a scenario"),
        (["a.h5", "absent.h5", "-o", "all.h5"], "absent.h5: no such result file"),
        (["a.h5", "b.h5"], "--output"),
    ],
)
def test_merge_refuses(arguments, message):
    compute("rate", "-o", "a.h5", "--snr", 0)
    compute("rate", "-o", "b.h5", "--snr", 5, "--seed", 1)
    before = snapshot()
    finished = run("merge", *arguments)
    assert finished.status == 2
    assert message in finished.err
    assert snapshot() == before
