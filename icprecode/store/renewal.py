"""How outdated results leave a file before a run adds to it. None of them is deleted."""

from pathlib import Path

from icprecode.errors import caution
from icprecode.spellings.messages import listing
from icprecode.store.contents import Contents
from icprecode.store.forcing import write_beside
from icprecode.store.hdf5 import read_file
from icprecode.store.joining import Piece, with_fitting
from icprecode.store.outdated import current_results, is_outdated, is_outdated_replacement
from icprecode.store.store import Store

_WORD = "outdated"


def renew(store: Store, request: Contents) -> None:
    """Copy all that the file holds to a file beside it, and keep only what is current.

    Runs that start together all try this, and all but the first find nothing to do.
    """
    copies: list[Path] = []

    def compose() -> tuple[Contents, list[Path]]:
        stored = read_file(store.path)
        if not is_outdated(stored, request):
            return stored, [store.path]
        copies.append(write_beside(store, _WORD, stored))
        return current_results(stored, request), [store.path]

    # A pending replacement would take the place of the results that go, so it goes with them.
    pending = list(store.pending())
    has_outdated = any(is_outdated(piece, request) for _, piece in store.pieces(required=False))
    copies += _set_aside(
        store,
        [
            (path, piece)
            for path, piece in pending
            if is_outdated_replacement(piece, request) or (has_outdated and _is_early(piece))
        ],
    )
    if has_outdated:
        store.swap(compose)
    if copies:
        places = listing(sorted({str(path) for path in copies}))
        caution(
            [
                f"{store.path} held results of an older revision or of older defaults, which are "
                f"no longer used. All that it held is kept in {places}"
            ]
        )


def _is_early(piece: Contents) -> bool:
    return any(record.has_early_results for record in piece.records.values())


def _set_aside(store: Store, pending: list[Piece]) -> list[Path]:
    """Move replacements to result files, with one file for all that fit together."""
    files = []
    left = pending
    while left:
        joined, left = with_fitting(Contents({}), left)
        if joined.records:
            files.append(write_beside(store, f"{_WORD}-pending", joined))
    store.remove(path for path, _ in pending)
    return files
