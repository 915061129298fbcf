"""What a forced run replaces, and whether its replacement is complete. Nothing here meets a file.

A *request* is the Contents of one command: a record for each of its cases, whose scenario lists the
designs and SNRs that were asked for, with whatever results the command has so far. Stored results
that contradict a request are *displaced* by it.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeVar

import numpy as np

from icprecode.scenario.cases import point_text
from icprecode.scenario.sources import digest
from icprecode.store.contents import Contents
from icprecode.store.record import BerPoint, Record
from icprecode.store.sheet import Sheet

Key = TypeVar("Key")
AnySheet = TypeVar("AnySheet", bound=Sheet)


@dataclass(frozen=True, eq=False)
class Survey:
    """How far the stored and the pending results meet a request."""

    request: Contents
    gathered: Contents  # all results for the request, wherever they are
    displaced: list[Contents]
    marks: frozenset[str]  # of the settings under which the displaced results were made

    @classmethod
    def of(
        cls, request: Contents, stored: Iterable[Contents], pending: Iterable[Contents]
    ) -> "Survey":
        gathered = request.emptied()
        displaced = []
        marks: frozenset[str] = frozenset()
        for piece in (request, *pending):
            gathered.absorb(asked_results(piece, request))
        for piece in stored:
            gathered.absorb(asked_results(piece, request))
            displaced.append(displaced_results(piece, request))
            marks |= marks_of(piece, request)
        return cls(request, gathered, displaced, marks)

    @property
    def lacking(self) -> list[str]:
        """The points that the request asks for and that are not complete, in words."""
        pairs = zip(self.request.records.values(), self.gathered.records.values())
        return [point for asked, held in pairs for point in _lacking(asked, held)]

    @property
    def covers_displaced(self) -> bool:
        """Whether every displaced result has its own replacement."""
        return not any(unreplaced(each, self.gathered).records for each in self.displaced)


def fits(piece: Contents, other: Contents) -> bool:
    """Whether none of the results in `piece` contradicts the settings of `other`."""
    return not piece.contradictions(other)


def kept_results(piece: Contents, request: Contents) -> Contents:
    """The results that do not contradict the request."""
    kept = piece.in_use()
    kept.drop(kept.contradictions(request))
    return kept.in_use()


def displaced_results(piece: Contents, request: Contents) -> Contents:
    """The results that contradict the request."""
    kept = kept_results(piece, request).records
    records = []
    for identity, record in piece.records.items():
        stays = kept.get(identity) or record.emptied()
        sheets = {name: sheet for name, sheet in record.sheets.items() if name not in stays.sheets}
        errors = {key: point for key, point in record.errors.items() if key not in stays.errors}
        deliveries = {k: x for k, x in record.deliveries.items() if k not in stays.deliveries}
        records.append(replace(record, sheets=sheets, errors=errors, deliveries=deliveries))
    return piece.having(*records).in_use()


def asked_results(piece: Contents, request: Contents) -> Contents:
    """The results for the request's cases and designs that do not contradict it."""
    records = []
    for identity, record in kept_results(piece, request).records.items():
        if identity in request.records:
            for scope in record.definition.keys() - request.records[identity].definition.keys():
                record.drop(scope)
            records.append(record)
    return request.having(*records).in_use()


def unreplaced(old: Contents, new: Contents) -> Contents:
    """The points of `old` that hold any result for which `new` has none."""
    records = []
    for identity, record in old.records.items():
        successor = new.records.get(identity) or record.emptied()
        left = record.emptied()
        left.errors = {k: point for k, point in record.errors.items() if k not in successor.errors}
        left.sheets = _unreplaced_sheets(record.sheets, successor.sheets)
        left.deliveries = _unreplaced_sheets(record.deliveries, successor.deliveries)
        records.append(left)
    return old.having(*records).in_use()


def _unreplaced_sheets(old: dict[Key, AnySheet], new: dict[Key, AnySheet]) -> dict[Key, AnySheet]:
    left = {}
    for key, sheet in old.items():
        others = new.get(key, Sheet())
        grid = [s for s in sheet.snr_db if len(others.missing(s, np.flatnonzero(sheet.done(s))))]
        if grid:
            left[key] = sheet.at(grid)
    return left


def marks_of(stored: Contents, request: Contents) -> frozenset[str]:
    """A digest of each stored setting that contradicts the request.

    A forced run notes these when it starts, and may replace only results with the same marks. So it
    never replaces what another run has put there in the meantime.
    """
    marks = set()
    for scope, precoder_set, identity in stored.contradictions(request):
        if identity is None:
            settings = [sorted(stored.keys), scope, stored.common.get(precoder_set, {}).get(scope)]
            links = []
        else:
            record = stored.records[identity]
            settings = [identity, scope, record.definition[scope]]
            links = [link[0] for row in record.channels for link in row]
        marks.add(digest([json.dumps(settings, sort_keys=True).encode(), *links]))
    return frozenset(marks)


def _lacking(asked: Record, held: Record) -> Iterator[str]:
    for design, snr_db in product(asked.settings.designs, asked.settings.snr_db):
        if "ber" in asked.definition:
            keys = [(design, detector, snr_db) for detector in asked.settings.detectors]
            done = all(_is_counted(asked, held.errors.get(key)) for key in keys)
        else:
            sheets = [held.sheets.get(design, Sheet())]
            if "throughput" in asked.definition:
                links = [(design, detector) for detector in asked.settings.detectors]
                sheets += [held.deliveries.get(link, Sheet()) for link in links]
            every = np.arange(asked.realizations)
            done = not any(len(sheet.missing(snr_db, every)) for sheet in sheets)
        if not done:
            yield point_text(design, snr_db, asked.case)


def _is_counted(asked: Record, point: BerPoint | None) -> bool:
    """Whether an error-rate point covers the realizations, and its stopping rule has fired."""
    if point is None or point.realizations < asked.realizations:
        return False
    return point.log.finished(asked.settings.stopping_rule, point.realizations)
