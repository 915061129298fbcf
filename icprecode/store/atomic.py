"""Files that appear whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from icprecode.errors import InputError

DRAFT_SUFFIX = ".draft"


class DraftRemovedError(Exception):
    """Another process removed the draft before it could take its target's place."""


@contextlib.contextmanager
def replacing(target: Path, draft: Path | None = None) -> Iterator[BinaryIO]:
    """A draft file (by default a hidden one beside the target), synced and renamed at the end."""
    draft = draft or target.parent / f".{uuid.uuid4().hex}{DRAFT_SUFFIX}"
    try:
        with _created(draft) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not draft.exists():
            raise DraftRemovedError from None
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


def check_writable(target: Path) -> None:
    """Refuse a hopeless output path before any work is spent on it."""
    folder = next(parent for parent in target.absolute().parents if os.path.exists(parent))
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"--output: {target} is not a file; name one")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"--output: cannot write {target}, as {folder} is no writable folder")


def _created(draft: Path) -> BinaryIO:
    with contextlib.suppress(FileExistsError):  # made and removed again by other processes
        draft.parent.mkdir(parents=True, exist_ok=True)
    return draft.open("xb")
