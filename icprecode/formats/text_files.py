"""Opening a user's file, and decoding text in the encodings that people save it in."""

import stat
from pathlib import Path

import chardet

from icprecode.errors import InputError

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
WAITS_FOR_SIZE = (0.0, 0.3, 1.2)  # seconds
_SUPERBLOCK = HDF5_MARK + bytes([2, 8])  # the version and the address size of our result files
_END_ADDRESS = slice(28, 36)
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_END_OF_FILE = "\x1a"  # with which DOS programs end a text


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
    """A file's text with plain line ends: UTF-8, UTF-16, UTF-32 or Windows-1252."""
    check_file(path, limit)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    body = data.rstrip(_END_OF_FILE.encode())
    found = chardet.detect(body, include_encodings=_ENCODINGS, max_bytes=max(len(body), 1))
    if found["encoding"] is None:
        raise InputError(f"{path}: is not a text file; save it as UTF-8")
    try:
        text = data.decode(found["encoding"])
    except UnicodeError:
        raise InputError(f"{path}: is cut short or is not text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(_END_OF_FILE)


def is_cut_short(head: bytes, size: int) -> bool:
    """Whether an HDF5 file of this size ends before the address that its superblock states.

    A file system that caches sizes, as NFS does, shows a file like that for a moment after another
    node has replaced it by a longer one. So readers try again after the WAITS_FOR_SIZE.
    """
    return head.startswith(_SUPERBLOCK) and size < int.from_bytes(head[_END_ADDRESS], "little")
