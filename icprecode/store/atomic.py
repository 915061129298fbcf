"""Files that appear whole or not at all."""

import contextlib
import errno
import hashlib
import os
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from icprecode.errors import InputError

DRAFT_SUFFIX = ".draft"
ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.ESTALE)  # the last is NFS's, for a replaced file
_WAITS_FOR_READERS = (0.05, 0.2, 1.0, 4.0, 15.0)  # seconds


class OvertakenError(Exception):
    """Another process removed the draft, or changed the target, so the draft was not put there."""


def rename(source: Path, target: Path) -> None:
    """Give a file the name `target` in one step, in place of any file of that name.

    Windows refuses while either file is open elsewhere, so there the rename is tried again.
    """
    if sys.platform == "win32":
        for seconds in _WAITS_FOR_READERS:
            with contextlib.suppress(PermissionError):
                return os.replace(source, target)
            time.sleep(seconds)
    os.replace(source, target)


@contextlib.contextmanager
def replacing(
    target: Path,
    draft: Path | None = None,
    like: Path | None = None,
    publish: Callable[[Path, Path], None] = rename,
) -> Iterator[BinaryIO]:
    """A draft file (by default a hidden one beside the target), synced and renamed at the end.

    It gets the permissions of `like`, or else of the file that it replaces. A symbolic link stays.
    """
    target = followed(target)
    draft = draft or target.parent / f".{uuid.uuid4().hex}{DRAFT_SUFFIX}"
    try:
        with _created(draft) as stream:
            with contextlib.suppress(OSError):  # there may be no such file, or no permissions
                draft.chmod(stat.S_IMODE((like or target).stat().st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        publish(draft, target)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ESTALE):
            raise OvertakenError from None
        raise OSError(error.errno, f"cannot write {target}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def exchange(draft: Path, target: Path, expected: bytes | None, held: Path) -> None:
    """Put the draft in place of the target, if the target's `version` is the expected one.

    Look-ups may be cached, so no answer about the target is trusted. It is moved to `held` and
    compared there, and the draft takes its name only if the file server finds that name free.
    Whatever was moved and could not be put back stays at `held`.
    """
    try:
        rename(target, held)
    except FileNotFoundError:
        return _claim(draft, target)
    try:
        if version(held) != expected:
            raise OvertakenError
        _claim(draft, target)
    except BaseException:
        with contextlib.suppress(OSError, OvertakenError):
            _claim(held, target)
            held.unlink()
        raise
    held.unlink(missing_ok=True)


def version(path: Path) -> bytes | None:
    """A digest of a file, if there is one."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
    except OSError as error:
        if error.errno not in ABSENT:
            raise
        return None


def followed(path: Path) -> Path:
    return path.resolve() if path.is_symlink() else path


def writable(path: Path) -> bool:
    """The permission bits count too, so that the superuser respects a read-only file."""
    return bool(path.stat().st_mode & 0o222) and os.access(path, os.W_OK)


def check_writable(target: Path) -> None:
    """Refuse a hopeless or protected output path before any work is spent on it."""
    target = followed(target)
    folder = next(parent for parent in target.absolute().parents if os.path.exists(parent))
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        mode = target.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError(f"--output: {target} is not a file; name one")
        if not mode & 0o222:
            raise InputError(f"--output: {target} is read-only; make it writable or name another")
    with contextlib.suppress(FileNotFoundError):  # other runs make and remove the parts' folder
        if not writable(folder) or not stat.S_ISDIR(folder.stat().st_mode):
            raise InputError(f"--output: cannot write {target}, as {folder} is no writable folder")


def _claim(source: Path, target: Path) -> None:
    """Give a file a name that must be free. A hard link is refused if it is not, even on NFS."""
    try:
        os.link(source, target)
    except FileExistsError:
        raise OvertakenError from None
    except OSError as error:  # the file system may have no hard links
        if error.errno in ABSENT or target.exists():
            raise OvertakenError from None
        rename(source, target)


def _created(draft: Path) -> BinaryIO:
    with contextlib.suppress(FileExistsError):  # made and removed again by other processes
        draft.parent.mkdir(parents=True, exist_ok=True)
    return draft.open("xb")
