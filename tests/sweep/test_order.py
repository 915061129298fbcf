"""The order of the work, what a stopped study shows, and the time that is foretold."""

import json

import pytest

from icprecode.sweep import forecast, tasks
from icprecode.sweep.remaining import Remaining
from tests.commands import rows, run

MANY = ["rate", "s.yaml", "--set", "channels.realizations=8"]


@pytest.fixture
def stopped(monkeypatch):
    """A run of six points that has been stopped in its fourth draw."""
    monkeypatch.setattr(tasks, "_TASK_SECONDS", 1e-9)
    original = tasks.RateTask.run
    calls = iter(range(100))

    def stopping(task):
        if next(calls) == 3 * 6 + 2:
            raise KeyboardInterrupt
        return original(task)

    monkeypatch.setattr(tasks.RateTask, "run", stopping)
    assert run(*MANY, "--jobs", 1).status


@pytest.mark.usefixtures("stopped")
def test_a_stopped_study_shows_the_draws_that_all_its_points_have():
    so_far = rows(*MANY, "--so-far", "--versus", "none", "--plot", "so_far.png")
    assert [row["realizations"] for row in so_far] == [3] * 6
    assert so_far == rows("rate", "s.yaml", "--versus", "none", "-o", "three.h5")
    assert [row["realizations"] for row in rows(*MANY)] == [8] * 6


@pytest.mark.parametrize(
    ("flags", "message"), [([], "nothing"), (["--force"], "drop"), (["--shard", "0/2"], "shard")]
)
def test_so_far_needs_stored_results_and_computes_none(flags, message):
    finished = run(*MANY, "--so-far", *flags)
    assert finished.status and message in finished.err


@pytest.mark.parametrize("command", ["throughput", "ber"])
def test_so_far_shows_frames_too(command):
    call = [command, "s.yaml", "--design", "none", "--set", "throughput={frames: 3, slot: 200}"]
    call += ["--set", "ber.decoder_iterations=20"]
    assert rows(*call, "--snr", 5) == rows(*call, "--so-far")


def test_a_dry_run_follows_the_cost_along_the_snrs(monkeypatch):
    def probe(task):
        return len(task.items) * 2 ** (task.snr_db / 5)

    monkeypatch.setattr(forecast, "_probe", probe)
    found = rows(*MANY, "--snr", "0:5:20", "--dry-run")
    assert [row["core_seconds"] for row in found] == pytest.approx([8 * 31] * 2)


def test_a_dry_run_says_where_it_cut_a_trial_short(monkeypatch):
    monkeypatch.setattr(forecast, "_PROBE_SECONDS", 1e-5)
    assert run(*MANY, "--dry-run").out.count("at least") == 3
    found = json.loads(run(*MANY, "--dry-run", "--format", "json").out)
    assert all(row["at_least"] and not row["measured"] for row in found)


def test_the_work_that_is_left_follows_the_measured_costs():
    remaining = Remaining(counts=[10, 10, 4], seconds=[1, 1, 5])
    assert remaining.left_over_done() is None
    remaining.note(0, items=2, seconds=6)
    remaining.note(1, items=2, seconds=2)
    assert remaining.left_over_done() == pytest.approx((8 * 3 + 8 * 1 + 4 * 10) / 8)
