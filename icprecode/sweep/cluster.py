"""Tasks on a Dask cluster."""

import contextlib
import importlib.util
import logging
import math
import sysconfig
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING

from icprecode.errors import InputError, WorkerError, caution
from icprecode.store.revisions import current_revisions
from icprecode.sweep.functions.hosting import Visit
from icprecode.sweep.functions.loading import Code, UnsendableError, parcels_of
from icprecode.sweep.tasks import Task, execute
from icprecode.sweep.workers import Finished
from icprecode.version import __version__

if TYPE_CHECKING:
    import distributed

_PACKAGE = "icprecode"  # which the scheduler imports to unpack the tasks
_LEAST_QUEUE = 256  # tasks
_MOST_QUEUE = 20_000  # tasks, which bounds the memory
_QUEUED_SECONDS = 20.0  # for each thread; this queue is what makes an adaptive cluster grow
_NEWEST_SHARE = 0.1  # in the running mean of the tasks' times
_CONNECT_SECONDS = 60  # also for each later connection; a busy node can stall for many seconds
_COUNT_SECONDS = 1.0  # between questions for the number of threads
_POLL_SECONDS = 0.1
_QUIET_SECONDS = 30.0  # without workers, before a warning
_ABANDONED_SECONDS = 3600.0  # without workers, before a run that had some stops
_LOGS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")


def queue_length(threads: int, task_seconds: float) -> int:
    """The tasks to keep submitted.

    An adaptive cluster aims to end its queue in five seconds, so this length lets it quadruple.
    """
    wanted = threads * _QUEUED_SECONDS / max(task_seconds, 1e-6)
    return int(min(max(wanted, _LEAST_QUEUE), _MOST_QUEUE)) + 2 * threads


class DaskWorkers:
    """The workers of a Dask cluster, whose scheduler reruns what a lost worker held."""

    is_remote = True

    def __init__(self, address: str, functions: Mapping[str, Code]) -> None:
        """`functions` are the user's own among the designs of the run, by their names."""
        try:
            import distributed
            from distributed.versions import VersionMismatchWarning
        except ImportError:
            raise InputError(
                "--scheduler needs Dask, which is the 'cluster' extra. In the icprecode folder, "
                "run: pip install '.[cluster]'"
            ) from None
        try:
            parcels = parcels_of(functions, is_local=False)
        except UnsendableError as error:
            raise InputError(
                f"{error}; put it in a file, and name it as file.py:function"
            ) from None
        self._task_seconds = math.inf
        self._count = 0
        self._had_workers = False
        self._counted = -math.inf
        # Dask would print a traceback for each of its connections when the scheduler is lost.
        self._levels = {log: log.level for log in map(logging.getLogger, _LOGS)}
        for log in self._levels:
            log.setLevel(logging.CRITICAL)
        try:
            # The versions that matter are checked below, and then refused in one line.
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                self._client = distributed.Client(
                    address, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except ValueError as error:
            raise InputError(f"--scheduler: '{address}' is not an address: {error}") from None
        except OSError:
            raise WorkerError(f"no Dask scheduler answers at {address}") from None
        try:
            with self._talking():
                if not self._client.run_on_scheduler(importlib.util.find_spec, _PACKAGE):
                    raise WorkerError(
                        f"the Dask scheduler at {address} lacks icprecode; install it there"
                    )
                self._visit: object = None
                if parcels:
                    for version in self._client.run(sysconfig.get_python_version).values():
                        _check_python(version, sysconfig.get_python_version())
                    # As the result of a task, the functions reach each worker once and outlive its
                    # loss. The scheduler has them deleted when this client goes, even by a kill.
                    with warnings.catch_warnings():
                        warnings.filterwarnings("ignore", "Sending large graph")
                        self._visit = self._client.submit(Visit, parcels, pure=False)
        except WorkerError:
            self.close()
            raise

    @property
    def count(self) -> int:
        """The cluster's threads. They only size the queue, so an old answer may serve."""
        return max(1, self._threads())

    def run(self, tasks: Iterable[Task], number: int, seconds: float) -> Finished:
        import distributed

        tasks = iter(tasks)
        # Results are fetched in the background, since a fetch from a lost worker can wait for ever.
        running = distributed.as_completed(loop=self._client.loop, with_results=True)
        while True:
            length = queue_length(self.count, self._task_seconds)
            with self._talking():
                for task in islice(tasks, max(0, length - running.count())):
                    arguments = _numerics(), sysconfig.get_python_version(), self._visit, task
                    running.add(self._client.submit(_execute, *arguments, pure=False))
                if running.is_empty():
                    return
            self._wait(running)
            with self._talking():
                _, outcome = next(running)
                if isinstance(outcome, BaseException):  # as for a task that was cancelled
                    raise outcome
            result, taken = outcome
            mean = taken if math.isinf(self._task_seconds) else self._task_seconds
            self._task_seconds = mean + (taken - mean) * _NEWEST_SHARE
            self._had_workers = True
            yield result, taken

    def _wait(self, running: "distributed.as_completed") -> None:
        """Wait for a result. A cluster without workers gets a warning, and in the end an error.

        The first workers may stand in a queue for any time, so only lost ones end the run.
        """
        seen = time.monotonic()  # when the cluster last had a worker
        has_warned = False
        while not running.has_ready():
            with running.thread_condition:
                running.thread_condition.wait(_POLL_SECONDS)
            # A task that was submitted just as the connection broke is never cancelled.
            if self._client.status != "running":
                raise WorkerError("the Dask cluster failed: its scheduler is gone")
            if self._threads():
                seen = time.monotonic()
                has_warned = False
            waited = time.monotonic() - seen
            if self._had_workers and waited > _ABANDONED_SECONDS:
                raise WorkerError(
                    f"all Dask workers are gone, and none has come for {waited / 60:.0f} minutes"
                )
            if waited > _QUIET_SECONDS and not has_warned:
                has_warned = True
                gone = (
                    "all Dask workers are gone; this run stops unless one comes within "
                    f"{_ABANDONED_SECONDS / 60:.0f} minutes"
                )
                caution([gone if self._had_workers else "waiting for the first Dask worker"])

    def _threads(self) -> int:
        """The cluster's threads, as the scheduler told them within the last second."""
        if time.monotonic() > self._counted + _COUNT_SECONDS:
            with contextlib.suppress(WorkerError), self._talking():
                # Without a limit, Dask would keep trying a scheduler that has just died.
                threads = self._client.nthreads(callback_timeout=_COUNT_SECONDS)
                self._count = sum(threads.values())
                self._had_workers |= self._count > 0
            self._counted = time.monotonic()
        return self._count

    def close(self) -> None:
        """Disconnect. The results are saved by now, so a silent scheduler is no failure."""
        with contextlib.suppress(WorkerError), self._talking():
            self._client.close()
        for log, level in self._levels.items():
            log.setLevel(level)

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        """Turn the many exceptions of a lost connection into one plain error."""
        import distributed

        try:
            yield
        except Exception as error:
            lost = isinstance(
                error, OSError | distributed.CancelledError | distributed.KilledWorker
            )
            if lost or self._client.status != "running":
                cause = " ".join(str(error).split()).partition(". ")[0] or type(error).__name__
                raise WorkerError(f"the Dask cluster failed: {cause.rstrip('.')}") from None
            raise


def _numerics() -> dict[str, object]:
    return {"icprecode": __version__} | {
        f"{name} revision": revision for name, revision in current_revisions().items()
    }


def _check_python(of_worker: str, of_caller: str) -> None:
    """A function travels as byte code, which would crash another version of Python."""
    if of_worker != of_caller:
        raise WorkerError(
            f"a Dask worker has Python {of_worker}, and this command has {of_caller}; your own "
            "functions need the same version on both"
        )


def _execute(expected: dict[str, object], python: str, visit: Visit | None, task: Task) -> object:
    ours = _numerics()
    for name, wanted in expected.items():
        if ours.get(name) != wanted:
            raise WorkerError(
                f"a Dask worker has {name} {ours.get(name)}, and this command has {wanted}; "
                "install the same icprecode on both"
            )
    if visit:
        _check_python(sysconfig.get_python_version(), python)  # for a worker that has come later
        visit.begin()
    return execute(task)
