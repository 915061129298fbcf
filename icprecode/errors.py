"""The errors and warnings that get a message, and no traceback."""

import os
import sys
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and, if any, the mend."""


class WorkerError(RuntimeError):
    """Workers failed or could not be reached."""


class AlgorithmError(RuntimeError):
    """A user's function raised an exception. The message shows its frames."""


class Caution(UserWarning):
    """Something that a reader of the results must be told."""


def counted(count: int, noun: str) -> str:
    """Such as "1 user" or "2 users", for a message."""
    return f"{count} {noun}" + ("s" if count != 1 else "")


def caution(texts: Iterable[str]) -> None:
    """Issue each text once, as a warning from the line that called into this package."""
    package = os.path.dirname(__file__)
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    for text in dict.fromkeys(texts):
        warnings.warn(text, Caution, stacklevel=level)
