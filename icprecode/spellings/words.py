"""Keys, names and lists of words, whatever their case and look-alike characters."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.channel import link_name
from icprecode.spellings.messages import hint, shown
from icprecode.spellings.nodes import Node

T = TypeVar("T")
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}

_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)


def plain(text: str) -> str:
    """The text with typographic minus signs and spaces as their ASCII forms, and trimmed."""
    return (text if text.isascii() else text.translate(_LOOK_ALIKES)).strip()


def canonical_key(text: str) -> str:
    """The one spelling of a key or of a matrix's name.

    >>> [canonical_key(key) for key in ("h_12", "H10_2", "g_1", "SNR-dB")]
    ['H12', 'H10_2', 'G1', 'snr_db']
    """
    key = plain(text).lower().replace("-", "_")
    link = link_indices(key)
    if link:
        return link_name(*link)
    match = re.fullmatch(r"([gc])_?([1-9][0-9]{0,5})", key)
    return match[1].upper() + match[2] if match else key


def link_indices(name: str) -> tuple[int, int] | None:
    """The receiver and transmitter, from 0, if the name is that of a link."""
    match = re.fullmatch(r"[Hh]_?(?:([1-9])([1-9])|([1-9][0-9]{0,5})_([1-9][0-9]{0,5}))", name)
    return (int(match[1] or match[3]) - 1, int(match[2] or match[4]) - 1) if match else None


def parse_choice(text: Node, choices: Sequence[str], what: str) -> str:
    """One of the choices, whatever the case, spaces, hyphens and underscores."""
    if not isinstance(text, str):
        raise InputError(f"expected one of {', '.join(choices)}, found {shown(text)}")
    word = _letters(text)
    for choice in choices:
        if word == _letters(choice):
            return choice
    raise InputError(f"unknown {what} {shown(text)}; {hint(text.lower(), choices)}")


def parse_text(node: Node) -> str:
    """A name or a path, exactly as it was typed."""
    if not isinstance(node, str) or not node.strip():
        raise InputError(f"expected text, found {shown(node)}; put it in quotes")
    limits.check(len(node), 1000, "characters")
    if re.search("[\x00-\x1f\x7f\ud800-\udfff]", node):
        raise InputError(f"{shown(node)} has a control character; use single quotes around it")
    return str(node)


def parse_truth(text: Node) -> bool:
    if not isinstance(text, str) or text.lower() not in _TRUTHS:
        raise InputError(f"expected true or false, found {shown(text)}")
    return _TRUTHS[text.lower()]


def parse_each(parse: Callable[[Any], T], items: Iterable[Any]) -> tuple[T, ...]:
    """Every item parsed, or one error with a line for each bad item."""
    values = []
    causes = []
    for item in items:
        try:
            values.append(parse(item))
        except InputError as error:
            causes.append(str(error))
    if causes:
        raise InputError("\n".join(causes))
    return tuple(values)


def split_list(text: str) -> list[str]:
    """The words of a vector such as `[1 2, 3]`."""
    text = plain(text)
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    return text.replace(",", " ").replace(";", " ").split()


def _letters(text: str) -> str:
    return re.sub(r"[\s_-]", "", plain(text).lower())
