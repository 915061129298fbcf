"""What one case still lacks, and the tasks that would supply it."""

import json
import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from icprecode.errors import InputError
from icprecode.scenario.sources import digest
from icprecode.store.fields import asked_accuracy
from icprecode.store.record import BerKey, Record
from icprecode.store.revisions import is_old_point, old_items
from icprecode.store.sheet import Fields, Sheet
from icprecode.sweep import costs
from icprecode.sweep.frames import FrameCounter
from icprecode.sweep.functions.loading import OwnDesign
from icprecode.sweep.plan import Plan
from icprecode.sweep.tasks import Item, RateTask

_TASK_SECONDS = 0.25


class Backlog:
    """`known` holds what was stored before and what is computed, and `new` only the latter.

    `unsaved` is the part of `new` since the last checkpoint. With `force`, stored results of older
    revisions count as lacking.
    """

    def __init__(self, plan: Plan, known: Record, new: Record, force: bool) -> None:
        self.plan, self.known, self.new, self._force = plan, known, new, force
        self.unsaved = new.emptied()
        self.renewed = new.emptied()  # stored items of a function that now hold today's hash
        self.missing = [
            items
            for design, snr_db, realizations in plan.points()
            for items in self._missing(design, snr_db, realizations)
            if len(items.realizations)
        ]
        for items in self.missing:
            design = plan.designs[items.design].design
            if isinstance(design, OwnDesign) and not (items.stored or design.function.code):
                raise InputError(
                    f"--design: {items.design} at {items.snr_db:g} dB is not stored for these "
                    "settings; name its function, as in file.py:function"
                )
        self.counters = [self._counter(key) for key in plan.ber_points()]

    @property
    def finished(self) -> bool:
        return not self.missing and all(counter.finished for counter in self.counters)

    @cached_property
    def channels_digest(self) -> str:
        return digest(link for row in (*self.new.channels, *self.new.estimates) for link in row)

    def answer(self) -> Record:
        """The points that were asked for, but for those that still lack other shards' items."""
        answer, total = self.new.emptied(), self.plan.scenario.realizations
        for design, snr_db, realizations in self.plan.points():
            needed = realizations if self.plan.coded else np.arange(total)
            if not any(map(len, self._left(design, snr_db, needed))):
                fields = self.known.sheets[design].get(snr_db, needed)
                answer.sheets.setdefault(design, Sheet()).put(snr_db, needed, fields, total)
        answer.errors = {counter.key: counter.point for counter in self.counters}
        return answer

    def renew(self, design: str, snr_db: float, realizations: np.ndarray, fields: Fields) -> None:
        """Note that stored items of a user's function have been checked."""
        for record in (self.known, self.renewed):
            sheet = record.sheets.setdefault(design, Sheet())
            sheet.put(snr_db, realizations, fields, self.plan.scenario.realizations)

    def _missing(self, design: str, snr_db: float, wanted: np.ndarray) -> list["MissingItems"]:
        """Of realizations that look alike to the transmitters, only the first gets a design."""
        absent, inexact = self._left(design, snr_db, wanted)
        alike = self.plan.designed_for(design, absent)
        leaders = absent[alike.searchsorted(alike)]
        follows, items = leaders != absent, partial(MissingItems, self, design, snr_db)
        return [
            items(absent[~follows], None),
            items(inexact, inexact),
            items(absent[follows], leaders[follows], follows=True),
        ]

    def _left(
        self, design: str, snr_db: float, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The realizations to design for, and those whose stored precoders need other rates."""
        sheet = self.known.sheets.get(design, Sheet())
        absent = sheet.missing(snr_db, wanted)
        if not len(held := np.setdiff1d(wanted, absent, assume_unique=True)):
            return absent, held
        fields = sheet.get(snr_db, held)
        old = old_items(self.known, design, fields) & self._force
        asked = asked_accuracy(fields, self.plan.rate)
        other = np.any([fields[name] != values for name, values in asked.items()], axis=0)
        other &= not self.plan.coded  # error rates can do with stored rates of any accuracy
        return np.union1d(absent, held[old]), held[other & ~old]

    def _counter(self, key: BerKey) -> FrameCounter:
        (design, _, snr_db), stored = key, self.known.errors.get(key)
        if stored and self._force and is_old_point(self.known, design, stored):
            stored = None
        used, revisions = self.plan.framed_realizations, []
        if len(fresh := self._left(design, snr_db, used)[0]):
            revisions.append(self.plan.designs[design].revision)
        if len(kept := np.setdiff1d(used, fresh)):
            revisions.append(self.known.sheets[design].get(snr_db, kept)["design_revision"].min())
        return FrameCounter(key, self.plan, self.known, stored, int(min(revisions)))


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
    def is_own(self) -> bool:
        """Whether it calls a user's function."""
        return (
            isinstance(self.backlog.plan.designs[self.design].design, OwnDesign) and not self.stored
        )

    @cached_property
    def seconds(self) -> float:
        """The rough cost of one item."""
        return costs.item_seconds(self.backlog.plan, self.design, not self.stored)

    @property
    def identity(self) -> object:
        """Equal for missing items of different cases that the same work fills."""
        if self.stored:
            return self
        backlog = self.backlog
        keys = json.dumps([backlog.new.definition[s] for s in ("system", "rates", self.design)])
        items = self.design, self.snr_db, self.realizations.tobytes()
        return items, keys, backlog.plan.rate, backlog.channels_digest

    def chunks(self) -> list[np.ndarray]:
        """The realizations of each task. A user's function may be slow or fail, so it gets one."""
        count = len(self.realizations)
        tasks = count if self.is_own else math.ceil(count * self.seconds / _TASK_SECONDS)
        return np.array_split(self.realizations, min(count, tasks))

    def task(self, ticket: int, realizations: np.ndarray) -> RateTask:
        plan, design, snr_db = self.backlog.plan, self.design, self.snr_db
        scenario = plan.scenario
        truth, known, settings = scenario.system, scenario.known, scenario.design_settings
        items = {
            r: Item(truth(snr_db, r), known(snr_db, r), settings(snr_db, r), alike)
            for r, alike in zip(realizations.tolist(), scenario.first_alike(realizations))
        }
        stored = None
        if self.sources is not None:
            sources = self.sources[self.realizations.searchsorted(realizations)]
            stored = self.backlog.known.sheets[design].get(snr_db, sources)
        return RateTask(
            ticket,
            design,
            plan.designs[design],
            snr_db,
            items,
            plan.rate,
            scenario.seed,
            plan.case,
            stored,
        )

    def fill(self, realizations: np.ndarray, fields: Fields) -> None:
        for record in (self.backlog.known, self.backlog.new, self.backlog.unsaved):
            sheet = record.sheets.setdefault(self.design, Sheet())
            sheet.put(self.snr_db, realizations, fields, self.backlog.plan.scenario.realizations)
