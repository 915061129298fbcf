"""Values that slow tests compare with, stored because they take long to compute.

Only the other side of a comparison is stored, and never what a test is about. A value is filed
under a digest of its arguments and of the revisions of the numerics that made it. So a value that
is out of date is not found, and is computed anew. The pins see to it that no numbers change under
one revision. `make stored-values` rebuilds the file, which a change to a test's own function for a
value calls for too.
"""

import hashlib
import json
import warnings
from pathlib import Path

import numpy as np

from tests.revisions import revisions_of

FILE = Path(__file__).with_suffix(".jsonl")
RATE_METHODS = ("full sum", "grid")  # for alphabets that are small enough to list

_DECIMALS = 7  # of stored values and of arguments, whose last bits may depend on the processor
_DIGEST_LENGTH = 12


class StoredValues:
    """The values in a file with one entry a line. If it is `growing`, new values are appended."""

    def __init__(self, file, growing):
        self._file = file
        self._growing = growing
        lines = file.read_text().splitlines() if file.exists() else []
        self._values = dict(map(json.loads, lines))

    def __call__(self, function, *arguments, parts=()):
        """`function(*arguments)` as an array. It depends on these `parts` of the numerics."""
        key = _key(function, arguments, parts)
        if key not in self._values:
            self._values[key] = np.round(function(*arguments), _DECIMALS).tolist()
            self._keep(key)
        return np.array(self._values[key])

    def _keep(self, key):
        if not self._growing:
            warnings.warn("a value was not stored; run `make stored-values`", stacklevel=3)
            return
        with self._file.open("a") as file:  # one write, so that the workers' lines stay whole
            file.write(json.dumps([key, self._values[key]]) + "\n")


def _key(function, arguments, parts):
    """The function's name, its arguments that are text, and the digest."""
    # Revisions only rise, so a sum changes whenever one of its terms does.
    inputs = [_plain(arguments), [sum(revisions_of(part).values()) for part in parts]]
    digest = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:_DIGEST_LENGTH]
    words = [each for each in arguments if isinstance(each, str)]
    return " ".join([function.__name__, *words, digest])


def _plain(value):
    """Text, numbers and nested sequences of them, in a form that JSON can write."""
    if isinstance(value, str):
        return value
    if np.iterable(value):
        return [_plain(each) for each in value]
    number = complex(value)
    return f"{number.real:.{_DECIMALS}f} {number.imag:.{_DECIMALS}f}"
