"""What is reused, what extends a file, and what is refused."""

from pathlib import Path

import numpy as np
import pytest

from tests.commands import rows, run
from tests.sweep.support import (
    RESULT,
    arrays,
    assert_same,
    compute,
    fork,
    items,
    snapshot,
    statuses,
    stored,
)

ONE_POINT = ["--snr", 0, "--design", "none"]


def test_a_second_run_computes_nothing(executed):
    first, before = rows("ber", "s.yaml"), snapshot()
    executed.clear()
    assert rows("ber", "s.yaml") == first
    assert not executed
    assert snapshot() == before


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "smaller",
    [
        ["--snr", "10,0"],
        ["--design", "low-snr"],
        ["--set", "channels.realizations=2"],
        ["--set", "ber.max_frames=2"],
        ["--set", "ber.max_frames=11"],
        ["--set", "ber.frame_errors=3"],
    ],
    ids=lambda flags: flags[1],
)
def test_more_work_extends_a_file(reference, executed, smaller):
    compute("ber", *smaller)
    had = items(stored())
    executed.clear()
    compute("ber")
    assert_same(RESULT, reference)
    rated = [task for task in executed if hasattr(task, "items")]
    assert not had & {(task.design.name, task.snr_db, r) for task in rated for r in task.items}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "less",
    ["ber.max_frames=11", "ber.max_frames=2", "ber.frame_errors=3", "channels.realizations=2"],
)
def test_asking_for_less_equals_a_fresh_run_and_keeps_the_rest(reference, less):
    compute("ber")
    for command in ("ber", "rate"):
        smaller = [command, "s.yaml", "--set", less]
        assert rows(*smaller) == rows(*smaller, "-o", "fresh.h5")
    assert_same(RESULT, reference)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("change", "key"),
    [
        ("seed=1", "seed"),
        ("modulation=qpsk", "modulation"),
        ("streams=2", "streams"),
        ("power=[1,2]", "power"),
        ("weights=[1,2]", "weights"),
        ("antennas.rx=2", "antennas"),
        ("channels.gain_db=[[0,-3],[0,0]]", "channels.H12"),
        ("channels.normalize=true", "channels.H11"),
        ("metric=bitwise", "metric"),
        ("rate.method=beam", "rate.method"),
        ("channels.cross_gain_db=-3", "channels.H21"),
        ("ber.code.length=672", "ber.code"),
        ("ber.decoder_iterations=4", "ber.decoder_iterations"),
        ("ber.outer_iterations=2", "ber.outer_iterations"),
    ],
)
def test_a_change_is_refused_until_forced(change, key):
    compute("ber", *ONE_POINT)
    changed, before = ["ber", "s.yaml", *ONE_POINT, "--set", change], snapshot()
    refused = run(*changed, "--jobs", 1)
    assert refused.status == 2
    assert key in refused.err and "--force" in refused.err
    assert snapshot() == before
    assert rows(*changed, "--force") == rows(*changed, "-o", "fresh.h5")
    assert_same(RESULT, arrays("fresh.h5"))


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (["channels={file: m.npz}", "precoders={G1: [[1], [0]], G2: [[0], [1]]}"], "channels.H21"),
        (["precoders={file: m.npz}"], "precoders"),
    ],
)
def test_a_changed_file_of_the_same_name_is_noticed(settings, key):
    command = ["rate", "s.yaml", "--design", "given", *(f"--set={s}" for s in settings)]
    links = {f"H{j}{i}": np.ones((1, 2)) for j in "12" for i in "12"}
    matrices = links | {"G1": np.ones((2, 1)), "G2": np.ones((2, 1))}
    np.savez("m.npz", **matrices)
    rows(*command)
    np.savez("m.npz", **matrices | {"H21": [[1, 1 + 1e-9]], "G2": [[1], [1j]]})
    refused = run(*command, "--jobs", 1)
    assert refused.status == 2
    assert key in refused.err


@pytest.mark.slow
def test_force_replaces_only_what_contradicts(executed):
    compute("ber", *ONE_POINT, "--design", "optimized")
    kept = arrays()
    executed.clear()
    compute("ber", *ONE_POINT, "--force")
    assert not executed
    assert_same(RESULT, kept)

    compute("ber", *ONE_POINT, "--set", "ber.outer_iterations=2", "--force")
    assert list(stored().errors) == [("none", "map", 0)]
    np.testing.assert_equal(arrays()["rates/rates"], kept["rates/rates"])

    compute("optimize", "--snr", 5, "--set", "optimizer.starts=2", "--force")
    assert {item[:2] for item in items(stored())} == {("none", 0), ("optimized", 5)}
    assert list(stored().errors) == [("none", "map", 0)]


def test_keys_that_a_command_does_not_read_may_change():
    compute("ber", *ONE_POINT)
    compute("rate", "--set", "ber.outer_iterations=2", "--set", "optimizer.starts=2")
    assert stored().settings.document["ber"]["outer_iterations"] == 1
    assert len(items(stored())) == 18


@pytest.mark.slow
def test_forced_shards_keep_each_others_results(reference):
    compute("ber", "--seed", 1, "--snr", "0,7")
    shards = [["ber", "s.yaml", "--force", "--shard", f"{i}/4"] for i in range(4)]
    assert statuses(*(fork(*shard) for shard in shards[:3])) == [0, 0, 0]
    assert statuses(fork(*shards[3])) == [0]
    assert_same(RESULT, reference)


def test_a_scenario_that_moved_is_still_the_same(executed):
    compute("rate")
    Path("s.yaml").rename("other.yaml")
    executed.clear()
    assert len(rows("rate", "other.yaml", "-o", RESULT)) == 6
    assert not executed
