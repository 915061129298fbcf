"""The kinds of results: rates, error counts and throughputs.

A `Record` has a dictionary for each kind, whose keys begin with a design and whose *entries* hold
its results. The code that joins, selects, replaces and renews results loops over `KINDS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from icprecode.model.detectors import DETECTORS
from icprecode.model.system import System
from icprecode.scenario.settings import Settings
from icprecode.store.ber_point import BerPoint
from icprecode.store.components import Revisions
from icprecode.store.item_table import Fields, ItemTable, ThroughputTable
from icprecode.store.revisions import link_revisions, rate_revisions, throughput_revisions

SCALED_LLRS = "detectors.llrs"  # the scope of the frames of all mismatched detectors

Entry = TypeVar("Entry")

Keeps = Callable[[float, np.ndarray], np.ndarray]
"""Takes an SNR and some realizations, and marks those whose results stay."""


@dataclass(frozen=True, eq=False)
class ResultKind(ABC, Generic[Entry]):
    """What defines a kind of result, what it depends on, what is missing, and which is better.

    Attributes:
        words: Its name in messages.
        attribute: The dictionary of a `Record` that holds it.
        scopes: The scopes of a definition that define it, besides the system and its design.
        has_detector: Whether a key names a detector after the design.
        revisions: The current revisions that it depends on, besides those of its design. It takes
            the system, the scenario's `rate.method` and the fields of some results.
    """

    words: str
    attribute: str
    scopes: tuple[str, ...]
    has_detector: bool
    revisions: Callable[[System, str, Fields], Revisions]

    def design_of(self, key: Any) -> str:
        return key[0] if self.has_detector else key

    def scopes_of(self, key: Any) -> set[str]:
        """All scopes that define an entry."""
        scopes = {"system", self.design_of(key), *self.scopes}
        if self.has_detector and not DETECTORS[key[1]].knows_interference:
            scopes.add(SCALED_LLRS)
        return scopes

    @abstractmethod
    def snr_db(self, key: Any, entry: Entry) -> list[float]:
        """The SNR values at which an entry has results."""

    @abstractmethod
    def stored(self, entry: Entry, snr_db: float) -> Fields:
        """The fields of the results at an SNR, among them their revisions."""

    @abstractmethod
    def at(self, entry: Entry, snr_db: list[float]) -> Entry | None:
        """The entry with only these of its SNR values, or None if it cannot be empty."""

    @abstractmethod
    def where(self, key: Any, entry: Entry, keeps: Keeps) -> Entry | None:
        """The entry with the results that rest only on kept realizations, or None as in `at`."""

    @abstractmethod
    def joined(self, ours: Entry | None, theirs: Entry, realizations: int) -> Entry:
        """The results of both, and the better where both have one. `ours` may be extended."""

    @abstractmethod
    def unreplaced(self, key: Any, old: Entry, new: Entry | None) -> list[float]:
        """The SNR values at which `old` has any result for which `new` has none."""

    @abstractmethod
    def is_complete(
        self, held: Mapping[Any, Entry], design: str, snr_db: float, asked: Settings, total: int
    ) -> bool:
        """Whether a point has all that the settings ask for, on `total` realizations."""


@dataclass(frozen=True, eq=False)
class ByRealization(ResultKind[ItemTable]):
    """A kind with a result for each SNR and realization. `empty` makes an entry without any."""

    empty: Callable[[], ItemTable]

    def snr_db(self, key: Any, entry: ItemTable) -> list[float]:
        return entry.snr_db

    def stored(self, entry: ItemTable, snr_db: float) -> Fields:
        return entry.stored(snr_db)

    def at(self, entry: ItemTable, snr_db: list[float]) -> ItemTable:
        return entry.at(snr_db)

    def where(self, key: Any, entry: ItemTable, keeps: Keeps) -> ItemTable:
        return entry.where(keeps)

    def joined(self, ours: ItemTable | None, theirs: ItemTable, realizations: int) -> ItemTable:
        ours = ours or self.empty()
        ours.absorb(theirs, realizations)
        return ours

    def unreplaced(self, key: Any, old: ItemTable, new: ItemTable | None) -> list[float]:
        new = new or self.empty()
        return [snr for snr in old.snr_db if len(new.missing(snr, np.flatnonzero(old.done(snr))))]

    def is_complete(
        self, held: Mapping[Any, ItemTable], design: str, snr_db: float, asked: Settings, total: int
    ) -> bool:
        keys: list[Any] = [design]
        if self.has_detector:
            keys = [(design, detector) for detector in asked.detectors]
        every = np.arange(total)
        return all(key in held and not len(held[key].missing(snr_db, every)) for key in keys)


class ByPoint(ResultKind[BerPoint]):
    """A kind with one result for all realizations. Its keys end with the SNR."""

    def snr_db(self, key: Any, entry: BerPoint) -> list[float]:
        return [key[-1]]

    def stored(self, entry: BerPoint, snr_db: float) -> Fields:
        return {component: np.array([number]) for component, number in entry.revisions.items()}

    def at(self, entry: BerPoint, snr_db: list[float]) -> BerPoint | None:
        return entry if snr_db else None

    def where(self, key: Any, entry: BerPoint, keeps: Keeps) -> BerPoint | None:
        met = np.arange(min(entry.realizations, entry.log.frames))
        return entry if keeps(key[-1], met).all() else None

    def joined(self, ours: BerPoint | None, theirs: BerPoint, realizations: int) -> BerPoint:
        return theirs if ours is None or theirs.outranks(ours) else ours

    def unreplaced(self, key: Any, old: BerPoint, new: BerPoint | None) -> list[float]:
        return [] if new else self.snr_db(key, old)

    def is_complete(
        self, held: Mapping[Any, BerPoint], design: str, snr_db: float, asked: Settings, total: int
    ) -> bool:
        """A point must cover the realizations, and its stopping rule must have fired."""
        points = [held.get((design, detector, snr_db)) for detector in asked.detectors]
        return all(
            point is not None
            and point.realizations >= total
            and point.log.finished(asked.stopping_rule, point.realizations)
            for point in points
        )


RATES = ByRealization(
    words="rates",
    attribute="rates",
    scopes=("rates",),
    has_detector=False,
    revisions=rate_revisions,
    empty=ItemTable,
)
ERROR_COUNTS = ByPoint(
    words="error rates",
    attribute="errors",
    scopes=("ber",),
    has_detector=True,
    revisions=lambda system, method, fields: link_revisions(system),
)
THROUGHPUTS = ByRealization(
    words="throughput",
    attribute="throughputs",
    scopes=("rates", "throughput"),
    has_detector=True,
    revisions=lambda system, method, fields: throughput_revisions(system),
    empty=ThroughputTable,
)
KINDS: tuple[ResultKind[Any], ...] = (RATES, ERROR_COUNTS, THROUGHPUTS)


def asked_kinds(scopes: Collection[str]) -> list[ResultKind[Any]]:
    """The kinds that a command must complete, from the scopes of its definition.

    Error counts need rates only on the realizations that their frames meet.
    """
    if "ber" in scopes:
        return [ERROR_COUNTS]
    return [RATES, THROUGHPUTS] if "throughput" in scopes else [RATES]
