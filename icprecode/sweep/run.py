"""Computes what the cases of a study lack, and saves it on the way."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from icprecode.scenario.cases import case_identity
from icprecode.store.contents import Contents
from icprecode.store.fields import precoders_of
from icprecode.store.forcing import finish_forced_run
from icprecode.store.function_results import FoundResults, check_kept
from icprecode.store.item_table import Fields
from icprecode.store.joining import join
from icprecode.store.outdated import current_results
from icprecode.store.record import Record
from icprecode.store.renewal import renew
from icprecode.store.replacements import unreplaced
from icprecode.store.result_kinds import THROUGHPUTS
from icprecode.store.store import Store
from icprecode.sweep import costs
from icprecode.sweep.backlog import Backlog, MissingItems
from icprecode.sweep.checkpoints import Checkpoints
from icprecode.sweep.definition import empty_contents
from icprecode.sweep.frames import waves
from icprecode.sweep.functions.agreement import AgreementCheck
from icprecode.sweep.functions.calls import Call, functions_of
from icprecode.sweep.meter import watching
from icprecode.sweep.remaining import Remaining
from icprecode.sweep.sets import borrow_precoders, in_stored_sets
from icprecode.sweep.stopping import uninterrupted
from icprecode.sweep.tasks import Task, chunked
from icprecode.sweep.workers import Workers
from icprecode.sweep.workload import Workload

Progress = Callable[[str, float, int], None]
"""Takes the kind of work, how much of it is done, and its total."""


def _turn(items: MissingItems, chunk: np.ndarray) -> tuple[bool, bool, int, float]:
    """A user's function goes first, as it may fail or have changed.

    Otherwise the draws go in their order, so that all designs and SNRs of a stopped run have the
    first of them. Of one draw, the longest items go first.
    """
    return not items.calls_function, not items.has_earlier, int(chunk[0]), -items.seconds


class Sweep:
    """One call's work on all its cases. Without a store, nothing is read or written."""

    def __init__(
        self,
        workloads: Sequence[Workload],
        swept: tuple[tuple[str, ...], ...],
        store: Store | None,
        force: bool,
        resume: bool,
    ) -> None:
        self.store = store
        self.swept = swept
        self._resume = resume
        self.remaining: dict[str, Remaining] = {}  # for each kind of progress that can tell
        # The code of each of the user's functions among the designs.
        self.functions = {
            name: function.code
            for workload in workloads
            for name, function in functions_of(workload).items()
            if function.code
        }
        if store and workloads[0].delivers:
            workloads = in_stored_sets(workloads, join(store.pieces(required=False)))
        self._new = empty_contents(workloads, swept)
        held = store.read_for(self._new, force) if store else self._new.emptied()
        if store:
            self._borrow_precoders(store, held)
        called = () if resume else self.functions
        self._found = {name: FoundResults(store, name) for name in called} if store else {}
        records = zip(workloads, held.records.values(), self._new.records.values())
        self.backlogs = [Backlog(workload, old, new, resume) for workload, old, new in records]
        self._checkpoints = Checkpoints(store, self._new)

    def of(self, workloads: Sequence[Workload]) -> "Sweep":
        """Further work on the same file, once this call's has been done."""
        store = self.store and Store(self.store.path)
        return Sweep(workloads, self.swept, store, force=False, resume=self._resume)

    def _borrow_precoders(self, store: Store, held: Contents) -> None:
        """A function that is named without its code has the precoders of any set."""
        without_code = [
            (record, design)
            for record in held.records.values()
            for design in record.functions
            if design not in self.functions
        ]
        if without_code:
            cases = current_results(join(store.pieces(required=False)), self._new).by_case()
            for record, design in without_code:
                of_case = cases.get(case_identity(record.case), ())
                borrow_precoders(
                    record, design, [r for r in of_case if r.identity != record.identity]
                )

    @property
    def finished(self) -> bool:
        return all(backlog.finished for backlog in self.backlogs)

    def so_far(self) -> Contents:
        """What is stored of what was asked for, without any work."""
        return self._new.having(*(backlog.so_far() for backlog in self.backlogs)).in_use()

    def run(self, workers: Workers, progress: Progress) -> Contents:
        """What was asked for, as far as it is complete.

        The result file gains the new results only when the run ends.
        """
        store = self.store
        if (
            store
            and store.needs_renewal
            and (store.replaces or store.needs_saving or not self.finished)
        ):
            store.check_writable()
            renew(store, self._new)
        try:
            try:
                self._rates(workers, progress)
            finally:
                self._take_confirmed_frames()
            self._error_rates(workers, progress)
            self._throughput(workers, progress)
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
        must_save = self._must_save(store, answer)
        self._new.absorb(answer)
        if must_save:
            store.save(self._new)
        if store.replaces:
            finish_forced_run(store, self._new)
        else:
            store.fold()
        if self.functions and (store.path.exists() and not store.replaces):
            check_kept(store, answer, self.functions)

    def _must_save(self, store: Store, answer: Contents) -> bool:
        """Whether the run needs one more part, since its checkpoints lack some of its results.

        Another run may have set aside what this one has confirmed of a function.
        """
        if self._new.in_use().records:
            has_reused = bool(unreplaced(answer, self._new).records)
            return has_reused or bool(store.additions) or bool(self.functions)
        # Without new results, a part only brings the file up to date, where that is allowed.
        return store.needs_saving and not store.replaces and store.is_writable()

    def _set_aside(self, design: str, refuted: Record) -> None:
        """Take a changed function's earlier results out of the file, before any new one goes in."""
        found = self._found.pop(design, None)
        if found and self.store:
            found.set_aside(self._new.having(refuted))
            self._checkpoints.save_all()

    def _take_confirmed_frames(self) -> None:
        """They are saved again, since they may have been set aside with a function's items."""
        for backlog in self.backlogs:
            frames = backlog.take_confirmed_frames()
            if frames.scopes_in_use() and not (self.store and self.store.replaces):
                backlog.new.absorb(frames)
                backlog.unsaved.absorb(frames)
                self._checkpoints.note_change(backlog)

    def _rates(self, workers: Workers, progress: Progress) -> None:
        # Cases that differ only in keys which a design does not read share its work.
        by_identity: dict[object, list[MissingItems]] = {}
        for items in (items for backlog in self.backlogs for items in backlog.missing):
            by_identity.setdefault(items.identity, []).append(items)
        groups = list(by_identity.values())
        chunks = [(n, chunk) for n, group in enumerate(groups) for chunk in group[0].chunks()]
        chunks.sort(key=lambda each: _turn(groups[each[0]][0], each[1]))
        self.remaining["rates"] = remaining = Remaining(
            [len(group[0].realizations) for group in groups], [group[0].seconds for group in groups]
        )
        done = 0
        shown: float = 0
        showing = threading.Lock()
        total = sum(len(chunk) for _, chunk in chunks)
        if total:
            progress("rates", 0, total)

        def record(ticket: int, realizations: np.ndarray, fields: Fields) -> None:
            nonlocal done
            for items in groups[ticket]:
                earlier = items.backlog.earlier
                refuted = earlier.compare(items.design, items.snr_db, realizations, fields)
                if refuted:
                    self._set_aside(items.design, refuted)
                items.fill(realizations, fields)
                self._checkpoints.note_change(items.backlog)
            done += len(realizations)
            show(0)

        def show(under_way: float) -> None:
            nonlocal shown
            with showing:
                now = done + under_way if done + under_way < total else done
                if now > shown:
                    shown = now
                    progress("rates", now, total)

        agreement = AgreementCheck()

        def vet(ticket: int, realizations: np.ndarray, fields: Fields) -> None:
            items = groups[ticket][0]
            if items.calls_function and workers.is_remote:
                call = Call(
                    items.backlog.workload, items.design, items.snr_db, int(realizations[0])
                )
                agreement.check(call, precoders_of(fields, 0))

        has_bands = any(b.workload.settings.band.groups > 1 for b in self.backlogs)
        for follows in (False, True):
            stage = [(n, chunk) for n, chunk in chunks if groups[n][0].follows == follows]
            if stage:
                work = sum(groups[ticket][0].seconds * len(chunk) for ticket, chunk in stage)
                with watching(show) if has_bands else contextlib.nullcontext() as meters:
                    tasks = (
                        replace(groups[ticket][0].task(ticket, chunk), meters=meters)
                        for ticket, chunk in stage
                    )
                    self._run(workers, tasks, len(stage), work, record, vet, remaining)

    def _error_rates(self, workers: Workers, progress: Progress) -> None:
        points = [
            (backlog, key, counter)
            for backlog in self.backlogs
            for key, counter in backlog.counters.items()
            if not counter.finished
        ]
        counters = [counter for _, _, counter in points]
        frame_seconds = [costs.frame_seconds(backlog.workload.scenario) for backlog, _, _ in points]
        done = sum(counter.share for counter in counters)

        def record(ticket: int, batch: range, errors: np.ndarray, seconds: float) -> None:
            nonlocal done
            backlog, key, counter = points[ticket]
            if counter.finished:
                return
            done -= counter.share
            counter.add(batch, errors, seconds)
            done += counter.share
            if counter.frames:
                for results in (backlog.new, backlog.unsaved):
                    results.errors[key] = counter.point
                self._checkpoints.note_change(backlog)
            progress("error rates", round(done, 6), len(points))

        for wave in waves(counters, lambda: workers.count):
            work = sum(
                sum(map(len, batches)) * frame_seconds[ticket]
                for ticket, batches in wave.batches.items()
            )
            self._run(workers, wave.tasks(), len(wave), work, record)

    def _throughput(self, workers: Workers, progress: Progress) -> None:
        points = [
            (backlog, missing) for backlog in self.backlogs for missing in backlog.undelivered
        ]
        chunks = [
            (ticket, chunk)
            for ticket, (_, missing) in enumerate(points)
            for chunk in chunked(missing.realizations, missing.seconds)
        ]
        if not chunks:
            return
        chunks.sort(key=lambda each: each[1][0])
        counts = [len(missing.realizations) for _, missing in points]
        seconds = [missing.seconds for _, missing in points]
        self.remaining["throughput"] = remaining = Remaining(counts, seconds)
        done = 0
        total = sum(counts)
        progress("throughput", 0, total)

        def record(ticket: int, realizations: np.ndarray, fields: Fields) -> None:
            nonlocal done
            backlog, missing = points[ticket]
            backlog.put(THROUGHPUTS, missing.link, missing.snr_db, realizations, fields)
            self._checkpoints.note_change(backlog)
            done += len(realizations)
            progress("throughput", done, total)

        tasks = (points[n][1].task(n, chunk, points[n][0].held) for n, chunk in chunks)
        work = float(np.dot(counts, seconds))
        self._run(workers, tasks, len(chunks), work, record, remaining=remaining)

    def _run(
        self,
        workers: Workers,
        tasks: Iterable[Task],
        number: int,
        seconds: float,
        record: Callable[..., None],
        vet: Callable[..., None] = lambda *result: None,
        remaining: Remaining | None = None,
    ) -> None:
        """Have the workers run so many tasks, of so many seconds in all, and `record` each result.

        `vet` may refuse a result first. A signal interrupts `vet`, but waits for `record` to end.
        """
        with contextlib.closing(workers.run(tasks, number, seconds)) as finished:
            for result, spent in finished:
                vet(*result)
                if remaining:
                    remaining.note(result[0], len(result[1]), spent)
                with uninterrupted():
                    record(*result)
                self._checkpoints.after_task(spent, workers)
