"""What a run saves on the way, and what kills leave of it."""

import itertools
import os
import random
import signal
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from icprecode.store import atomic, hdf5
from icprecode.store import store as shared
from icprecode.store.store import Store
from icprecode.sweep import checkpoints, workers
from tests.commands import run
from tests.sweep.support import (
    PARTS,
    RESULT,
    arrays,
    assert_same,
    compute,
    fork,
    items,
    signal_before_task,
    statuses,
    stored,
    until,
)

ONE_ITEM = ["--snr", 0, "--design", "none", "--set", "channels.realizations=1"]
STEPS_OF_A_RUN = 1100  # somewhat more than the calls and returns that `kill_in_store` counts


def keys(contents):
    return [f"{case} {item}" for case, each in contents.records.items() for item in items(each)]


def stored_keys():
    return {key for _, piece in Store(RESULT).pieces(required=False) for key in keys(piece)}


@pytest.fixture
def saves(monkeypatch):
    """For each part, its items and the number of files among the parts before it."""
    found = []

    def noting(contents, packed=False):
        if packed:
            found.append((keys(contents), len(list(PARTS.glob("*")))))
        return hdf5.encode(contents, packed)

    monkeypatch.setattr(shared, "encode", noting)
    return found


def claim_seconds(monkeypatch, seconds):
    """Each task claims to take so long, and a save seems to take no time."""
    execute = workers.execute
    monkeypatch.setattr(workers, "execute", lambda task: (execute(task)[0], seconds))
    monkeypatch.setattr(checkpoints, "_WORK_PER_SAVE", 0)


def test_saves_are_few_and_hold_only_what_is_new(monkeypatch, saves):
    claim_seconds(monkeypatch, 0.101)
    compute("rate", *ONE_ITEM[2:], "--snr", "1:50")
    *steps, whole = (part for part, _ in saves)
    assert list(map(len, steps)) == [10] * 5
    assert sorted(itertools.chain(*steps)) == sorted(whole) == sorted(stored_keys())
    assert list(Path("results").iterdir()) == [RESULT]


def test_a_long_run_keeps_few_parts_and_these_always_hold_all_finished_work(monkeypatch):
    claim_seconds(monkeypatch, 2)
    monkeypatch.setattr(checkpoints, "_MOST_PARTS", 3)
    execute, on_disk = workers.execute, []

    def looking(task):
        on_disk.append((len(stored_keys()), len(list(PARTS.glob("*")))))
        return execute(task)

    monkeypatch.setattr(workers, "execute", looking)
    compute("rate", *ONE_ITEM[2:], "--snr", "1:20")
    stored_items, parts = zip(*on_disk)
    assert stored_items == tuple(range(20)) and max(parts) <= 3


def test_a_stop_has_few_cases_to_save_however_quick_they_are(monkeypatch, saves):
    claim_seconds(monkeypatch, 0)
    monkeypatch.setattr(checkpoints, "_CASES_AT_RISK", 3)
    signal_before_task(signal.SIGTERM, 8)
    assert run("rate", "s.yaml", *ONE_ITEM, "--sweep", "seed=1:10", "--jobs", 1).status == 143
    assert [len(part) for part, _ in saves] == [3, 3, 2]
    assert len(stored_keys()) == 8 and not RESULT.exists()


def test_a_stop_while_parts_are_joined_loses_nothing(monkeypatch):
    claim_seconds(monkeypatch, 1.2)
    monkeypatch.setattr(checkpoints, "_MOST_PARTS", 2)
    monkeypatch.setattr(
        checkpoints.Checkpoints, "_join_parts", lambda _: signal.raise_signal(signal.SIGTERM)
    )
    assert run("rate", "s.yaml", *ONE_ITEM[2:], "--jobs", 1).status == 143
    assert len(stored_keys()) == 3 and len(list(PARTS.iterdir())) == 3


def note_saves():
    """The items of each finished save go to saved.txt."""
    write = Store._write_part

    def noting(store, results):
        part = write(store, results)
        with open("saved.txt", "ab", buffering=0) as stream:
            for key in keys(results):
                stream.write(f"{key}\n".encode())
        return part

    Store._write_part, shared._FIRST_PATIENCE = noting, 0


def assert_nothing_is_lost(known):
    """Gives what is stored now. A kill may have cut the last line of the notes."""
    found, notes = stored_keys(), Path("saved.txt").read_text().split("\n")[:-1]
    assert found >= known and found >= set(notes)
    Path("saved.txt").write_text("")
    return found


def kill_in_store(step):
    """SIGKILL at this call or return in the code that handles files."""
    counter = itertools.count()

    def count(frame, event, argument):
        if frame.f_code.co_filename in (atomic.__file__, shared.__file__) and next(counter) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    note_saves()
    sys.setprofile(count)


@pytest.mark.slow
@pytest.mark.parametrize("kills", [100])
def test_kills_at_random_steps_of_the_store_lose_nothing(kills):
    compute("rate", "--snr", -1, "--design", "none")
    rng, known, endings = random.Random(0), stored_keys(), set()
    Path("saved.txt").touch()
    for snr in range(kills):
        prepare = partial(kill_in_store, rng.randrange(STEPS_OF_A_RUN))
        endings.update(statuses(fork("rate", "s.yaml", "--snr", snr, prepare=prepare)))
        known = assert_nothing_is_lost(known)
    assert endings == {0, -signal.SIGKILL}  # so the moments span a whole run
    compute("rate", "--snr", f"0:{kills - 1}")
    assert len(items(stored())) == 3 + 6 * kills
    assert not PARTS.exists()


def join_often():
    note_saves()
    checkpoints._MOST_PARTS = 4


@pytest.mark.slow
def test_forty_kills_at_random_moments_of_a_sweep_lose_nothing():
    """Each run has a new SNR for all cases. A kill follows its first save, or it ends before."""
    sweep = [*ONE_ITEM[2:], "--sweep", "seed=1:20"]
    rng, known, kills, notes = random.Random(0), set(), 0, Path("saved.txt")
    notes.touch()
    seconds = None  # of an undisturbed run, from its first save
    for snr in itertools.count():
        process = fork("rate", "s.yaml", *sweep, "--snr", snr, prepare=join_often)
        until(lambda: notes.stat().st_size, pause=0.001)
        start = time.monotonic()
        process.join(seconds and rng.uniform(0, 1.2 * seconds))
        process.kill()
        (status,) = statuses(process)
        assert status in (0, -signal.SIGKILL)
        seconds = seconds if status else time.monotonic() - start
        known = assert_nothing_is_lost(known)
        if (kills := kills + bool(status)) == 40:
            break
    for output in (RESULT, "fresh.h5"):
        compute("rate", *sweep, "--snr", f"0:{snr}", "-o", output)
    assert_same(RESULT, arrays("fresh.h5"))
    assert not PARTS.exists()
