"""Warnings and progress, on standard error."""

import contextlib
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from icprecode.errors import Caution

_SECONDS_BETWEEN_LINES = 10.0


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Our warnings become plain lines. Those of a user's function keep their file and line."""
    with warnings.catch_warnings():
        others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if category is Caution:
                say(f"warning: {message}")
            else:
                others(message, category, *where, **more)

        warnings.simplefilter("always", Caution)
        warnings.showwarning = show
        yield


@contextlib.contextmanager
def progress(quiet: bool) -> Iterator[Callable[[str, float, int], None]]:
    """Bars on a terminal, and an occasional plain line elsewhere."""
    if quiet:
        yield lambda kind, done, total: None
    elif sys.stderr.isatty():
        with _bars() as update:
            yield update
    else:
        shown: dict[str, float] = {}

        def line(kind: str, done: float, total: int) -> None:
            now = time.monotonic()
            if done >= total or now >= shown.get(kind, now):
                shown[kind] = now + _SECONDS_BETWEEN_LINES
                say(f"{kind}: {_count_text(kind, done)}/{total}")

        yield line


def _count_text(kind: str, done: float) -> str:
    """Rates count in hundredths while the design of a band is under way."""
    return f"{math.floor(100 * done) / 100:.2f}" if kind == "rates" and done % 1 else str(int(done))


@contextlib.contextmanager
def _bars() -> Iterator[Callable[[str, float, int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    tasks: dict[str, TaskID] = {}
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bars:

        def update(kind: str, done: float, total: int) -> None:
            if kind not in tasks:
                tasks[kind] = bars.add_task(kind, total=total)
            bars.update(tasks[kind], completed=done)

        yield update
