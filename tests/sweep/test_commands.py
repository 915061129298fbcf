"""The flags that the computing commands share, and the size of what a run writes."""

import json
import os
import sys
from pathlib import Path

import joblib
import pytest
import yaml

from icprecode.api.studies import default_output
from icprecode.store.store import Store
from icprecode.sweep import workers
from tests.commands import run
from tests.sweep.support import RESULT, compute, items, snapshot, stored


@pytest.mark.parametrize("flags", [[], ["--force", "--seed", 1]])
def test_a_dry_run_writes_nothing(flags):
    for _ in range(2):
        before = snapshot()
        assert "items left" in compute("ber", "--dry-run", *flags).out
        assert snapshot() == before
        compute("rate", "--snr", 0)


def test_a_dry_run_tells_what_is_stored_and_left():
    compute("ber", "--snr", 0, "--design", "none")
    finished = compute("ber", "--dry-run", "--format", "json")
    assert yaml.safe_load(finished.err)["snr_db"] == [0, 5, 10]
    none, low = json.loads(finished.out)
    assert (none["items_stored"], none["items_left"], none["frames_left_at_most"]) == (3, 6, 48)
    assert (low["items_stored"], low["items_left"], low["frames_left_at_most"]) == (0, 9, 72)
    assert none["frames_stored"] == stored().errors["none", "map", 0].log.frames
    assert low["core_seconds"] > 0 and low["peak_memory_mb"] > 10


@pytest.mark.parametrize(
    ("slurm", "cores"), [("", 8), ("3", 3), ("64", 8), ("0", 8), ("-1", 8), ("2(x4)", 8)]
)
def test_slurm_can_only_lower_the_cores(monkeypatch, slurm, cores):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert workers.LocalWorkers(None, {}).count == cores
    assert workers.LocalWorkers(5, {}).count == 5


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs processor affinity")
def test_affinity_limits_the_cores():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert workers.available_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_a_small_run_starts_no_pool(monkeypatch):
    monkeypatch.delattr(joblib, "Parallel")
    assert run("rate", "s.yaml", "--snr", 0, "--jobs", 2).status == 0


def test_the_number_of_shards_comes_from_the_flag_alone(monkeypatch):
    monkeypatch.setenv("SLURM_ARRAY_TASK_COUNT", "1")
    compute("rate", "--shard", "1/3")
    assert len(items(stored())) == 6


@pytest.mark.parametrize("name", ["../../up", "a/b", "..", "a\\b", "é" * 150])
def test_a_name_stays_inside_the_results_folder(folder, name):
    Path("deep/down").mkdir(parents=True)
    os.chdir("deep/down")
    finished = run("rate", "../../s.yaml", "--jobs", 1, "--snr", 0, "--set", f"name='{name}'")
    assert finished.status == 0, finished.err
    (file,) = folder.rglob("*.h5")
    assert file.parent == folder / "deep/down/results"
    assert not file.name.startswith(".")
    assert stored(file).settings.document["name"] == name


@pytest.mark.parametrize(
    "flags",
    [
        ["--shard", "3/3"],
        ["--shard", "0/0"],
        ["--shard", "1"],
        ["--jobs", 0],
        ["--output", "."],
        ["--output", "s.yaml/r.h5"],
        ["--output", "s.yaml"],
    ],
    ids=str,
)
def test_bad_flags_exit_with_2_before_any_work(executed, flags):
    before = snapshot()
    finished = run("rate", "s.yaml", *flags)
    assert (finished.status, finished.out) == (2, "")
    assert flags[0] in finished.err or f"error: {flags[1]} is" in finished.err
    assert not executed and snapshot() == before


def test_quiet_is_quiet():
    assert compute("ber", "--quiet").err == ""


def test_an_output_that_is_a_link_stays_one():
    compute("rate", "--snr", 0)
    Path("link.h5").symlink_to(RESULT)
    compute("rate", "-o", "link.h5")
    assert Path("link.h5").is_symlink()
    assert len(items(stored())) == 18


@pytest.mark.slow
@pytest.mark.longest
def test_a_hundred_thousand_items(monkeypatch):
    saves, save = [], Store._write_part
    monkeypatch.setattr(Store, "_write_part", lambda *call: saves.append(1) or save(*call))
    small = ["users=1", "antennas={tx: 1, rx: 1}", "channels.realizations=10000"]
    compute("rate", "--snr", "1:10", "--design", "none", *(f"--set={key}" for key in small))
    assert len(items(stored())) == 100_000
    assert len(saves) < 2000
    assert list(Path("results").iterdir()) == [RESULT]


def test_a_name_that_the_file_system_cannot_spell_still_names_a_file(monkeypatch):
    monkeypatch.setattr(sys, "getfilesystemencoding", lambda: "ascii")
    assert default_output("Zoë") == Path("results/Zo_.h5")
