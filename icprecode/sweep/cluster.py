"""Tasks on a Dask cluster."""

import importlib.util
import math
from collections.abc import Iterable
from itertools import islice

from icprecode.errors import InputError, WorkerError
from icprecode.store.revisions import current_revisions
from icprecode.sweep.tasks import Task, execute
from icprecode.sweep.workers import Finished
from icprecode.version import __version__

_PACKAGE = "icprecode"  # which the scheduler imports to unpack the tasks
_LEAST_QUEUE, _MOST_QUEUE = 256, 20_000  # tasks; the latter bounds the memory
_QUEUED_SECONDS = 20.0  # for each thread
_NEWEST_SHARE = 0.1  # in the running mean of the tasks' times


def queue_length(threads: int, task_seconds: float) -> int:
    """An adaptive cluster aims to end its queue in five seconds, so this one lets it quadruple."""
    wanted = threads * _QUEUED_SECONDS / max(task_seconds, 1e-6)
    return int(min(max(wanted, _LEAST_QUEUE), _MOST_QUEUE)) + 2 * threads


class DaskWorkers:
    """The scheduler reruns what a lost worker held."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask, which is the 'cluster' extra. In the icprecode folder, "
                "run: pip install '.[cluster]'"
            ) from None
        try:
            self._client = distributed.Client(address, timeout=20, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler: '{address}' is not an address: {error}") from None
        except OSError:
            raise WorkerError(f"no Dask scheduler answers at {address}") from None
        if not self._client.run_on_scheduler(importlib.util.find_spec, _PACKAGE):
            self._client.close()
            raise WorkerError(f"the Dask scheduler at {address} lacks icprecode; install it there")
        self._task_seconds = math.inf

    @property
    def count(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def run(self, tasks: Iterable[Task], number: int, seconds: float) -> Finished:
        import distributed

        tasks = iter(tasks)
        running = distributed.as_completed(loop=self._client.loop)
        try:
            while True:
                length = queue_length(self.count, self._task_seconds)
                for task in islice(tasks, max(0, length - running.count())):
                    running.add(self._client.submit(_execute, _numerics(), task, pure=False))
                if running.is_empty():
                    return
                for future in running.next_batch():
                    result, taken = future.result()
                    mean = taken if math.isinf(self._task_seconds) else self._task_seconds
                    self._task_seconds = mean + (taken - mean) * _NEWEST_SHARE
                    yield result, taken
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise WorkerError(f"the Dask cluster failed: {error!r}") from None

    def close(self) -> None:
        self._client.close()


def _numerics() -> dict[str, object]:
    return {"icprecode": __version__} | {
        f"{name} revision": revision for name, revision in current_revisions().items()
    }


def _execute(expected: dict[str, object], task: Task) -> object:
    ours = _numerics()
    for name, wanted in expected.items():
        if ours.get(name) != wanted:
            raise WorkerError(
                f"a Dask worker has {name} {ours.get(name)}, and this command has {wanted}; "
                "install the same icprecode on both"
            )
    return execute(task)
