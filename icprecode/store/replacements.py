"""What a forced run replaces, and whether its replacement is complete. Nothing here meets a file.

A *request* is the Contents of one command: a record for each of its cases, whose scenario lists the
designs and SNRs that were asked for, with whatever results the command has so far. Stored results
that contradict a request are *displaced* by it.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from icprecode.scenario.cases import point_text
from icprecode.scenario.sources import digest
from icprecode.store.contents import Contents
from icprecode.store.record import Record
from icprecode.store.result_kinds import Entry, ResultKind, asked_kinds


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
        records.append(record.mapped(partial(_unless_in, stays)))
    return piece.having(*records).in_use()


def _unless_in(other: Record, kind: ResultKind[Entry], key: Any, entry: Entry) -> Entry | None:
    return None if key in other.results(kind) else entry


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
        records.append(record.mapped(partial(_unreplaced_by, successor)))
    return old.having(*records).in_use()


def _unreplaced_by(new: Record, kind: ResultKind[Entry], key: Any, entry: Entry) -> Entry | None:
    snr_db = kind.unreplaced(key, entry, new.results(kind).get(key))
    return kind.at(entry, snr_db) if snr_db else None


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
        if not all(
            kind.is_complete(held.results(kind), design, snr_db, asked.settings, asked.realizations)
            for kind in asked_kinds(asked.definition)
        ):
            yield point_text(design, snr_db, asked.case)
