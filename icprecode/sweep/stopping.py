"""Stopping on a signal, between steps that must not be cut."""

import contextlib
import signal
from collections.abc import Callable, Iterator

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stopped(BaseException):
    """A signal asked the run to stop."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """The first signal raises Stopped. Later ones are ignored, so that saving can finish."""

    def stop(number: int) -> None:
        for each in _SIGNALS:
            signal.signal(each, signal.SIG_IGN)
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
    # nohup's ignored SIGHUP stays ignored.
    before = {
        number: signal.signal(number, lambda number, frame: handler(number))
        for number in _SIGNALS
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
