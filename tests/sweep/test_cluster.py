"""A real Dask scheduler and two workers, all on the loopback interface."""

import contextlib
import importlib.util
import itertools
import json
import math
import os
import socket
import sys
import sysconfig
import time
from collections import namedtuple
from functools import partial
from itertools import islice
from pathlib import Path

import pytest

import icprecode
from icprecode.errors import WorkerError
from icprecode.sweep import checkpoints
from icprecode.sweep import cluster as dask_workers
from icprecode.sweep.functions.hosting import Visit
from tests.commands import run, timeless
from tests.studies import MINE, notebook, write_study
from tests.sweep.support import (
    ENDLESS,
    PARTS,
    RESULT,
    assert_same,
    fork,
    frames_stored,
    processes,
    statuses,
    stored,
    until,
)
from tests.sweep.test_sending import SURROUNDINGS, edits_of_a_helper, follows_the_caller, shares

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
Cluster = namedtuple("Cluster", "client scheduler workers add_worker")


def start_worker(start, file, name):
    single = ["--no-nanny", "--nthreads", 1, "--local-directory", file.parent, "--name", name]
    return start(*DASK, "worker", *LOCAL, "--scheduler-file", file, *single, cwd=file.parent)


@contextlib.contextmanager
def started_cluster(tmp_path_factory):
    """Its processes run in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    file = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    with processes() as start:
        call = [*DASK, "scheduler", *LOCAL, "--scheduler-file", file, "--port", 0]
        scheduler = start(*call, cwd=file.parent)
        workers = [start_worker(start, file, name) for name in "ab"]
        until(lambda: file.exists() and file.read_text().endswith("}"))
        with distributed.Client(json.loads(file.read_text())["address"]) as client:
            until(lambda: len(client.nthreads()) == 2)
            yield Cluster(client, scheduler, workers, partial(start_worker, start, file))


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with started_cluster(tmp_path_factory) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """With two workers, and no tasks left by an earlier test."""
    client = shared_cluster.client
    until(lambda: len(client.nthreads()) == 2 and not any(client.processing().values()))
    return shared_cluster


@pytest.fixture
def own_cluster(tmp_path_factory):
    """For a test that harms the scheduler."""
    with started_cluster(tmp_path_factory) as cluster:
        yield cluster


@pytest.mark.slow
def test_dask_delivers_the_same_throughput(cluster, folder):
    scenario = {"modulation": "bpsk", "snr_db": [0, 5], "designs": ["none"], "rate": {"stderr": 1}}
    scenario |= {"channels": {"model": "rayleigh", "realizations": 2, "csi_error": 0.1}}
    scenario |= {"throughput": {"slot": 100, "frames": 4, "adaptation": "from-estimate"}}
    here, there = (
        icprecode.run(scenario, command="throughput", **where).rows("throughput")
        for where in ({"jobs": 1}, {"scheduler": cluster.client.scheduler.address})
    )
    assert timeless(here) == timeless(there) and here[1]["throughput"] > 0


@pytest.mark.slow
def test_dask_gives_the_same_numbers_and_survives_a_lost_worker(reference, cases_alone, cluster):
    client, _, workers, add_worker = cluster
    command = ["ber", "s.yaml", "--scheduler", client.scheduler.address]
    assert run(*command, "-o", "whole.h5").status == 0
    assert_same("whole.h5", reference)

    write_study()
    assert run("ber", "study.yaml", *command[2:], "-o", "study.h5").status == 0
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
    workers[0] = add_worker("c")  # for the tests that follow
    assert statuses(process) == [0]
    assert_same(RESULT, reference)


@pytest.mark.slow
def test_a_lost_scheduler_keeps_what_was_saved(own_cluster):
    client, scheduler, *_ = own_cluster
    process = fork("ber", "s.yaml", *ENDLESS, "--scheduler", client.scheduler.address)
    until(lambda: list(PARTS.glob("*.h5")) and stored().errors)
    client.close()
    scheduler.kill()
    assert statuses(process) == [1]
    assert_one_line_and_saved_results()


def _impatient():
    dask_workers._QUIET_SECONDS = 1.5
    dask_workers._ABANDONED_SECONDS = 4


@pytest.mark.slow
def test_a_run_whose_workers_are_all_gone_says_so_and_stops(own_cluster):
    client, _, workers, _ = own_cluster
    command = "ber", "s.yaml", *ENDLESS, "--scheduler", client.scheduler.address
    process = fork(*command, prepare=_impatient)
    until(lambda: list(PARTS.glob("*.h5")) and stored().errors)
    for worker in workers:  # as when a job of several workers reaches its walltime
        worker.kill()
    assert statuses(process) == [1]
    lines = Path("stderr.txt").read_text().splitlines()
    warning, error = (line for line in lines if not line.startswith(("rates:", "error rates:")))
    assert warning.startswith("warning: all Dask workers are gone; this run stops unless")
    assert error.startswith("error: all Dask workers are gone") and "results are kept" in error
    assert stored().errors


def assert_one_line_and_saved_results():
    lines = Path("stderr.txt").read_text().splitlines()
    (line,) = [line for line in lines if not line.startswith(("rates:", "error rates:"))]
    assert line.startswith("error: the Dask cluster failed") and "Saved results are kept" in line
    assert stored().errors


def _dropping_connections():
    """As when a busy node times out: the client's own connection closes in the middle of a run.

    No checkpoint is ever due, so all that is stored was saved after the loss. A drop between two
    waves of tasks loses nothing, and the client reconnects. So the drops go on until one does.
    """
    checkpoints._WORK_AT_RISK = math.inf
    execute, calls = dask_workers.DaskWorkers.run, itertools.count()

    def run(self, *arguments):
        for finished in execute(self, *arguments):
            yield finished
            connection = self._client.scheduler_comm
            if next(calls) >= 5 and connection and connection.comm:
                self._client.loop.add_callback(connection.comm.abort)

    dask_workers.DaskWorkers.run = run


@pytest.mark.slow
def test_a_dropped_connection_ends_with_one_line_and_saved_results(cluster):
    call = ["ber", "s.yaml", *ENDLESS, "--scheduler", cluster.client.scheduler.address]
    assert statuses(fork(*call, prepare=_dropping_connections)) == [1]
    assert_one_line_and_saved_results()


@pytest.mark.slow
def test_a_run_outlasts_a_scheduler_that_stalls(own_cluster):
    client, scheduler, *_ = own_cluster
    call = [*ENDLESS, "--set", "ber.max_frames=30000", "--scheduler", client.scheduler.address]
    process = fork("ber", "s.yaml", *call)
    until(lambda: list(PARTS.glob("*.h5")))
    scheduler.suspend()
    time.sleep(45)
    assert process.is_alive() and frames_stored() < 30000
    scheduler.resume()
    assert statuses(process) == [0]
    assert frames_stored() == 30000


@pytest.mark.slow
def test_workers_keep_no_old_copy_of_a_helper(cluster, own_modules):
    edits_of_a_helper(scheduler=cluster.client.scheduler.address)


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in SURROUNDINGS if x != "an environment variable"])
def test_dask_gives_the_callers_precoders(cluster, own_modules, name):
    follows_the_caller(name, scheduler=cluster.client.scheduler.address)


def test_a_worker_gets_its_own_surroundings_back(cluster, own_modules):
    def state():
        return os.getcwd(), dict(os.environ), sys.path, "gains" in sys.modules

    before = cluster.client.run(state)
    follows_the_caller(
        "mine.py, which sets an environment variable", scheduler=cluster.client.scheduler.address
    )
    assert cluster.client.run(state) == before


def test_workers_get_no_environment_and_keep_nothing(cluster, own_modules, monkeypatch):
    monkeypatch.setenv("CALLERS_TOKEN", "a secret of the caller")
    monkeypatch.syspath_prepend("callers_library")
    code = """
from os import environ
from sys import path
def f(p):
    seen = "CALLERS_TOKEN" in environ or any("callers_library" in each for each in path)
    return plain(p, 1 if seen == (os.getpid() == CALLER) else 0.5)
"""
    Path("mine.py").write_text(f"{MINE}import os\nCALLER = {os.getpid()}{code}")
    sent = []
    monkeypatch.setattr(dask_workers, "parcels_of", partial(_noted, dask_workers.parcels_of, sent))
    results = icprecode.run("s.yaml", "mine.py:f", scheduler=cluster.client.scheduler.address)
    assert shares(results) == {1}
    (parcel,) = sent
    assert b"a secret" not in parcel and os.path.abspath("callers_library").encode() not in parcel

    def traces():
        import linecache

        from icprecode.sweep.functions import hosting

        return [*hosting._guests, *(name for name in linecache.cache if name.endswith("mine.py"))]

    until(lambda: not any(cluster.client.run(traces).values()))
    assert not cluster.client.who_has()


def _noted(parcels_of, sent, *arguments, **options):
    parcels = parcels_of(*arguments, **options)
    sent.extend(parcels.values())
    return parcels


def test_workers_of_another_python_get_one_line_before_any_work(cluster, own_modules, monkeypatch):
    monkeypatch.setattr(sysconfig, "_PY_VERSION_SHORT", "3.99")
    call = ["rate", "s.yaml", "--design", "mine.py:plain", "--design", "none"]
    finished = run(*call, "--scheduler", cluster.client.scheduler.address)
    assert finished.status == 1 and finished.err.count("\n") == 1
    assert "this command has 3.99" in finished.err and not RESULT.parent.exists()


def test_a_late_worker_of_another_python_opens_no_function():
    visit = Visit({"key": b"not a pickle"})
    with pytest.raises(WorkerError, match=r"this command has 3\.99"):
        dask_workers._execute(dask_workers._numerics(), "3.99", visit, None)


def test_a_function_that_cannot_be_sent_is_refused(cluster, own_modules):
    code = "import threading\nlock = threading.Lock()\ndef f(p):\n  with lock: return plain(p)"
    function = notebook(code)["f"]
    with pytest.raises(icprecode.InputError, match="f cannot be sent to workers"):
        icprecode.run("s.yaml", function, scheduler=cluster.client.scheduler.address)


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


@pytest.mark.slow
def test_an_adaptive_cluster_is_shown_more_work_than_its_threads_can_do(cluster, monkeypatch):
    client = cluster.client
    monkeypatch.setattr(dask_workers.DaskWorkers, "count", 16)  # one job of the manual's example

    class Nap:
        def run(self):
            time.sleep(0.25)

    workers = dask_workers.DaskWorkers(client.scheduler.address, {})
    finished = workers.run((Nap() for _ in range(155_000)), 155_000, 38_750)
    targets = (client.sync(client.scheduler.adaptive_target) for _ in islice(finished, 200))
    assert any(target > 32 for target in targets)
    workers.close()


def test_a_scheduler_without_the_package_gets_one_line(cluster, monkeypatch):
    monkeypatch.setattr(dask_workers, "_PACKAGE", "icprecode_is_not_installed")
    finished = run("rate", "s.yaml", "--scheduler", cluster.client.scheduler.address)
    assert finished.status == 1
    assert "lacks icprecode" in finished.err and finished.err.count("\n") == 1
