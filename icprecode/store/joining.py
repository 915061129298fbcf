"""The union of a result file and its parts, or of several files."""

from collections.abc import Iterable
from pathlib import Path

from icprecode.errors import InputError
from icprecode.store.contents import Contents, Contradictions

_MOST_SENTENCES = 5

Piece = tuple[Path, Contents]


def join(pieces: Iterable[Piece], refused: dict[Path, str] | None = None) -> Contents:
    """The union. A piece that contradicts earlier ones is an error, or is noted in `refused`."""
    others = ((path, piece.in_use()) for path, piece in pieces)
    first = Path()
    joined = Contents({})
    for path, piece in others:
        found = joined.contradictions(piece) if piece.records else {}
        if not joined.records:
            first = path
            joined = piece.emptied()
            joined.absorb(piece)
        elif not found:
            joined.absorb(piece)
        elif refused is None:
            raise InputError(f"{path} contradicts {first}: there {sentence(found)}")
        else:
            refused[path] = sentence(found)
    return joined


def with_fitting(stored: Contents, pending: Iterable[Piece]) -> tuple[Contents, list[Piece]]:
    """The stored results with each pending part that contradicts none of them, and the others.

    `stored` itself is extended.
    """
    left = []
    for path, piece in pending:
        used = piece.in_use()
        if used.records and stored.contradictions(used):
            left.append((path, piece))
        elif stored.records:
            stored.absorb(used)
        else:
            stored = join([(path, used)])
    return stored, left


def sentence(contradictions: Contradictions) -> str:
    sentences = list(dict.fromkeys(contradictions.values()))
    more = len(sentences) - _MOST_SENTENCES
    return "; ".join(sentences[:_MOST_SENTENCES]) + (f"; and {more} more" if more > 0 else "")
