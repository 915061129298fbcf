"""Whether the stored results of a user's function are still what the function returns.

Before any is reused, some precoders are computed again: one at each SNR of each case, and more for
up to a second. Each item also holds the hash of the values that were bound to the function when the
item was made or last checked. All items with another hash than today's are computed again.
"""

import contextlib
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.errors import WorkerError, caution, counted
from icprecode.model.power import Precoders
from icprecode.store.fields import precoders_of
from icprecode.store.joining import Piece
from icprecode.store.sheet import Fields
from icprecode.store.store import Store
from icprecode.sweep.backlog import Backlog
from icprecode.sweep.functions.agreement import disagreement
from icprecode.sweep.functions.calls import UNREPEATABLE, Call, agree, functions_of
from icprecode.sweep.functions.fingerprint import same_files
from icprecode.sweep.functions.loading import Function, FunctionMethod
from icprecode.sweep.workers import Workers
from icprecode.sweep.workload import Workload

_SAMPLE_SECONDS = 1.0  # for each function, beyond the items that must be checked


def stored_fingerprints(store: Store | None) -> dict[str, str]:
    """The fingerprint of each function whose results a file holds, by the design's name."""
    pieces = list(store.pieces(required=False)) if store else []
    return {name: found[0] for name, found in _fingerprints(pieces).items()}


def candidate_fingerprints(
    workloads: Sequence[Workload], store: Store, force: bool
) -> dict[str, list[str]]:
    """For each function, the fingerprints under which its results may lie, the likeliest first.

    A forced run carries on with a pending replacement, and any other run goes by the file.
    """
    functions = {name: f for workload in workloads for name, f in functions_of(workload).items()}
    if not functions:
        return {}
    pending = _fingerprints(list(store.pending())[::-1])
    stored = _fingerprints(list(store.pieces(required=False)))
    candidates = {}
    for name, function in functions.items():
        in_file = stored.get(name, [])
        replacing = pending.get(name, [])
        found = [*replacing, *in_file] if force else in_file or replacing
        candidates[name] = [f for f in dict.fromkeys(found) if same_files(f, function.fingerprint)]
    return candidates


def with_fingerprints(
    workloads: Sequence[Workload], fingerprints: Mapping[str, str]
) -> list[Workload]:
    """The workloads with these fingerprints for their functions."""

    def changed(workload: Workload) -> Workload:
        designs = dict(workload.designs)
        for name in fingerprints.keys() & designs.keys():
            own = designs[name].method
            if isinstance(own, FunctionMethod):
                function = Function(fingerprints[name], own.function.code)
                designs[name] = replace(designs[name], method=replace(own, function=function))
        return replace(workload, designs=designs)

    return list(map(changed, workloads))


def _fingerprints(pieces: Sequence[Piece]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for _, piece in pieces:
        for record in piece.records.values():
            for name, keys in record.definition.items():
                if "function" in keys:
                    found.setdefault(name, []).append(keys["function"])
    return found


@dataclass(frozen=True, eq=False)
class _StoredPoint:
    """A function's stored items at one SNR of one case, within the realizations of this run."""

    backlog: Backlog
    design: str
    snr_db: float
    realizations: np.ndarray
    doubted: np.ndarray  # the realizations that have another hash, as far as they are this shard's

    def call(self, realization: int) -> Call:
        return Call(self.backlog.workload, self.design, self.snr_db, int(realization))

    def fields(self, realizations: np.ndarray | Sequence[int]) -> Fields:
        return self.backlog.held.sheets[self.design].get(self.snr_db, realizations)

    def precoders(self, realization: int) -> Precoders:
        return precoders_of(self.fields([realization]), 0)


class ReuseCheck:
    """The check of one function's stored results in all cases of a run."""

    def __init__(self, design: str, backlogs: Sequence[Backlog]) -> None:
        having = [backlog for backlog in backlogs if design in backlog.workload.designs]
        self._design = design
        self._hash = functions_of(having[0].workload)[design].hash
        self._points = [point for backlog in having for point in self._stored_points(backlog)]
        self._sampled: set[tuple[_StoredPoint, int]] = set()

    @property
    def doubted(self) -> int:
        """How many items were made or last checked with other values bound to the function."""
        return sum(len(point.doubted) for point in self._points)

    def changed_item(
        self, workers: Workers | None, force: bool, progress: Callable[[str, float, int], None]
    ) -> Call | None:
        """An item for which the function now returns other precoders, if one is found.

        Without workers only the sample is checked. A function that cannot be checked gets a
        warning, and counts as changed only for a forced run in which its hash has changed too.
        """
        found = self._in_sample()
        if workers and not found:
            found = self._in_required(workers, progress)
        if not found:
            if workers:
                self._mark_checked()
            elif self.doubted > len(self._sampled):
                items = counted(self.doubted, "stored precoder")
                caution(
                    [f"{self._design}: what it uses has changed, so a run first checks {items}"]
                )
            return None

        point, realization = found
        call = point.call(realization)
        here = call.here()
        if isinstance(here, str):
            cause = f"it now fails on one of them: {here}"
        elif not call.repeats(here):
            cause = UNREPEATABLE
        elif not agree(here, point.precoders(realization)):
            return call
        elif workers and workers.is_remote:
            raise WorkerError(disagreement(call))
        else:
            cause = UNREPEATABLE
        if force and self.doubted:
            return call
        remedy = "What it uses has changed since, so consider --force"
        if not self.doubted:
            remedy = "After an edit of a data file that it reads, use another -o"
        caution([f"{self._design}: its stored results are reused unchecked, as {cause}. {remedy}"])
        return None

    def _stored_points(self, backlog: Backlog) -> list[_StoredPoint]:
        """Each shard answers for its own items, and a whole run also for the SNRs that it lacks."""
        workload = backlog.workload
        sheet = backlog.held.sheets.get(self._design)
        if sheet is None:
            return []
        share = {
            snr_db: held for design, snr_db, held in workload.points() if design == self._design
        }
        points = []
        for snr_db in sheet.snr_db:
            stored = np.flatnonzero(sheet.done(snr_db)[: workload.scenario.realizations])
            hashes = sheet.get(snr_db, stored).get("function_hash", np.full(len(stored), np.nan))
            doubted = stored[hashes != self._hash]
            if workload.shard[1] > 1:
                doubted = doubted[np.isin(doubted, share.get(snr_db, ()))]
            if len(stored):
                points.append(_StoredPoint(backlog, self._design, snr_db, stored, doubted))
        return points

    def _in_sample(self) -> tuple[_StoredPoint, int] | None:
        """Go through the points in turn for a short while, in this process."""
        deadline = time.perf_counter() + _SAMPLE_SECONDS
        longest = max((len(point.realizations) for point in self._points), default=0)
        for turn in range(longest):
            # An iterative method has most to do at the highest SNR, so that comes first.
            for point in reversed(self._points):
                if turn >= len(point.realizations):
                    continue
                realization = int(point.realizations[turn])
                if not agree(point.call(realization).here(), point.precoders(realization)):
                    return point, realization
                self._sampled.add((point, realization))
                if time.perf_counter() > deadline:
                    return None
        return None

    def _in_required(
        self, workers: Workers, progress: Callable[[str, float, int], None]
    ) -> tuple[_StoredPoint, int] | None:
        """Check the doubted items and the first item of each point, unless the sample had them."""
        items = [
            (point, realization)
            for point in self._points
            for realization in np.union1d(point.doubted, point.realizations[:1]).tolist()
            if (point, realization) not in self._sampled
        ]
        if not items:
            return None
        seconds = len(items) * _SAMPLE_SECONDS / len(self._sampled)
        tasks = (point.call(r).task(ticket) for ticket, (point, r) in enumerate(items))
        with contextlib.closing(workers.run(tasks, len(items), seconds)) as finished:
            for done, ((ticket, precoders), _) in enumerate(finished, 1):
                point, realization = items[ticket]
                if not agree(precoders, point.precoders(realization)):
                    return point, realization
                progress(f"checking {self._design}", done, len(items))
        return None

    def _mark_checked(self) -> None:
        """Give the doubted items today's hash. A file keeps the copy that has more checks."""
        for point in self._points:
            if len(point.doubted):
                fields = point.fields(point.doubted)
                blank = np.zeros(len(point.doubted))
                fields["function_hash"] = np.full(len(blank), self._hash, float)
                fields["function_checks"] = np.nan_to_num(fields.get("function_checks", blank)) + 1
                point.backlog.renew(self._design, point.snr_db, point.doubted, fields)
