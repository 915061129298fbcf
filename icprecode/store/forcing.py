"""How a forced run puts its results in place of those that contradict it.

Three rules hold, whatever runs beside it:

1. A finished item is deleted only when its own replacement is stored. Displaced results that have
   none move to a file of their own, and the pending results of other commands stay.
2. A command that exits with 0 has stored what it printed. One whose file was given other settings
   in the meantime keeps its results in a file of their own, and fails.
3. The file changes in one step, once the replacement is complete or covers all that it displaces.
"""

from collections.abc import Sequence
from pathlib import Path

from icprecode.errors import InputError, caution
from icprecode.scenario.sources import digest
from icprecode.spellings.messages import listing
from icprecode.store.atomic import replacing
from icprecode.store.contents import Contents
from icprecode.store.hdf5 import encode, read_file
from icprecode.store.joining import Piece, join, sentence, with_fitting
from icprecode.store.replacements import (
    Survey,
    displaced_results,
    fits,
    kept_results,
    marks_of,
    unreplaced,
)
from icprecode.store.store import Store

_MOST_POINTS_NAMED = 6
_NAME_DIGITS = 8


class _OtherSettingsError(Exception):
    """The file holds contradicting results that the forced run did not see when it started."""


def finish_forced_run(store: Store, request: Contents) -> None:
    """Replace the displaced results, unless other shards still have to end."""
    pending = list(store.pending())
    stored = (piece for _, piece in store.pieces(required=False))
    survey = Survey.of(request, stored, (piece for _, piece in pending))
    try:
        if not survey.marks <= store.replaces:
            raise _OtherSettingsError
        if survey.lacking and not survey.covers_displaced:
            caution(
                [f"{store.path} keeps its old results until all shards have ended with --force"]
            )
            return
        replace_in(store, survey.gathered, store.replaces)
    except _OtherSettingsError:
        raise InputError(_give_up(store, survey, pending)) from None
    caution(pending_warnings(store.path, list(store.pending())))


def replace_in(store: Store, request: Contents, marks: frozenset[str]) -> None:
    """Put the request's results in place of those that it displaces, which must have the marks."""
    replaced_files: list[Path] = []

    def compose() -> tuple[Contents, list[Path]]:
        # The pending parts come first, since one that has gone by then is already in the file.
        pending = list(store.pending())
        stored = read_file(store.path)
        if not marks_of(stored, request) <= marks:
            raise _OtherSettingsError
        new = join([(store.path, kept_results(stored, request)), (store.path, request)])
        new, left = with_fitting(new, pending)
        staying = {path for path, _ in left}
        orphans = unreplaced(displaced_results(stored, request), new)
        replaced_files[:] = [write_beside(store, "replaced", orphans)] if orphans.records else []
        return new, [store.path, *(path for path, _ in pending if path not in staying)]

    store.check_writable()
    store.swap(compose)
    caution(
        f"{store.path} also held results for the old settings that this command did not compute "
        f"anew. They are now in {path}; delete that if you do not need them"
        for path in replaced_files
    )


def pending_warnings(
    path: Path, pending: Sequence[Piece], lacking: Sequence[str] = ()
) -> list[str]:
    """One warning if forced runs have left results that are not in the file, or none."""
    if not pending:
        return []
    designs = {
        d: None for _, piece in pending for r in piece.records.values() for d in r.all_designs
    }
    folders = dict.fromkeys(str(part.parent) for part, _ in pending)
    more = len(lacking) - _MOST_POINTS_NAMED
    named = "; ".join(lacking[:_MOST_POINTS_NAMED]) + (f"; and {more} more" if more > 0 else "")
    return [
        f"{path} lacks the results of {listing(designs)} that a run with --force has left pending"
        + (f", as these are not complete: {named}" if lacking else "")
        + ". Run that command again to finish, or give it up by deleting the *.replacement files "
        f"in {listing(folders)}"
    ]


def _give_up(store: Store, survey: Survey, pending: Sequence[Piece]) -> str:
    """Keep an overtaken run's results beside the file. Returns the message that says so."""
    ours = survey.gathered.in_use()
    difference = sentence(ours.contradictions(store.read()))
    message = f"another run wrote {store.path} with other settings" + (
        f" (there {difference})" if difference else ""
    )
    if not ours.records:
        return message
    place = write_beside(store, "overtaken", ours)
    if not survey.lacking:  # otherwise the shards that are still to come may need the parts
        copied = [p for p, x in pending if fits(x, ours) and not unreplaced(x, ours).records]
        store.remove(copied)
    return f"{message}. This run's results are in {place}"


def write_beside(store: Store, word: str, results: Contents) -> Path:
    """The file is named by its contents, so a run that is repeated leaves no second one."""
    data = encode(results)
    name = f"{store.path.stem}.{word}-{digest([data])[-_NAME_DIGITS:]}.h5"
    path = store.path.with_name(name)
    with replacing(path, like=store.path) as stream:
        stream.write(data)
    return path
