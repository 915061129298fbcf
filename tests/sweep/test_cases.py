"""A swept case is the scenario run alone, however the work is shared out."""

import csv
import io
import json
import signal
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import icprecode
from icprecode.sweep.workers import LocalWorkers
from tests.commands import rows, run, timeless
from tests.studies import CASES, alone, write_study
from tests.sweep.support import (
    EAGER_COMMAND,
    PATIENCE,
    assert_same,
    fork,
    signal_before_task,
    snapshot,
    statuses,
)

STUDY = Path("results/study.h5")


@pytest.fixture(autouse=True)
def study(scenario):
    write_study()


def succeed(*arguments):
    finished = run(*arguments)
    assert finished.status == 0, finished.err
    return finished


def test_one_job(cases_alone):
    succeed("ber", "study.yaml", "--jobs", 1)
    assert_same(STUDY, cases_alone)
    with h5py.File(STUDY) as file:
        assert [json.loads(group.attrs["case"]) for group in file["cases"].values()] == CASES
    assert list(STUDY.parent.iterdir()) == [STUDY]


@pytest.mark.slow
def test_two_jobs(cases_alone, start):
    assert start(*EAGER_COMMAND, "ber", "study.yaml", "--jobs", 2).wait(PATIENCE) == 0
    assert_same(STUDY, cases_alone)


@pytest.mark.slow
def test_shards(cases_alone):
    for command in ("rate", "ber"):
        shards = [fork(command, "study.yaml", "--shard", f"{i}/3") for i in range(3)]
        assert statuses(*shards) == [0, 0, 0]
    assert_same(STUDY, cases_alone)


@pytest.mark.slow
def test_after_kills(cases_alone, executed):
    for position in (7, 9 + 20):  # among the rates, and then among the frames
        prepare = partial(signal_before_task, signal.SIGKILL, position)
        assert statuses(fork("ber", "study.yaml", prepare=prepare)) == [-9]
    succeed("ber", "study.yaml", "--jobs", 1)
    assert_same(STUDY, cases_alone)
    assert executed and all(task.batch.start > 0 for task in executed)


@pytest.mark.slow
def test_more_values_extend_a_file_and_files_merge(cases_alone, executed):
    for gain, output in ((0, STUDY), (-10, STUDY), (0, "a.h5"), (-10, "b.h5")):
        rows("ber", "study.yaml", "--sweep", f"channels.cross_gain_db={gain}", "-o", output)
    succeed("merge", "a.h5", "b.h5", "-o", "both.h5")
    executed.clear()
    for output in (STUDY, "both.h5"):
        rows("ber", "study.yaml", "-o", output)
        assert_same(output, cases_alone)
    assert not executed


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        ["optimize", "--snr", 0, "--set", "channels.realizations=1"],
        ["ia-baseline", "--snr", 10, "--set", "channels.realizations=1"],
        ["rate", "--at-rate", 1.5],
        ["ber", "--at-ber", 0.1],
    ],
    ids=lambda call: call[0],
)
def test_each_command_prints_the_rows_of_each_case_alone(call):
    expected = [
        {"case": case} | row
        for n, case in enumerate(CASES)
        for row in rows(*call, "study.yaml", *alone(case), "-o", f"{n}.h5")
    ]
    assert rows(*call, "study.yaml") == expected


def test_all_cases_share_one_pool_and_even_shards(monkeypatch):
    batches, original = [], LocalWorkers.run
    monkeypatch.setattr(
        LocalWorkers, "run", lambda *call: batches.append(call[2]) or original(*call)
    )
    rows("rate", "study.yaml")
    assert batches == [4 * 2 * 2]
    one = ["--snr", 0, "--design", "none", "--set", "channels.realizations=1"]
    shares = [
        rows("rate", "study.yaml", *one, "--shard", f"{i}/4", "-o", f"{i}.h5") for i in range(4)
    ]
    assert [row["case"] for (row,) in shares] == CASES


def test_cases_share_the_work_that_their_key_does_not_touch(executed):
    found = rows(
        "ber", "s.yaml", "--sweep", "ber.code.length=48,96", "--snr", 0, "--design", "none"
    )
    assert sum(hasattr(task, "items") for task in executed) == 1
    assert [row["bits"] // row["frames"] for row in found] == [24, 48]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("seed=1", "seed is 1, not 0"),
        ("channels.normalize=true", "channels.normalize"),
        ("ber.outer_iterations=2", "ber.outer_iterations"),
        ("sweep.seed=0", "the sweep is over"),
    ],
)
def test_new_values_after_an_edit_never_join_the_old_curve(change, named):
    small = ["ber", "study.yaml", "--snr", 0, "--design", "none"]
    rows(*small, "--sweep", "channels.cross_gain_db=0")
    edited, before = [*small, "--sweep", "channels.cross_gain_db=5", "--set", change], snapshot()
    refused = run(*edited)
    assert refused.status == 2 and named in refused.err and snapshot() == before
    fresh = rows(*edited, "-o", "fresh.h5")
    assert run("merge", STUDY, "fresh.h5", "-o", "both.h5").status == 2
    assert rows(*edited, "--force") == fresh == timeless(icprecode.load(STUDY).rows("ber"))


def test_force_without_the_sweep_erases_nothing_and_a_stated_default_is_no_edit():
    call = ["rate", "s.yaml", "--snr", 0, "--design", "none"]
    rows(*call, "--sweep", "channels.cross_gain_db=0", "--set", "users=null")
    before, refused = snapshot(), run(*call, "--force")
    assert refused.status == 2 and "Add the same --sweep" in refused.err and snapshot() == before
    more = [f"--sweep=channels.cross_gain_db={gain}" for gain in (1, 2)]
    rows(*call, *more, "--set", "channels.realizations=4")
    assert len(icprecode.load("results/s.h5").cases) == 3
    assert [row["realizations"] for row in icprecode.load("results/s.h5").rows()] == [3, 4, 4]


def test_stacks_that_begin_alike_are_different_cases():
    first = np.ones((3, 1, 1))
    scenario = {"modulation": "bpsk", "snr_db": 0, "channels": [[1]], "designs": ["none"]}
    results = icprecode.run(scenario, sweep={"channels.H11": [first, first.cumsum(axis=0)]})
    assert len({row["sum_rate"] for row in results.rows()}) == 2


def test_a_channel_file_of_a_sweep_counts_by_its_contents():
    links = {f"H{j}{i}": np.ones((1, 2)) for j in "12" for i in "12"}
    call = ["rate", "s.yaml", "--snr", 0, "--design", "none"]
    for gain, name, changes, status in (
        (0, "a", {}, 0),
        (1, "b", {}, 0),
        (2, "b", {"H11": [[1, 2]]}, 2),
    ):
        np.savez(f"{name}.npz", **links | changes)
        flags = [f"--set=channels={{file: {name}.npz}}", f"--sweep=channels.cross_gain_db={gain}"]
        assert run(*call, *flags).status == status


def test_a_case_that_cannot_be_done_is_named_before_any_work(executed):
    finished = run("ber", "s.yaml", "--sweep", "modulation=bpsk,1024qam", "--design", "none")
    assert finished.status == 2 and not executed and not Path("results").exists()
    assert finished.err.startswith("error: case modulation = 1024qam: none: the `map` detector")


def test_tables_csv_and_the_dry_run_have_a_column_for_each_key():
    forecast = rows("rate", "study.yaml", "--dry-run", "--design", "none")
    assert [(row["case"], row["items_left"]) for row in forecast] == [(case, 6) for case in CASES]
    call = [
        "rate",
        "s.yaml",
        "--jobs",
        1,
        "--snr",
        0,
        "--design",
        "none",
        "--sweep",
        "weights=[1,0],[1,0.5]",
    ]
    lines = list(csv.DictReader(io.StringIO(succeed(*call, "--format", "csv").out)))
    assert [line["weights"] for line in lines] == ["[1, 0]", "[1, 0.5]"]
    table = succeed(*call).out.splitlines()
    assert table[1].startswith("weights") and table[-1].startswith("[1, 0.5]")


@pytest.mark.slow
def test_exports():
    found = rows("ber", "study.yaml")
    for name in ("all.csv", "all.npz", "all.mat"):
        succeed("export", STUDY, "-o", name)
    with open("all.csv", newline="") as stream:
        errors = [line for line in csv.DictReader(stream) if line["kind"] == "ber"]
    assert [(x["users"], float(x["channels.cross_gain_db"]), float(x["ber"])) for x in errors] == [
        (str(row["case"]["users"]), row["case"]["channels.cross_gain_db"], row["ber"])
        for row in found
    ]
    succeed(
        "export",
        STUDY,
        "-o",
        "one.npz",
        "--where",
        "modulation=2-PSK",
        "--where",
        "channels.cross_gain_db=0.0",
    )
    mat = loadmat("all.mat", simplify_cells=True)
    assert mat["case_values"][3].tolist() == [0, 3, "bpsk"]
    with np.load("one.npz") as one, np.load("all.npz") as every:
        assert every["case_values"][3].tolist() == ["0", "3", "bpsk"]
        np.testing.assert_equal(one["G3"], every["cases/4/G3"])
        np.testing.assert_equal(one["H12"].squeeze(), mat["cases"][3]["H12"])

    for name in ("all.csv", "all.npz", "all.mat", STUDY):  # which case is meant must be said
        refused = run("rate", "s.yaml", "--set", f"channels={{file: {name}}}")
        assert refused.status == 2 and "--where" in refused.err


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("users=3", [1, 3]),
        ("channels.cross-gain-db=-10:10:0", [0, 1, 2, 3]),
        (["users=2", "users=3", "channels.cross_gain_db=0 dB"], [2, 3]),
        ({"modulation": ["QPSK"], "channels.cross_gain_db": np.int64(-10)}, [0]),
        ("users=4", "no stored case has users = 4; its values are 2, 3"),
        ("seed=0", "'seed' is not swept; the swept keys are channels.cross_gain_db, users"),
        (["users=2", "modulation=bpsk"], "all of these values together"),
        ("users", "expected KEY=VALUE"),
    ],
)
def test_where(where, expected):
    results = icprecode.run("study.yaml", ["none"], snr_db=0, jobs=1)
    if isinstance(expected, str):
        with pytest.raises(icprecode.InputError, match=expected):
            results.rows(where=where)
    else:
        assert [row["case"] for row in results.rows(where=where)] == [CASES[n] for n in expected]
