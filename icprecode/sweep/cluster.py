"""Tasks on a Dask cluster."""

from collections.abc import Iterable
from itertools import islice

from icprecode.errors import InputError, WorkerError
from icprecode.sweep.tasks import Task, execute
from icprecode.sweep.workers import Finished
from icprecode.version import __version__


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

    @property
    def count(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def run(self, tasks: Iterable[Task], number: int, seconds: float) -> Finished:
        import distributed

        tasks = iter(tasks)
        running = distributed.as_completed(loop=self._client.loop)
        try:
            while True:
                # A short queue bounds the memory, and still shows an adaptive cluster its demand.
                for task in islice(tasks, max(0, 256 + 2 * self.count - running.count())):
                    running.add(self._client.submit(_execute, __version__, task, pure=False))
                if running.is_empty():
                    return
                for future in running.next_batch():
                    yield future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise WorkerError(f"the Dask cluster failed: {error!r}") from None

    def close(self) -> None:
        self._client.close()


def _execute(version: str, task: Task) -> object:
    if version != __version__:
        raise WorkerError(f"a Dask worker has icprecode {__version__}, and this is {version}")
    return execute(task)
