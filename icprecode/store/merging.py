"""Joining result files, with the replacements that are complete across them."""

import json
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from icprecode.errors import InputError, caution
from icprecode.store.contents import Contents
from icprecode.store.forcing import pending_warnings, replace_in
from icprecode.store.joining import Piece, join, with_fitting
from icprecode.store.replacements import Survey, fits, kept_results, unreplaced
from icprecode.store.store import Store


def merge_files(inputs: Sequence[Path], target: Store) -> None:
    """Add the inputs to the target, which may be one of them. The other inputs stay as they are."""
    stores = {store.path.resolve(): store for store in (*map(Store, inputs), target)}
    sources = [stores[path.resolve()] for path in inputs]
    pending = [piece for store in stores.values() for piece in store.pending()]

    def stored() -> Iterator[Piece]:
        for store in stores.values():
            yield from store.pieces(required=store in sources and not any(store.pending()))

    taken: list[Survey] = []
    lacking: list[str] = []
    for request in _requests(pending):
        survey = Survey.of(request, (x for _, x in stored()), (x for _, x in pending))
        marks = {mark for _, x in pending if fits(x, request) for mark in x.replaces or ()}
        lacking += survey.lacking
        agrees = all(fits(survey.gathered, other.gathered) for other in taken)
        if not survey.lacking and survey.marks <= marks and agrees:
            taken.append(survey)

    def without_displaced(piece: Contents) -> Contents:
        for survey in taken:
            piece = kept_results(piece, survey.gathered)
        return piece

    kept = ((path, without_displaced(piece)) for path, piece in stored())
    new = ((Path("the replacement"), survey.gathered) for survey in taken)
    try:
        joined, left = with_fitting(join(chain(kept, new)), pending)
    except InputError:
        caution(pending_warnings(target.path, pending, lacking))
        raise

    for survey in taken:
        if any(unreplaced(each, survey.gathered).records for each in survey.displaced):
            caution(
                [
                    f"{target.path} takes the results of a run with --force, and so leaves out "
                    "results for the old settings that this run did not compute anew"
                ]
            )
        if any(not fits(piece, survey.gathered) for _, piece in target.pieces(required=False)):
            replace_in(target, survey.gathered, survey.marks)
    if len(stores) > 1:
        target.save(joined)
    target.fold()
    caution(pending_warnings(target.path, [each for each in left if each[0].exists()], lacking))


def _requests(pending: Sequence[Piece]) -> Iterator[Contents]:
    """What the forced commands asked for, the latest first, and once for all shards of each."""
    seen = set()
    for _, piece in sorted(pending, key=lambda each: each[0].name, reverse=True):
        if piece.replaces is None:
            continue
        asked = [(r.settings.document, r.definition) for r in piece.records.values()]
        signature = json.dumps(asked, sort_keys=True)
        if signature not in seen:
            seen.add(signature)
            yield piece
