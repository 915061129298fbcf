"""When a run saves its finished work, and how much of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from icprecode.store.contents import Contents
from icprecode.store.store import Store
from icprecode.sweep.backlog import Backlog
from icprecode.sweep.stopping import uninterrupted
from icprecode.sweep.workers import Workers

_WORK_AT_RISK = 1.0  # seconds of finished work that may be unsaved ...
_WORK_PER_SAVE = 50  # ... or this many times what a save takes, if that is more
_CASES_AT_RISK = 200  # which bounds the time that the save after a signal takes
_MOST_PARTS = 64  # of one run, after which it joins them as soon as its work has paid for that


@dataclass
class _Pace:
    """For one kind of save, how long the last one took, and the seconds of work since."""

    seconds: float = 0.0
    work: float = 0.0

    def is_due(self, workers: Workers) -> bool:
        """Whether a save would cost little beside the work since the last.

        Many workers finish work faster than one process can save it, so their number counts too.
        """
        if self.work <= _WORK_AT_RISK:  # so a small run never counts its cores
            return False
        return self.work > _WORK_PER_SAVE * self.seconds * workers.count

    def timed(self, save: Callable[[Contents], None], results: Contents) -> None:
        start = time.perf_counter()
        save(results)
        self.seconds = time.perf_counter() - start
        self.work = 0.0


class Checkpoints:
    """The saves of a run's finished work.

    Each saves what is new since the last. `results` are all that the run has computed.
    """

    def __init__(self, store: Store | None, results: Contents) -> None:
        self._store = store
        self._results = results
        self._changed: dict[Backlog, None] = {}
        self._new = _Pace()
        self._all = _Pace()
        self._is_first = True

    def note_change(self, backlog: Backlog) -> None:
        self._changed[backlog] = None

    def after_task(self, seconds: float, workers: Workers) -> None:
        """Save if enough is at risk."""
        self._new.work += seconds
        self._all.work += seconds
        if len(self._changed) >= _CASES_AT_RISK or self._new.is_due(workers):
            self.save()
            parts = len(self._store.additions) if self._store else 0
            if parts >= _MOST_PARTS and self._all.is_due(workers):
                self._join_parts()

    def save(self) -> None:
        """Save what is new. Signals wait for this."""
        if not self._changed:
            return
        with uninterrupted():
            if self._store and self._is_first:
                self._new.timed(self._store.save, self._results)
            elif self._store:
                unsaved = self._results.having(*(backlog.unsaved for backlog in self._changed))
                self._new.timed(self._store.append, unsaved)
            for backlog in self._changed:
                backlog.unsaved = backlog.unsaved.emptied()
            self._changed = {}
            self._is_first = False

    def save_all(self) -> None:
        """Save all results again, in place of the run's parts so far."""
        if self._store and not self._is_first:
            self._all.timed(self._store.save, self._results)

    def _join_parts(self) -> None:
        """Put one part in place of the run's many. All is saved, so a signal need not wait."""
        if self._store and self._store.additions:
            self._all.timed(self._store.save, self._results)
