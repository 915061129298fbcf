"""Warnings and progress, on standard error."""

import contextlib
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from icprecode.errors import Caution

if TYPE_CHECKING:
    from icprecode.sweep.remaining import Remaining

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
def progress(
    quiet: bool, remaining: Mapping[str, "Remaining"]
) -> Iterator[Callable[[str, float, int], None]]:
    """Bars on a terminal, and an occasional plain line elsewhere."""
    if quiet:
        yield lambda kind, done, total: None
    elif sys.stderr.isatty():
        with _bars(remaining) as update:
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
def _bars(remaining: Mapping[str, "Remaining"]) -> Iterator[Callable[[str, float, int], None]]:
    """The time left follows the costs of the items that are left, and else their share."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn

    tasks: dict[str, tuple[TaskID, float]] = {}
    columns = (
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[left]}"),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bars:

        def update(kind: str, done: float, total: int) -> None:
            if kind not in tasks:
                tasks[kind] = bars.add_task(kind, total=total, left=""), time.monotonic()
            task, start = tasks[kind]
            ratio = remaining[kind].left_over_done() if kind in remaining else None
            ratio = total / done - 1 if ratio is None and done else ratio
            seconds = round((ratio or 0) * (time.monotonic() - start))
            bars.update(
                task, completed=done, left=f"{timedelta(seconds=seconds)} left" * bool(ratio)
            )

        yield update
