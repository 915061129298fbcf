"""What one case still lacks, and the tasks that would supply it."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from icprecode.errors import InputError
from icprecode.link.counts import ErrorLog
from icprecode.link.simulation import Link
from icprecode.model.seeds import Seeds
from icprecode.scenario.sources import digest
from icprecode.store.ber_point import BerPoint
from icprecode.store.components import DESIGN, revisions_in
from icprecode.store.fields import asked_accuracy, transmission_of
from icprecode.store.item_table import Fields, ItemTable
from icprecode.store.old_results import are_old
from icprecode.store.record import BerKey, Record
from icprecode.store.result_kinds import RATES, THROUGHPUTS, ByRealization
from icprecode.store.revisions import link_revisions
from icprecode.sweep import costs
from icprecode.sweep.deliveries import MissingDeliveries, undelivered
from icprecode.sweep.frames import FrameCounter, FrameSource
from icprecode.sweep.functions.calls import functions_of
from icprecode.sweep.functions.earlier import EarlierResults
from icprecode.sweep.functions.loading import FunctionMethod
from icprecode.sweep.tasks import RateTask, chunked, items_of, revisions_of
from icprecode.sweep.workload import Workload


class Backlog:
    """What one case still lacks, and what it has.

    The user's functions are called for all their items, unless the run is to `resume`.

    Attributes:
        held: The results that were stored before, and those computed since.
        new: Only the results that this run has computed.
        unsaved: The new results since the last checkpoint.
        earlier: The stored results of those functions, which `held` lacks until they are confirmed.
    """

    def __init__(self, workload: Workload, held: Record, new: Record, resume: bool) -> None:
        self.workload = workload
        self.held = held
        self.new = new
        self.unsaved = new.emptied()
        functions = functions_of(workload)
        if resume:
            _keep_share(workload, held, functions)
        self.earlier = EarlierResults(held, () if resume else functions)
        self.missing = [
            items
            for design, snr_db, realizations in workload.points()
            for items in self._missing(design, snr_db, realizations)
            if len(items.realizations)
        ]
        for items in self.missing:
            design = workload.designs[items.design].method
            if isinstance(design, FunctionMethod) and not (items.stored or design.function.code):
                raise InputError(
                    f"--design: {items.design} at {items.snr_db:g} dB is not stored for these "
                    "settings; name its function, as in file.py:function"
                )
        self._list_frames()

    def take_confirmed_frames(self) -> Record:
        """Reuse the frames of the earlier results that the functions have confirmed."""
        frames = self.earlier.confirmed_frames()
        if frames.scopes_in_use():
            self.held.absorb(frames)
            self._list_frames()
        return frames

    def _list_frames(self) -> None:
        self.counters = {key: self._counter(key) for key in self.workload.ber_points()}
        self.undelivered = list(self._undelivered())

    @property
    def finished(self) -> bool:
        counted = all(counter.finished for counter in self.counters.values())
        return counted and not (self.missing or self.undelivered)

    @cached_property
    def channels_digest(self) -> str:
        return digest(link for row in (*self.new.channels, *self.new.estimates) for link in row)

    def answer(self) -> Record:
        """The points that were asked for, but for those that still lack other shards' items."""
        answer = self.new.emptied()
        total = self.workload.scenario.realizations
        for design, snr_db, realizations in self.workload.points():
            needed = realizations if self.workload.coded else np.arange(total)
            complete: list[tuple[ByRealization, Any]] = []
            if not any(map(len, self._left(design, snr_db, needed))):
                complete.append((RATES, design))
            for link in self.workload.links_of(design):
                if not len(undelivered(self.workload, self.held, link, snr_db, needed)):
                    complete.append((THROUGHPUTS, link))
            for kind, key in complete:
                fields = self.held.results(kind)[key].get(snr_db, needed)
                answer.put(kind, key, snr_db, needed, fields)
        answer.errors = {key: counter.point for key, counter in self.counters.items()}
        return answer

    def so_far(self) -> Record:
        """Whatever is stored of what was asked for, by this shard or by others."""
        found = self.new.emptied()
        workload = self.workload
        every = np.arange(workload.scenario.realizations)
        for design, snr_db, _ in workload.points():
            stored: list[tuple[ByRealization, Any, np.ndarray]] = [
                (RATES, design, np.concatenate(self._left(design, snr_db, every)))
            ]
            for link in workload.links_of(design):
                left = undelivered(workload, self.held, link, snr_db, every)
                stored.append((THROUGHPUTS, link, left))
            for kind, key, left in stored:
                if len(done := np.setdiff1d(every, left)):
                    found.put(
                        kind, key, snr_db, done, self.held.results(kind)[key].get(snr_db, done)
                    )
        found.errors = {key: each.point for key, each in self.counters.items() if each.frames}
        return found

    def put(
        self, kind: ByRealization, key: Any, snr_db: float, realizations: np.ndarray, fields: Fields
    ) -> None:
        """Take the result of a task."""
        for record in (self.held, self.new, self.unsaved):
            record.put(kind, key, snr_db, realizations, fields)

    def serves(self, design: str, fields: Fields) -> np.ndarray:
        """For each of some stored items, whether its rates are current and as accurate as asked."""
        asked = asked_accuracy(fields, self.workload.rate)
        is_accurate = np.all([fields[name] == values for name, values in asked.items()], axis=0)
        is_accurate |= self.workload.coded  # error rates can do with stored rates of any accuracy
        return is_accurate & ~are_old(self.held, RATES, design, fields)

    def _missing(self, design: str, snr_db: float, wanted: np.ndarray) -> list["MissingItems"]:
        """The items of one point that need a design, new rates, or another item's precoders.

        Of realizations that look alike to the transmitters, only the first gets a design.
        """
        absent, inexact = self._left(design, snr_db, wanted)
        groups = self.workload.designed_for(design, absent)
        _, first_of_group, group = np.unique(groups, return_index=True, return_inverse=True)
        leaders = absent[first_of_group[group]]
        follows = leaders != absent
        items = partial(MissingItems, self, design, snr_db)
        return [
            items(absent[~follows], None),
            items(inexact, inexact),
            items(absent[follows], leaders[follows], follows=True),
        ]

    def _left(
        self, design: str, snr_db: float, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The realizations to design for, and those whose stored precoders need other rates."""
        table = self.held.rates.get(design, ItemTable())
        absent = table.missing(snr_db, wanted)
        done = np.setdiff1d(wanted, absent, assume_unique=True)
        if not len(done):
            return absent, done
        return absent, done[~self.serves(design, table.get(snr_db, done))]

    def _undelivered(self) -> Iterator[MissingDeliveries]:
        workload = self.workload
        for design, snr_db, realizations in workload.points():
            for link in workload.links_of(design):
                left = undelivered(workload, self.held, link, snr_db, realizations)
                if len(left):
                    yield MissingDeliveries(workload, link, snr_db, left)

    def _counter(self, key: BerKey) -> FrameCounter:
        design, detector, snr_db = key
        scenario = self.workload.scenario
        links = _StoredLinks(self.workload, self.held, design, snr_db)
        source = FrameSource(links, detector, scenario.ber, Seeds(scenario.seed).at(snr_db))
        return FrameCounter(source, self._first_point(key))

    def _first_point(self, key: BerKey) -> BerPoint:
        """The stored counts if new frames would be drawn just as those were, and else none."""
        design, _, snr_db = key
        scenario = self.workload.scenario
        rule = scenario.ber, scenario.realizations
        revisions = self._precoder_revisions(design, snr_db) | link_revisions(scenario.model)
        users = scenario.model.num_users
        point = BerPoint(ErrorLog.empty(users), scenario.realizations, 0, revisions=revisions)
        stored = self.held.errors.get(key)
        is_on_same_channels = stored and stored.realizations == scenario.realizations
        if (
            stored
            and is_on_same_channels
            and (stored.revisions == revisions or stored.log.finished(*rule))
        ):
            point = replace(stored, log=stored.log.cut(*rule))
            point = point.sized_for(scenario.ber.max_frames)
        return point

    def _precoder_revisions(self, design: str, snr_db: float) -> dict[str, int]:
        """Each component's oldest revision among the precoders that new frames are sent with."""
        used = self.workload.framed_realizations
        fresh, _ = self._left(design, snr_db, used)
        kept = np.setdiff1d(used, fresh)
        sources = [revisions_of(self.workload.designs[design])] if len(fresh) else []
        if len(kept):
            stored = revisions_in(self.held.rates[design].get(snr_db, kept), DESIGN)
            sources.append({name: int(np.nan_to_num(x).min()) for name, x in stored.items()})
        oldest = {name: min(each.get(name, 0) for each in sources) for name in sources[0]}
        return {name: revision for name, revision in oldest.items() if revision}


def _keep_share(workload: Workload, held: Record, designs: Iterable[str]) -> None:
    """Keep only the items of these designs that the shard is asked for.

    Another shard may still find that its function has changed, and this one would save them again.
    """
    for design in designs:
        share = {snr_db: asked for name, snr_db, asked in workload.points() if name == design}
        for kind, keys in ((RATES, [design]), (THROUGHPUTS, workload.links_of(design))):
            entries = held.results(kind)
            for key in entries.keys() & keys:
                entries[key] = entries[key].where(partial(_are_in, share))


def _are_in(share: dict[float, np.ndarray], snr_db: float, realizations: np.ndarray) -> np.ndarray:
    return np.isin(realizations, share.get(snr_db, ()))


@dataclass(frozen=True, eq=False)
class _StoredLinks:
    """The stored transmissions of one point, each with its system."""

    workload: Workload
    record: Record
    design: str
    snr_db: float

    def __call__(self, realizations: Sequence[int]) -> list[Link]:
        fields = self.record.rates[self.design].get(self.snr_db, realizations)
        links = []
        for index, realization in enumerate(realizations):
            system = self.workload.scenario.system(self.snr_db, realization)
            links.append((system, transmission_of(system, self.design, fields, index)))
        return links


@dataclass(frozen=True, eq=False)
class MissingItems:
    """The missing realizations of one point.

    With `sources`, only their rates are missing, for the precoders of those realizations. Items
    that `follows` marks must wait until the others have made these.
    """

    backlog: Backlog
    design: str
    snr_db: float
    realizations: np.ndarray
    sources: np.ndarray | None
    follows: bool = False

    @property
    def stored(self) -> bool:
        return self.sources is not None

    @property
    def calls_function(self) -> bool:
        """Whether the items call a user's function."""
        return (
            isinstance(self.backlog.workload.designs[self.design].method, FunctionMethod)
            and not self.stored
        )

    @cached_property
    def has_earlier(self) -> bool:
        """Whether any of the items can confirm or refute an earlier result."""
        return bool(len(self.backlog.earlier.among(self.design, self.snr_db, self.realizations)))

    @cached_property
    def seconds(self) -> float:
        """The rough cost of one item."""
        return costs.item_seconds(self.backlog.workload, self.design, not self.stored)

    @property
    def identity(self) -> object:
        """A value that is equal for missing items of different cases which the same work fills."""
        if self.stored:
            return self
        backlog = self.backlog
        keys = json.dumps([backlog.new.definition[s] for s in ("system", "rates", self.design)])
        items = self.design, self.snr_db, self.realizations.tobytes()
        return items, keys, backlog.workload.rate, backlog.channels_digest

    def chunks(self) -> list[np.ndarray]:
        """The realizations of each task. A user's function may be slow or fail, so it gets one."""
        if self.calls_function:
            return np.array_split(self.realizations, len(self.realizations))
        is_batch = not self.stored and costs.is_batched(self.backlog.workload, self.design)
        return chunked(self.realizations, self.seconds, is_batch)

    def task(self, ticket: int, realizations: np.ndarray) -> RateTask:
        workload = self.backlog.workload
        design = self.design
        snr_db = self.snr_db
        scenario = workload.scenario
        stored = None
        if self.sources is not None:
            sources = self.sources[self.realizations.searchsorted(realizations)]
            stored = self.backlog.held.rates[design].get(snr_db, sources)
        earlier = {
            realization: self.backlog.earlier.item(design, snr_db, realization)
            for realization in self.backlog.earlier.among(design, snr_db, realizations).tolist()
        }
        return RateTask(
            ticket,
            workload.designs[design],
            snr_db,
            items_of(scenario, snr_db, realizations),
            workload.rate,
            scenario.seed,
            workload.case,
            stored,
            {r: fields for r, fields in earlier.items() if self.backlog.serves(design, fields)[0]},
        )

    def fill(self, realizations: np.ndarray, fields: Fields) -> None:
        self.backlog.put(RATES, self.design, self.snr_db, realizations, fields)
