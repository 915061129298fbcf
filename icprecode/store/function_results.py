"""Keeps the results of two versions of a user's function from meeting in one file."""

from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from icprecode.errors import InputError, caution
from icprecode.model.power import same_precoders
from icprecode.store.contents import Contents
from icprecode.store.fields import precoders_of
from icprecode.store.forcing import write_beside
from icprecode.store.hdf5 import read_file
from icprecode.store.item_table import ItemTable
from icprecode.store.joining import join
from icprecode.store.record import Record
from icprecode.store.result_kinds import ByRealization, ResultKind
from icprecode.store.store import Store


def stored_functions(store: Store) -> set[str]:
    """The names of the users' functions whose results a file holds."""
    pieces = (piece for _, piece in store.pieces(required=False))
    return {name for piece in pieces for r in piece.records.values() for name in r.functions}


class FoundResults:
    """What a file and its pending replacements held of one function when a run started."""

    def __init__(self, store: Store, design: str) -> None:
        self._store = Store(store.path)  # apart from the run's own parts
        self._design = design
        self._pending = [path for path, _ in store.pending()]
        self._stored = join((path, self._own(x)) for path, x in store.pieces(required=False))

    def set_aside(self, refuted: Contents) -> None:
        """Move all of it to a file of its own, since the function no longer gives an item.

        If that `refuted` item has gone, another run has seen the change and has done this already.
        What the file holds then is that run's work, and stays.
        """
        store = self._store
        places: list[Path] = []
        pending = [each for each in store.pending() if each[0] in self._pending]
        is_pending = any(self._holds(piece, refuted) for _, piece in pending)

        def compose() -> tuple[Contents, list[Path]]:
            stored = read_file(store.path)
            if not (is_pending or self._holds(stored, refuted)):
                return stored, [store.path]
            places[:] = self._copied(stored)
            return stored.having(*map(self._without_found, stored.records.values())), [store.path]

        of_pending = []
        for path, piece in pending if is_pending else ():
            of_pending += self._copied(piece)
            for record in piece.records.values():
                record.drop(self._design)
            store.revise_pending(path, piece)
        if self._stored.records:
            store.swap(compose)
        caution(
            f"{self._design} now gives other precoders. Its earlier results are kept in {place}"
            for place in (*places, *of_pending)
        )

    def _own(self, piece: Contents) -> Contents:
        records = (record.selected([self._design], ()) for record in piece.records.values())
        return piece.having(*records).in_use()

    def _copied(self, piece: Contents) -> list[Path]:
        own = self._own(piece)
        return [write_beside(self._store, "replaced", own)] if own.records else []

    def _holds(self, piece: Contents, item: Contents) -> bool:
        return any(_are_same(item, piece, self._design))

    def _without_found(self, record: Record) -> Record:
        found = self._stored.records.get(record.identity)
        if not found:
            return record
        items = found.rates.get(self._design, ItemTable())

        def new_part(kind: ResultKind[Any], key: Any, entry: Any) -> Any:
            if kind.design_of(key) != self._design:
                return entry
            if isinstance(kind, ByRealization):
                return kind.where(key, entry, partial(_are_absent, items))
            return kind.at(entry, [s for s in kind.snr_db(key, entry) if s not in found.all_snr_db])

        return record.mapped(new_part)


def check_kept(store: Store, printed: Contents, functions: Collection[str]) -> None:
    """Fail if a run with another version of a function has stored the same items first."""
    stored = store.read()
    for design in functions:
        if not all(_are_same(printed, stored, design)):
            place = write_beside(store, "overtaken", printed)
            raise InputError(
                f"another run wrote {store.path} with other precoders of {design}. "
                f"This run's results are in {place}"
            )


def _are_same(first: Contents, second: Contents, design: str) -> Iterator[bool]:
    """For each item of a design that both hold, whether its precoders are the same."""
    for identity in first.records.keys() & second.records.keys():
        tables = [each.records[identity].rates.get(design, ItemTable()) for each in (first, second)]
        yield from shared_items_agree(tables[0], tables[1])


def shared_items_agree(first: ItemTable, second: ItemTable) -> Iterator[bool]:
    """For each item that both tables hold, whether its precoders are the same."""
    for snr_db in set(first.snr_db) & set(second.snr_db):
        both = np.intersect1d(
            np.flatnonzero(first.done(snr_db)), np.flatnonzero(second.done(snr_db))
        )
        ours, theirs = first.get(snr_db, both), second.get(snr_db, both)
        for index in range(len(both)):
            yield same_precoders(precoders_of(ours, index), precoders_of(theirs, index))


def _are_absent(table: ItemTable, snr_db: float, realizations: np.ndarray) -> np.ndarray:
    return np.isin(realizations, table.missing(snr_db, realizations))
