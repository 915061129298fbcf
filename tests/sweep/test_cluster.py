"""A real Dask scheduler and two workers, all on the loopback interface."""

import importlib.util
import itertools
import json
import socket
import sys
import time
from itertools import islice
from pathlib import Path

import pytest

import icprecode
from icprecode.sweep import cluster as dask_workers
from tests.commands import run
from tests.studies import write_study
from tests.sweep.support import (
    ENDLESS,
    PARTS,
    RESULT,
    assert_same,
    fork,
    statuses,
    stored,
    until,
)
from tests.sweep.test_staleness import edits_of_a_helper

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(start, tmp_path_factory):
    """A client, the scheduler's process and the workers'. They run in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    away = tmp_path_factory.mktemp("cluster")
    file = away / "scheduler.json"
    common = [*LOCAL, "--scheduler-file", file]
    scheduler = start(*DASK, "scheduler", *common, "--port", 0, cwd=away)
    single = ["--no-nanny", "--nthreads", 1, "--local-directory", away]
    workers = [start(*DASK, "worker", *common, *single, "--name", n, cwd=away) for n in "ab"]
    until(lambda: file.exists() and file.read_text().endswith("}"))
    with distributed.Client(json.loads(file.read_text())["address"]) as client:
        until(lambda: len(client.nthreads()) == 2)
        yield client, scheduler, workers


def test_dask_gives_the_same_numbers_and_survives_a_lost_worker(reference, cases_alone, cluster):
    client, _, workers = cluster
    command = ["ber", "s.yaml", "--scheduler", client.scheduler.address]
    assert statuses(fork(*command, "-o", "whole.h5")) == [0]
    assert_same("whole.h5", reference)

    write_study()
    assert statuses(fork("ber", "study.yaml", *command[2:], "-o", "study.h5")) == [0]
    assert_same("study.h5", cases_alone)

    # The workers get a function with its tasks, as its file is gone before the first is sent.
    specification = importlib.util.spec_from_file_location("only_here", "mine.py")
    sys.modules["only_here"] = module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    designs = {"none": "none", "by_text": "mine.py:plain", "by_value": module.plain}
    results = icprecode.run(
        "s.yaml",
        designs,
        scheduler=client.scheduler.address,
        progress=lambda *_: Path("mine.py").unlink(missing_ok=True),
    )
    rates = [row["rates"] for row in results.rows()]
    assert rates[:3] == rates[3:6] == rates[6:]

    addresses = {w["name"]: key for key, w in client.scheduler_info()["workers"].items()}
    workers[0].suspend()  # so it is sure to hold tasks when it dies
    process = fork(*command)
    until(lambda: client.processing()[addresses["a"]])
    workers[0].kill()
    assert statuses(process) == [0]
    assert_same(RESULT, reference)


@pytest.mark.slow
def test_a_lost_scheduler_keeps_what_was_saved(cluster):
    client, scheduler, _ = cluster
    process = fork("ber", "s.yaml", *ENDLESS, "--scheduler", client.scheduler.address)
    until(lambda: list(PARTS.glob("*.h5")) and stored().errors)
    client.close()
    scheduler.kill()
    assert statuses(process) == [1]
    assert_one_line_and_saved_results()


def assert_one_line_and_saved_results():
    lines = Path("stderr.txt").read_text().splitlines()
    (line,) = [line for line in lines if not line.startswith(("rates:", "error rates:"))]
    assert line.startswith("error: the Dask cluster failed") and "Saved results are kept" in line
    assert stored().errors


def _dropping_connections():
    """As when a busy node times out: the client's own connection closes in the middle of a run."""
    execute, calls = dask_workers.DaskWorkers.run, itertools.count()

    def run(self, *arguments):
        for finished in execute(self, *arguments):
            yield finished
            if next(calls) == 5:
                self._client.loop.add_callback(self._client.scheduler_comm.comm.abort)

    dask_workers.DaskWorkers.run = run


def test_a_dropped_connection_ends_with_one_line_and_saved_results(cluster):
    call = ["ber", "s.yaml", *ENDLESS, "--scheduler", cluster[0].scheduler.address]
    assert statuses(fork(*call, prepare=_dropping_connections)) == [1]
    assert_one_line_and_saved_results()


@pytest.mark.slow
def test_a_run_outlasts_a_scheduler_that_stalls(cluster):
    client, scheduler, _ = cluster
    call = [*ENDLESS, "--set", "ber.max_frames=30000", "--scheduler", client.scheduler.address]
    process = fork("ber", "s.yaml", *call)
    until(lambda: list(PARTS.glob("*.h5")))
    scheduler.suspend()
    time.sleep(45)
    scheduler.resume()
    assert statuses(process) == [0]


def test_workers_keep_no_old_copy_of_a_helper(cluster, own_modules):
    client = cluster[0]
    client.run(lambda folder: sys.path.append(folder), str(Path.cwd()))
    edits_of_a_helper(scheduler=client.scheduler.address)


@pytest.mark.slow
def test_an_address_without_a_scheduler():
    pytest.importorskip("distributed")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        finished = run("rate", "s.yaml", "--scheduler", f"127.0.0.1:{unused.getsockname()[1]}")
    assert finished.status == 1
    assert "no Dask scheduler answers" in finished.err


def test_without_dask_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    finished = run("rate", "s.yaml", "--scheduler", "unused")
    assert finished.status == 2
    assert "pip install '.[cluster]'" in finished.err


def test_an_adaptive_cluster_is_shown_more_work_than_its_threads_can_do(cluster, monkeypatch):
    client, _, _ = cluster
    monkeypatch.setattr(dask_workers.DaskWorkers, "count", 16)  # one job of the manual's example

    class Nap:
        def run(self):
            time.sleep(0.1)

    workers = dask_workers.DaskWorkers(client.scheduler.address)
    finished = workers.run((Nap() for _ in range(155_000)), 155_000, 15_500)
    targets = (client.sync(client.scheduler.adaptive_target) for _ in islice(finished, 200))
    assert any(target > 32 for target in targets)
    workers.close()


def test_a_scheduler_without_the_package_gets_one_line(cluster, monkeypatch):
    monkeypatch.setattr(dask_workers, "_PACKAGE", "icprecode_is_not_installed")
    finished = run("rate", "s.yaml", "--scheduler", cluster[0].scheduler.address)
    assert finished.status == 1
    assert "lacks icprecode" in finished.err and finished.err.count("\n") == 1
