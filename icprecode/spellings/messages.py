"""Values, shapes and names as they appear in messages."""

import difflib
from collections.abc import Iterable


def shown(value: object) -> str:
    """A value for a message: short, and on one line."""
    if isinstance(value, str):
        return repr(value[:40] + ("..." if len(value) > 40 else ""))
    if isinstance(value, dict):
        return "a section with keys"
    if value is None:
        return "nothing"
    return "a list" if isinstance(value, list) else "a matrix"


def typed_text(node: object) -> str:
    """A value that has not been checked, about as it was typed."""
    if isinstance(node, list):
        return f"[{listing(map(typed_text, node), 8)}]"
    if isinstance(node, dict):
        return "{" + listing((f"{key}: {typed_text(each)}" for key, each in node.items()), 8) + "}"
    return shown(node)[1:-1] if isinstance(node, str) else shown(node)


def shape_text(shape: Iterable[int]) -> str:
    return "x".join(map(str, shape)) or "1x1"


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names for a message, cut short if they are many."""
    texts = [" ".join(str(name)[:60].split()) for name in names]
    return ", ".join(texts[:most]) + (f", ... ({len(texts)} in all)" if len(texts) > most else "")


def hint(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown word: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word[:60], names, 1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of {listing(names)}"


def decibels(snr_db: Iterable[float]) -> str:
    """SNR values for a message or a title.

    >>> decibels([5.0, -2.5, 5.0])
    '-2.5, 5 dB'
    """
    return listing(f"{snr:.10g}" for snr in sorted(set(snr_db))) + " dB"
