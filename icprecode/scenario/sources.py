"""The files that a scenario names."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from icprecode.errors import InputError

T = TypeVar("T")


class Sources:
    """Finds files from the scenario's folder, and reads each once for all cases of a sweep."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[str, Any] = {}

    def read(self, name: str | dict[str, str], reader: Callable[..., T], *choices: object) -> T:
        """What the reader makes of a path, or of the paths of a real and an imaginary part.

        `choices` are all else that the reader's answer depends on.
        """
        key = repr((name, choices))
        if key not in self._read:
            names = [name] if isinstance(name, str) else name.values()
            paths = tuple(self._folder / each for each in names)
            try:
                self._read[key] = reader(paths[0] if isinstance(name, str) else paths)
            except InputError as error:
                self._read[key] = error
        if isinstance(self._read[key], InputError):
            raise InputError(str(self._read[key]))
        return self._read[key]


def file_text(name: str | dict[str, str]) -> str:
    """The name of a file, or the names of its two parts, for a message."""
    return name if isinstance(name, str) else " and ".join(name.values())


def digest(parts: Iterable[bytes | np.ndarray]) -> str:
    """A short text that stands for some contents. The two signs of zero count as one."""
    total = hashlib.sha256()
    for part in parts:
        total.update(part if isinstance(part, bytes) else (part + 0.0).tobytes())
    return "sha256:" + total.hexdigest()[:20]
