"""Opening a user's file, and decoding text in the encodings that people save it in."""

import codecs
import stat
from pathlib import Path

from icprecode.errors import InputError

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
WAITS_FOR_SIZE = (0.0, 0.3, 1.2)  # seconds
_SUPERBLOCK = HDF5_MARK + bytes([2, 8])  # the version and the address size of our result files
_END_ADDRESS = slice(28, 36)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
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


def is_cut_short(head: bytes, size: int) -> bool:
    """Whether an HDF5 file of this size ends before the address that its superblock states.

    A file system that caches sizes, as NFS does, shows a file like that for a moment after another
    node has replaced it by a longer one. So readers try again after the WAITS_FOR_SIZE.
    """
    return head.startswith(_SUPERBLOCK) and size < int.from_bytes(head[_END_ADDRESS], "little")
