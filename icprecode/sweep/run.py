"""Computes what a plan lacks, and saves it on the way."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from icprecode.store.results import BerKey, Results
from icprecode.store.sheet import Fields, Sheet
from icprecode.store.store import Store
from icprecode.sweep import costs
from icprecode.sweep.definition import empty_results
from icprecode.sweep.frames import FrameCounter
from icprecode.sweep.plan import Plan
from icprecode.sweep.stopping import uninterrupted
from icprecode.sweep.tasks import RateTask, Task
from icprecode.sweep.workers import Workers

Progress = Callable[[str, float, int], None]
"""Takes the kind of work, how much of it is done, and its total."""

_TASK_SECONDS = 0.25
_WORK_AT_RISK = 1.0  # seconds of finished work that may be unsaved ...
_WORK_PER_SAVE = 50  # ... or this many times what a save takes, if that is more


class Sweep:
    """One call's work. `results` holds what was stored before and what is computed."""

    def __init__(self, plan: Plan, store: Store, force: bool) -> None:
        self.plan, self._store, self._force = plan, store, force
        self._new = empty_results(plan.scenario, plan.designs, plan.coded)
        self.results: Results = store.read_for(self._new, force)
        self.missing = [
            (design, snr, left)
            for design, snr, realizations in plan.points()
            if len(left := self.results.sheets.get(design, Sheet()).missing(snr, realizations))
        ]
        self.counters = {k: FrameCounter(k, plan.scenario, self.results) for k in plan.ber_points()}
        self._unsaved, self._save_seconds, self._parallel = 0.0, 0.0, 1

    def run(self, workers: Workers, progress: Progress) -> None:
        """The result file itself changes only when the run ends, which is what make expects."""
        self._parallel = workers.count
        if self._force:
            self._store.discard_contradicted(self._new)
        try:
            self._rates(workers, progress)
            self._error_rates(workers, progress)
        finally:
            self._save()
        self._store.fold()

    def rate_task(self, design: str, snr_db: float, realizations: np.ndarray) -> RateTask:
        scenario = self.plan.scenario
        items = {
            r: (scenario.system(snr_db, r), scenario.design_settings(r))
            for r in realizations.tolist()
        }
        return RateTask(design, snr_db, items, scenario.rate, scenario.seed)

    def _rates(self, workers: Workers, progress: Progress) -> None:
        scenario = self.plan.scenario
        seconds = {design: costs.item_seconds(self.plan, design) for design in self.plan.designs}
        chunks = [
            (design, snr, chunk)
            for design, snr, left in sorted(self.missing, key=lambda item: -seconds[item[0]])
            for chunk in np.array_split(
                left, min(len(left), math.ceil(len(left) * seconds[design] / _TASK_SECONDS))
            )
        ]
        done, total = 0, sum(len(chunk) for _, _, chunk in chunks)
        if total:
            progress("rates", 0, total)
        work = sum(seconds[design] * len(chunk) for design, _, chunk in chunks)
        tasks = (self.rate_task(*chunk) for chunk in chunks)

        def record(design: str, snr_db: float, realizations: np.ndarray, fields: Fields) -> None:
            nonlocal done
            for results in (self.results, self._new):
                sheet = results.sheets.setdefault(design, Sheet())
                sheet.put(snr_db, realizations, fields, scenario.realizations)
            done += len(realizations)
            progress("rates", done, total)

        self._run(workers, tasks, len(chunks), work, record)

    def _error_rates(self, workers: Workers, progress: Progress) -> None:
        """In waves, since what a point needs next depends on its errors so far."""
        counters = [counter for counter in self.counters.values() if not counter.finished]
        done = sum(counter.share for counter in counters)

        def record(key: BerKey, batch: range, errors: np.ndarray) -> None:
            nonlocal done
            counter = self.counters[key]
            if counter.finished:
                return
            done -= counter.share
            counter.add(batch, errors)
            done += counter.share
            if counter.log.frames:
                self._new.errors[key] = counter.point
            progress("error rates", round(done, 6), len(counters))

        def tasks(wave: dict[FrameCounter, list[range]]) -> Iterator[Task]:
            for counter, batches in wave.items():
                yield from counter.tasks(batches)

        while active := [counter for counter in counters if not counter.finished]:
            least = math.ceil(workers.count / len(active))
            wave = {counter: counter.next_batches(least, 16 * least) for counter in active}
            frames = sum(len(batch) for batches in wave.values() for batch in batches)
            work = frames * costs.frame_seconds(self.plan.scenario)
            self._run(workers, tasks(wave), sum(map(len, wave.values())), work, record)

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
                    self._unsaved += spent
                    record(*result)
                # Many workers finish work faster than one process can save it.
                patience = _WORK_PER_SAVE * self._save_seconds * self._parallel
                if self._unsaved > max(_WORK_AT_RISK, patience):
                    self._save()

    def _save(self) -> None:
        if self._unsaved:
            with uninterrupted():
                start = time.perf_counter()
                self._store.save(self._new)
                self._unsaved, self._save_seconds = 0.0, time.perf_counter() - start
