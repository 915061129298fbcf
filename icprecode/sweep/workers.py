"""Where tasks run: in this process, in a local pool, or on a Dask cluster."""

import contextlib
import gc
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import BrokenExecutor
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Protocol

from icprecode.errors import WorkerError, caution
from icprecode.sweep.functions.hosting import Visit
from icprecode.sweep.functions.loading import Code, UnsendableError, parcels_of
from icprecode.sweep.tasks import Task, execute

_WORTH_A_POOL = 3.0  # seconds of work; starting one takes about a second

Finished = Generator[tuple[Any, float], None, None]


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def is_remote(self) -> bool:
        """Whether tasks have been sent to other processes."""

    def run(self, tasks: Iterable[Task], number: int, seconds: float) -> Finished:
        """`execute` of each task, in any order. `number` and `seconds` estimate the work."""

    def close(self) -> None: ...


def available_cores() -> int:
    """The cores that affinity, the cgroup and SLURM all allow."""
    import joblib  # it is slow to import, and a small run never needs it

    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    cores = int(joblib.cpu_count())
    return min(cores, int(slurm)) if slurm.isdecimal() and int(slurm) > 0 else cores


class LocalWorkers:
    """Works in this process until a run proves large enough for a pool."""

    def __init__(self, jobs: int | None, functions: Mapping[str, Code]) -> None:
        """`functions` are the user's own among the designs of the run, by their names."""
        self._jobs = jobs
        self._functions = functions
        self._spent = 0.0
        self._parcels: dict[str, Path] = {}
        self._cleanup = contextlib.ExitStack()
        self.is_remote = False

    @cached_property
    def count(self) -> int:
        return self._jobs or available_cores()

    def run(self, tasks: Iterable[Task], number: int, seconds: float) -> Finished:
        tasks = iter(tasks)
        while not self._needs_pool(number, seconds):
            task = next(tasks, None)
            if task is None:
                return
            finished = execute(task)
            self._spent += finished[1]
            number -= 1
            yield finished
        import joblib

        self._spent = _WORTH_A_POOL
        self.is_remote = True
        with joblib.parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # on tasks dropped by a stop
            pool = joblib.Parallel(
                self.count,
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,
                initializer=_follow,
                initargs=(os.getpid(),),
            )
            try:
                yield from pool(joblib.delayed(_execute)(self._parcels, task) for task in tasks)
            except BrokenExecutor:
                raise WorkerError("a worker process died, perhaps for lack of memory") from None

    def close(self) -> None:
        """Remove the parcels. joblib ends its pool when the process exits."""
        self._cleanup.close()

    def _needs_pool(self, number: int, seconds: float) -> bool:
        if number < 2 or max(seconds, self._spent) < _WORTH_A_POOL or self.count == 1:
            return False
        try:
            self._parcels = self._parcels or self._written_parcels()
        except UnsendableError as error:
            caution([f"{error}, so this run takes one core"])
            self.count = 1
        return self.count > 1

    def _written_parcels(self) -> dict[str, Path]:
        """A parcel can be large, so each worker reads it once from a private folder."""
        paths = {}
        for key, parcel in parcels_of(self._functions, is_local=True).items():
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="icprecode-"))
            paths[key] = Path(folder, "parcel")
            paths[key].write_bytes(parcel)
        return paths


def _execute(parcels: Mapping[str, Path], task: Task) -> tuple[Any, float]:
    _visit(tuple(parcels.items())).begin()
    return execute(task)


@lru_cache(1)
def _visit(parcels: tuple[tuple[str, Path], ...]) -> Visit:
    """A worker of the pool keeps the functions of its latest run."""
    return Visit({key: path.read_bytes() for key, path in parcels})


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed outright."""

    def watch() -> None:
        if sys.platform == "win32":  # where the parent's number never changes
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    gc.freeze()  # without psutil, joblib collects every second, and would rescan all modules
    with contextlib.suppress(ValueError):  # joblib may fall back to threads
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()
