"""Computes what the cases of a study lack, and saves it on the way."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from icprecode.store.contents import Contents
from icprecode.store.forcing import finish_forced_run
from icprecode.store.replacements import unreplaced
from icprecode.store.sheet import Fields
from icprecode.store.store import Store
from icprecode.sweep import costs
from icprecode.sweep.backlog import Backlog, MissingItems
from icprecode.sweep.checkpoints import Checkpoints
from icprecode.sweep.definition import empty_contents
from icprecode.sweep.functions.staleness import (
    changed_functions,
    with_earlier_fingerprints,
    with_fingerprints,
)
from icprecode.sweep.plan import Plan
from icprecode.sweep.stopping import uninterrupted
from icprecode.sweep.tasks import Task
from icprecode.sweep.workers import Workers

Progress = Callable[[str, float, int], None]
"""Takes the kind of work, how much of it is done, and its total."""


class Sweep:
    """One call's work on all its cases. Without a store, nothing is read or written."""

    def __init__(
        self,
        plans: Sequence[Plan],
        swept: tuple[tuple[str, ...], ...],
        store: Store | None,
        force: bool,
    ) -> None:
        self.store, self._force, self._swept = store, force, swept
        self._read(with_earlier_fingerprints(plans, store, force) if store else plans)
        # A helper module or a data file can change a function that has itself stayed the same.
        if changed := changed_functions(self.backlogs):
            self._read(with_fingerprints([each.plan for each in self.backlogs], changed))
        self._checkpoints = Checkpoints(store, self._new)

    def _read(self, plans: Sequence[Plan]) -> None:
        self._new = empty_contents(plans, self._swept)
        self.backlogs = self._backlogs(plans)

    def _backlogs(self, plans: Sequence[Plan]) -> list[Backlog]:
        known = self.store.read_for(self._new, self._force) if self.store else self._new.emptied()
        records = zip(plans, known.records.values(), self._new.records.values())
        return [Backlog(plan, old, new, self._force) for plan, old, new in records]

    @property
    def finished(self) -> bool:
        return all(backlog.finished for backlog in self.backlogs)

    def run(self, workers: Workers, progress: Progress) -> Contents:
        """What was asked for, as far as it is complete.

        The result file itself changes only when the run ends, which is what make expects.
        """
        try:
            self._rates(workers, progress)
            self._error_rates(workers, progress)
        finally:
            self._checkpoints.save()
        answer = self._new.having(*(backlog.answer() for backlog in self.backlogs))
        if self.store:
            self._keep(self.store, answer)
        return answer

    def _keep(self, store: Store, answer: Contents) -> None:
        """Store all that the command will print.

        The results that were reused are saved again with the new ones, since a forced run may have
        replaced them in the meantime. A run that changes nothing is complete once it has read.
        """
        has_new = bool(self._new.in_use().records)
        has_reused = bool(unreplaced(answer, self._new).records)
        self._new.absorb(answer)
        if has_new:
            must_save = has_reused or bool(store.additions)
        else:
            must_save = store.needs_saving and not store.replaces and store.is_writable()
        if must_save:
            store.save(self._new)
        if store.replaces:
            finish_forced_run(store, self._new)
        else:
            store.fold()

    def _rates(self, workers: Workers, progress: Progress) -> None:
        # Cases that differ only in keys which a design does not read share its work.
        alike: dict[object, list[MissingItems]] = {}
        for items in (items for backlog in self.backlogs for items in backlog.missing):
            alike.setdefault(items.identity, []).append(items)
        # A user's function goes first, as it is the likeliest to fail; then the longest items.
        groups = sorted(alike.values(), key=lambda group: (not group[0].is_own, -group[0].seconds))
        chunks = [(n, chunk) for n, group in enumerate(groups) for chunk in group[0].chunks()]
        done, total = 0, sum(len(chunk) for _, chunk in chunks)
        if total:
            progress("rates", 0, total)

        def record(ticket: int, realizations: np.ndarray, fields: Fields) -> None:
            nonlocal done
            for items in groups[ticket]:
                items.fill(realizations, fields)
                self._checkpoints.note_change(items.backlog)
            done += len(realizations)
            progress("rates", done, total)

        for follows in (False, True):
            if stage := [(n, chunk) for n, chunk in chunks if groups[n][0].follows == follows]:
                work = sum(groups[ticket][0].seconds * len(chunk) for ticket, chunk in stage)
                tasks = (groups[ticket][0].task(ticket, chunk) for ticket, chunk in stage)
                self._run(workers, tasks, len(stage), work, record)

    def _error_rates(self, workers: Workers, progress: Progress) -> None:
        """In waves, since what a point needs next depends on its errors so far."""
        points = [(b, c) for b in self.backlogs for c in b.counters if not c.finished]
        done = sum(counter.share for _, counter in points)

        def record(ticket: int, batch: range, errors: np.ndarray, seconds: float) -> None:
            nonlocal done
            backlog, counter = points[ticket]
            if counter.finished:
                return
            done -= counter.share
            counter.add(batch, errors, seconds)
            done += counter.share
            if counter.log.frames:
                for results in (backlog.new, backlog.unsaved):
                    results.errors[counter.key] = counter.point
                self._checkpoints.note_change(backlog)
            progress("error rates", round(done, 6), len(points))

        while active := [n for n, (_, counter) in enumerate(points) if not counter.finished]:
            least = math.ceil(workers.count / len(active))
            wave = {n: points[n][1].next_batches(least, 16 * least) for n in active}
            work = sum(
                sum(map(len, batches)) * costs.frame_seconds(points[n][0].plan.scenario)
                for n, batches in wave.items()
            )
            tasks = (task for n, batches in wave.items() for task in points[n][1].tasks(n, batches))
            self._run(workers, tasks, sum(map(len, wave.values())), work, record)

    def _run(
        self,
        workers: Workers,
        tasks: Iterable[Task],
        number: int,
        seconds: float,
        record: Callable[..., None],
    ) -> None:
        with contextlib.closing(workers.run(tasks, number, seconds)) as finished:
            for result, spent in finished:
                with uninterrupted():
                    record(*result)
                self._checkpoints.after_task(spent, workers)
