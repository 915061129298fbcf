"""Results of older numerics, and asking for another accuracy."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import icprecode
from icprecode.designs.table import DESIGNS
from icprecode.errors import Caution, WorkerError
from icprecode.link import simulation
from icprecode.rates import bracket, full_sum, grid
from icprecode.sweep import cluster
from icprecode.sweep.tasks import BerTask, RateTask
from tests.commands import rows, run, timed_rows, timeless
from tests.literal import hermite_noise, literal_rates
from tests.paper import make_system
from tests.sweep.support import RESULT, arrays, assert_same, compute, stored

DATA = Path(__file__).parents[1] / "store" / "data"
WARNING = "older revision"


def test_a_rate_from_before_the_beam_was_mended_is_marked_and_computed_anew():
    call = ["rate", DATA / "early_beam.yaml", "-o", shutil.copy(DATA / "early_beam.h5", "old.h5")]
    assert run(*call, "--dry-run").status == 0
    for command in (["plot", "old.h5"], ["export", "old.h5", "-o", "e.csv"]):
        (line,) = [line for line in run(*command).err.splitlines() if WARNING in line]
        assert "the rates of none at 5 dB" in line
    # Four streams that each have half of the power and no interference.
    one = make_system([[1]], "qpsk", 5)
    truth = 4 * literal_rates(one, [(one.users.power[:, None] / 2) ** 0.5], hermite_noise(30))[0]
    (row,) = rows(*call)
    assert row["sum_rate_low"] < truth < row["sum_rate_high"]
    assert row["sum_rate"] == pytest.approx(5.127, abs=0.01)
    assert WARNING not in run(*call).err
    (outdated,) = Path().glob("old.outdated-*.h5")
    assert stored(outdated).rates["none"].stored(5)["rates"].sum() > 7.9


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("part", "redone"),
    [
        ("design", {("none", True), ("none", False)}),
        ("rate", {("none", True), ("low-snr", True)}),
        ("link", {("none", False), ("low-snr", False)}),
    ],
)
def test_a_command_computes_just_what_is_of_an_older_revision(monkeypatch, executed, part, redone):
    first = rows("ber", "s.yaml")
    if part == "design":
        monkeypatch.setitem(DESIGNS, "none", replace(DESIGNS["none"], own_revision=99))
    else:
        monkeypatch.setattr(full_sum if part == "rate" else simulation, "REVISION", 99)
    executed.clear()
    shutil.copy(RESULT, "old.h5")
    assert rows("ber", "s.yaml") == first
    # A task of frames does not name its design, but only `low-snr` sends from both antennas.
    done = {(task.design.name, True) for task in executed if isinstance(task, RateTask)}
    for task in (task for task in executed if isinstance(task, BerTask)):
        _, sent = next(iter(task.links.values()))
        done.add(("low-snr" if sent.precoders[0].all() else "none", False))
    assert done == redone
    assert WARNING not in compute("ber").err
    (outdated,) = RESULT.parent.glob("s.outdated-*.h5")
    assert_same(outdated, arrays("old.h5"))
    assert run("merge", "old.h5", RESULT, "-o", "both.h5").status == 0
    assert_same("both.h5", arrays())


@pytest.mark.parametrize(
    ("estimator", "counts"),
    [(full_sum, True), (grid, True), (bracket, False)],
    ids=["full sum", "grid", "bracket"],
)
def test_with_one_antenna_each_estimator_that_can_have_a_part_counts(
    monkeypatch, estimator, counts
):
    assert WARNING not in compute("rate", "--snr", 0, "--design", "none").err
    monkeypatch.setattr(estimator, "REVISION", estimator.REVISION + 1)
    assert (WARNING in compute("rate", "--snr", 0, "--design", "none").err) == counts


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "beam"])
def test_the_next_revision_of_the_brackets_marks_a_bracket(monkeypatch, method):
    """At this SNR the grid is past its limit, so `auto` weighs it and takes a bracket."""
    keys = ["modulation=1024qam", f"rate={{method: {method}, bracket: 10}}"]
    call = ["rate", "--snr", 90, "--design", "none", *(f"--set={key}" for key in keys)]
    assert WARNING not in compute(*call).err
    monkeypatch.setattr(bracket, "REVISION", bracket.REVISION + 1)
    assert WARNING in compute(*call).err


def test_new_frames_never_join_those_of_older_precoders(monkeypatch, executed):
    point = ["--snr", 0, "--design", "none", "--set", "ber.frame_errors=1000"]
    compute("ber", *point)
    monkeypatch.setitem(DESIGNS, "none", replace(DESIGNS["none"], own_revision=99))
    compute("rate", *point)
    assert not stored().errors
    executed.clear()
    assert WARNING not in compute("ber", *point, "--set", "ber.max_frames=30").err
    assert executed[0].batch.start == 0


def test_a_newer_revision_is_left_alone(monkeypatch, executed):
    with monkeypatch.context() as newer:
        newer.setattr(full_sum, "REVISION", 99)
        compute("rate")
    executed.clear()
    assert WARNING not in compute("rate", "--force").err and not executed


def test_the_python_api_warns():
    with pytest.warns(Caution, match=WARNING) as caught:
        icprecode.load(DATA / "early_beam.h5")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_dask_worker_with_other_numerics_is_refused(monkeypatch):
    expected = cluster._numerics()
    monkeypatch.setitem(DESIGNS, "gaussian", replace(DESIGNS["gaussian"], own_revision=99))
    with pytest.raises(
        WorkerError, match=f"has gaussian revision {DESIGNS['gaussian'].own_revision},"
    ):
        cluster._execute(expected, "3.11", None, None)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("method", "finer"),
    [("sum", "rate.stderr=0.002"), ("beam", "rate.bracket=0.1"), ("beam", "rate.budget=2")],
)
def test_more_accuracy_rates_the_stored_precoders_again(executed, method, finer):
    call = [
        "optimize",
        "s.yaml",
        "--snr",
        5,
        "--set",
        "channels.realizations=1",
        "--set",
        f"rate.method={method}",
    ]
    coarse, fresh = timed_rows(*call), rows(*call, "--set", finer, "-o", "fresh.h5")
    executed.clear()
    again = timed_rows(*call, "--set", finer)
    assert [task.stored is not None for task in executed] == [True]
    assert timeless(again) == fresh and again[0]["design_seconds"] == coarse[0]["design_seconds"]
    # Asking for less prints what a fresh run would, and the file keeps the better rates.
    assert rows(*call) == timeless(coarse)
    assert_same(RESULT, arrays("fresh.h5"))
    executed.clear()
    assert rows(*call, "--set", finer) == fresh and not executed


def test_accuracy_leaves_error_counts_alone(executed):
    first = rows("ber", "s.yaml")
    executed.clear()
    assert rows("ber", "s.yaml", "--set", "rate.stderr=0.5") == first
    assert all(task.stored for task in executed) and len(stored().errors) == 6


def test_times_are_those_of_the_design_and_of_its_rates(monkeypatch):
    """The clock is ours: each reading is one second after the last."""
    clock = iter(range(10**6))
    monkeypatch.setattr("icprecode.sweep.tasks._processor_time", lambda: next(clock))
    call = ["s.yaml", "--snr", 0, "--design", "none", "--set", "ber.max_frames=8"]
    (errors,), (row,) = timed_rows("ber", *call), timed_rows("rate", *call)
    times = row["design_seconds"], row["design_seconds_stderr"], row["rate_seconds"]
    assert times == pytest.approx((1 / 3 + 1, 0, 1))  # a share of the batch, and the item's plan
    assert errors["frame_seconds"] == 1 / 8
    assert "design_seconds" in compute("rate", "--format", "csv").out
