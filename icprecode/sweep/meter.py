"""Progress within items that take long, which are the designs of a band.

A task may run in another process, so it writes its progress to a small file, and a thread of the
caller reads these. Workers on other machines find no such folder, and report only whole items.
"""

import contextlib
import math
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

_POLL_SECONDS = 0.5
# A search cannot know its length. So an item is shown as 1 - exp(-_PACE w) done after the work w.
_PACE = 2.0
_MOST_SHOWN = 0.99


class Meter:
    """The work on one item. Call it with the share that was done since the last call.

    The file is written no more often than it is read, since a write outlasts a cheap design.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._work = 0.0
        self._last_write = -math.inf

    def __call__(self, share: float) -> None:
        self._work += share
        now = time.monotonic()
        if now - self._last_write < _POLL_SECONDS:
            return
        self._last_write = now
        with contextlib.suppress(OSError):
            self._path.write_text(f"{min(-math.expm1(-_PACE * self._work), _MOST_SHOWN):.4f}")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()


@contextlib.contextmanager
def watching(report: Callable[[float], None]) -> Iterator[Path]:
    """A folder for meters. The sum of their shares is reported from another thread."""
    stop = threading.Event()

    def watch(folder: Path) -> None:
        while not stop.wait(_POLL_SECONDS):
            total = 0.0
            for path in folder.glob("*"):
                with contextlib.suppress(OSError, ValueError):  # a file that is being written
                    total += float(path.read_text())
            report(total)

    with tempfile.TemporaryDirectory(prefix="icprecode-", ignore_cleanup_errors=True) as name:
        thread = threading.Thread(target=watch, args=[Path(name)], daemon=True)
        thread.start()
        try:
            yield Path(name)
        finally:
            stop.set()
            thread.join()
