"""--force loses no finished result."""

import os
import signal
from functools import partial
from pathlib import Path

import pytest

import icprecode
from icprecode.store import store as shared
from icprecode.store.hdf5 import read_file
from icprecode.sweep import workers
from tests.commands import rows, run, timeless
from tests.studies import MINE
from tests.sweep.support import PARTS, RESULT, fork, signal_before_task, statuses

PLAIN = ["rate", "s.yaml", "--design", "mine.py:plain"]

pytestmark = [
    pytest.mark.usefixtures("own_modules"),
    pytest.mark.filterwarnings("ignore:.*left pending"),
]


def test_a_typo_under_force_leaves_the_file_whole():
    rows(*PLAIN)
    before = RESULT.read_bytes(), timeless(icprecode.load(RESULT).rows())
    Path("mine.py").write_text(MINE.replace("print(", "typo if problem.snr_db else print("))
    assert run(*PLAIN, "--force", "--jobs", 1).status == 1
    assert (RESULT.read_bytes(), timeless(icprecode.load(RESULT).rows())) == before
    Path("mine.py").write_text(MINE.replace("1.0", "0.5"))
    assert rows(*PLAIN, "--force") == timeless(icprecode.load(RESULT).rows()) != before[1]
    assert not PARTS.exists()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_kill_under_force_leaves_the_file_whole_and_the_run_resumes(number, executed):
    call = ["rate", "s.yaml", "--seed", 1]
    expected, old = rows(*call, "-o", "fresh.h5"), rows("rate", "s.yaml")
    stopped = fork(*call, "--force", prepare=partial(signal_before_task, number, 4))
    assert statuses(stopped) != [0] and os.listdir(PARTS)
    executed.clear()
    assert rows("rate", "s.yaml") == old and not executed
    assert rows(*call, "--force") == expected == timeless(icprecode.load(RESULT).rows())
    assert len(executed) == 2 and not PARTS.exists()


def test_forced_shards_replace_nothing_until_the_last_has_ended():
    old, call = rows("rate", "s.yaml"), ["rate", "s.yaml", "--seed", 1, "--force"]
    assert "keeps its old results" in run(*call, "--shard", "0/2").err
    assert timeless(icprecode.load(RESULT).rows()) == old
    rows(*call, "--shard", "1/2")
    assert timeless(icprecode.load(RESULT).rows()) == rows(*call, "-o", "fresh.h5")
    assert not PARTS.exists()


def forced(seed):
    return ["rate", "s.yaml", "--seed", seed, "--force"]


def test_merge_takes_a_replacement_that_is_complete_across_its_files():
    for shard in "01":
        call = [*PLAIN, "--shard", f"{shard}/2", "-o", f"{shard}.h5"]
        rows(*call)
        rows(*call, "--set", "options.plain.backoff=0.1", "--force")
    assert run("merge", "0.h5", "1.h5", "-o", "all.h5").status == 0
    expected = rows(*PLAIN, "--set", "options.plain.backoff=0.1")
    assert timeless(icprecode.load("all.h5").rows()) == expected


def test_merge_says_what_is_pending():
    old = rows("rate", "s.yaml")
    rows("rate", "s.yaml", "--seed", 1, "--force", "--shard", "0/2")
    finished = run("merge", RESULT, "-o", "all.h5")
    assert "left pending, as these are not complete: none at 0 dB" in finished.err
    assert timeless(icprecode.load("all.h5").rows()) == old


def test_of_two_forced_runs_that_overlap_one_fails_and_both_keep_their_results(monkeypatch):
    rows("rate", "s.yaml")
    expected = {seed: rows("rate", "s.yaml", "--seed", seed, "-o", f"{seed}.h5") for seed in (1, 2)}
    statuses(fork(*forced(1), prepare=partial(signal_before_task, signal.SIGTERM, 3)))
    execute = workers.execute

    def overtaken(task):
        monkeypatch.setattr(workers, "execute", execute)
        assert rows(*forced(2)) == expected[2]
        return execute(task)

    monkeypatch.setattr(workers, "execute", overtaken)
    finished = run(*forced(1), "--jobs", 1)
    assert finished.status == 2
    assert timeless(icprecode.load(RESULT).rows()) == expected[2]
    assert timeless(icprecode.load(finished.err.split()[-1]).rows()) == expected[1]


def test_a_forced_run_with_nothing_to_compute_leaves_other_shards_work(executed):
    rows("rate", "s.yaml")
    for shard in "01":
        rows(*forced(1), "--shard", f"{shard}/3")
    rows(*forced(0))
    executed.clear()
    rows(*forced(1))
    assert sum(len(task.items) for task in executed) == 6


def test_results_that_a_forced_run_does_not_compute_anew_move_to_a_file_of_their_own():
    old = rows("rate", "s.yaml")
    finished = run(*forced(1), "--design", "none", "--snr", 0, "--jobs", 1)
    (aside,) = RESULT.parent.glob("s.replaced-*.h5")
    assert str(aside) in finished.err and timeless(icprecode.load(aside).rows()) == old[1:]


def test_an_unforced_run_takes_a_pending_replacement_that_no_longer_contradicts(executed):
    rows("rate", "s.yaml")
    rows(*forced(1), "--shard", "0/2")
    RESULT.unlink()
    executed.clear()
    rows("rate", "s.yaml", "--seed", 1)
    assert sum(len(task.items) for task in executed) == 9
    assert os.listdir(RESULT.parent) == [RESULT.name]


def test_force_clears_a_dead_runs_contradicting_part():
    stop = partial(signal_before_task, signal.SIGTERM, 2)
    statuses(fork("rate", "s.yaml", "--seed", 1, "-o", "other.h5", prepare=stop))
    statuses(fork("rate", "s.yaml", prepare=stop))
    for part in Path("other.h5.parts").iterdir():
        part.rename(PARTS / part.name)
    assert "contradicts" in run("export", RESULT, "-o", "e.csv").err
    assert rows(*forced(0)) == timeless(icprecode.load(RESULT).rows())


def signal_after_the_swap(number):
    exchange = shared.exchange

    def signalling(draft, target, expected, held):
        exchange(draft, target, expected, held)
        if seeds_in_file(target) == {1}:
            os.kill(os.getpid(), number)

    shared.exchange = signalling


def seeds_in_file(path):
    return {record.settings.document["seed"] for record in read_file(path).records.values()}


def signal_before_the_old_file_goes(number):
    unlink = Path.unlink

    def signalling(path, **options):
        if "-before-" in path.name and path.exists():
            Path.unlink = unlink
            os.kill(os.getpid(), number)
        unlink(path, **options)

    Path.unlink = signalling


@pytest.mark.mostly_slow
@pytest.mark.parametrize("moment", [signal_after_the_swap, signal_before_the_old_file_goes])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_signal_just_after_the_swap_blames_nobody_and_leaves_no_stray_file(number, moment):
    rows("rate", "s.yaml")
    assert statuses(fork(*forced(1), prepare=partial(moment, number))) != [0]
    finished = run(*forced(1), "--jobs", 1)
    assert finished.status == 0 and "warning" not in finished.err
    assert os.listdir(RESULT.parent) == [RESULT.name] and seeds_in_file(RESULT) == {1}


def test_the_companions_that_macos_gives_to_parts_are_passed_over():
    statuses(fork("rate", "s.yaml", prepare=partial(signal_before_task, signal.SIGTERM, 2)))
    for part in list(PARTS.iterdir()):
        part.with_name(f"._{part.name}").write_bytes(b"\0\5\26\7")
    assert run("merge", RESULT).status == 0
    assert os.listdir(RESULT.parent) == [RESULT.name]
