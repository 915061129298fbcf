"""Text as people save and type it: encodings, line ends, look-alike characters and names."""

import codecs
import difflib
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from icprecode.errors import InputError
from icprecode.model.system import link_name

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)


def check_file(path: Path, limit: int) -> None:
    """Refuse anything but a regular file of at most `limit` bytes."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {cause}; check the path") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is not a regular file")
    if status.st_size > limit:
        raise InputError(f"{path}: has {status.st_size:,} bytes, and the limit is {limit:,}")


def read_text(path: Path, limit: int) -> str:
    """A file's text with plain line ends: UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    check_file(path, limit)
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: is cut short or is not text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def plain(text: str) -> str:
    """The text with typographic minus signs and spaces as their ASCII forms, and trimmed."""
    return (text if text.isascii() else text.translate(_LOOK_ALIKES)).strip()


def canonical_key(text: str) -> str:
    """The one spelling of a key or of a matrix's name.

    >>> [canonical_key(key) for key in ("h_12", "H10_2", "g_1", "SNR-dB")]
    ['H12', 'H10_2', 'G1', 'snr_db']
    """
    key = plain(text).lower().replace("-", "_")
    if link := link_indices(key):
        return link_name(*link)
    match = re.fullmatch(r"g_?([1-9][0-9]{0,5})", key)
    return f"G{match[1]}" if match else key


def link_indices(name: str) -> tuple[int, int] | None:
    """The receiver and transmitter, from 0, if the name is that of a link."""
    match = re.fullmatch(r"[Hh]_?(?:([1-9])([1-9])|([1-9][0-9]{0,5})_([1-9][0-9]{0,5}))", name)
    return (int(match[1] or match[3]) - 1, int(match[2] or match[4]) - 1) if match else None


def shown(value: object) -> str:
    """A value for a message: short, and on one line."""
    if isinstance(value, str):
        return repr(value[:40] + "..." * (len(value) > 40))
    if isinstance(value, dict):
        return "a section with keys"
    return "a list" if isinstance(value, list) else "nothing"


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


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) // 4:  # UTF-16 without a mark
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeError:
        return data.decode("cp1252", "replace")
