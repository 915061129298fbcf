"""Signals, kills, dead workers and failed writes."""

import os
import resource
import signal
import subprocess
from functools import partial
from pathlib import Path

import pytest

from icprecode.sweep import stopping, workers
from tests.commands import run
from tests.sweep.support import (
    EAGER_COMMAND,
    ENDLESS,
    PARTS,
    PATIENCE,
    RESULT,
    alive,
    assert_same,
    compute,
    fork,
    frames_stored,
    items,
    signal_before_task,
    statuses,
    stored,
    until,
)


def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_an_interrupted_run_resumes(reference, executed, number, status):
    def interrupted(position):
        return statuses(
            fork("ber", "s.yaml", prepare=partial(signal_before_task, number, position))
        )

    assert interrupted(4) == [status]
    assert len(items(stored())) == 12
    assert interrupted(2 + 7) == [status]
    assert frames_stored() > 0
    compute("ber")
    assert_same(RESULT, reference)
    assert executed and all(task.batch.start > 0 for task in executed)
    assert not PARTS.exists()
    if status > 0:
        assert f"stopped by {number.name}" in Path("stderr.txt").read_text()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("failing", ["part", "file"])
def test_a_failed_write_keeps_what_was_saved(reference, failing):
    compute("ber", "--snr", "0,5")
    before = RESULT.read_bytes()
    command, size = ("ber", 2000) if failing == "part" else ("rate", len(before) - 1)
    assert statuses(fork(command, "s.yaml", prepare=partial(limit_files, size))) == [1]
    messages = Path("stderr.txt").read_text()
    assert "cannot write" in messages and "Traceback" not in messages
    assert RESULT.read_bytes() == before
    assert len(items(stored())) == (12 if failing == "part" else 18)
    assert not list(PARTS.glob(".*"))
    compute("ber")
    assert_same(RESULT, reference)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "number", "status", "message"),
    [
        ("group", signal.SIGINT, 130, "stopped by SIGINT"),
        ("parent", signal.SIGTERM, 143, "stopped by SIGTERM"),
        ("parent", signal.SIGKILL, -9, ""),
        ("worker", signal.SIGKILL, 1, "a worker process died"),
    ],
)
def test_no_worker_outlives_a_run(start, executed, victim, number, status, message):
    options = {"stderr": subprocess.PIPE, "start_new_session": True}
    parent = start(*EAGER_COMMAND, "ber", "s.yaml", *ENDLESS, "--jobs", 2, **options)
    until(lambda: frames_stored() > 32)
    family = parent.children(recursive=True)
    pool = [child for child in family if "popen_loky" in " ".join(child.cmdline())]
    assert len(pool) == 2
    os.kill({"group": -parent.pid, "parent": parent.pid, "worker": pool[0].pid}[victim], number)
    assert parent.wait(PATIENCE) == status
    until(lambda: not any(map(alive, family)))
    assert message in parent.stderr.read()

    frames = frames_stored()
    compute("ber", *ENDLESS, "--set", f"ber.max_frames={frames + 1}")
    assert [task.batch.start for task in executed] == [frames]


def test_a_signal_waits_for_a_save():
    steps = []
    with pytest.raises(stopping.Stopped), stopping.stoppable(), stopping.uninterrupted():
        signal.raise_signal(signal.SIGTERM)
        steps.append("saved")
    assert steps == ["saved"]


def test_a_swallowed_stop_can_be_repeated(monkeypatch):
    monkeypatch.setattr(stopping, "_GRACE_SECONDS", 0)
    with stopping.stoppable():
        for _ in range(2):
            with pytest.raises(stopping.Stopped):
                signal.raise_signal(signal.SIGTERM)


def test_a_stop_saves_work_that_was_not_yet_due(monkeypatch):
    monkeypatch.setattr(workers, "execute", workers.execute)  # restored afterwards
    signal_before_task(signal.SIGTERM, 1)
    assert run("rate", "s.yaml", "--jobs", 1).status == 143
    assert len(items(stored())) == 3
    assert not RESULT.exists()
