"""Stopping on a signal, between steps that must not be cut."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

_GRACE_SECONDS = 3.0
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stopped(BaseException):
    """A signal asked the run to stop."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """A signal raises Stopped. Those just after it are ignored, so that saving can begin.

    Later ones count again, since Python drops an exception that is raised in a finalizer.
    """
    deaf_until = 0.0

    def stop(number: int) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _GRACE_SECONDS
            raise Stopped(number)

    with _handled_by(stop):
        yield


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Signals wait until the block is over."""
    held: list[int] = []
    try:
        with _handled_by(held.append):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


@contextlib.contextmanager
def _handled_by(handler: Callable[[int], None]) -> Iterator[None]:
    # Only the main thread gets signals. nohup's ignored SIGHUP stays ignored, and a handler that
    # is not Python's could not be put back.
    before = {
        number: signal.signal(number, lambda number, frame: handler(number))
        for number in _SIGNALS
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is not None
        and (number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN)
    }
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
