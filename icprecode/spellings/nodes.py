"""The parts of a YAML document. Every scalar stays text, so that YAML never guesses a type."""

from typing import Any

import numpy as np


class Text(str):
    """A scalar. `source` is its text with the line breaks that YAML would fold into spaces.

    `value` is the Python value that it came from. Unquoted YAML has none, and is `untyped`.
    """

    first_line = last_line = 0

    def __new__(cls, value: object, untyped: bool = False) -> "Text":
        return super().__new__(cls, value)

    def __init__(self, value: object, untyped: bool = False) -> None:
        self.source = str(value)
        self.value = value
        self.untyped = untyped


class Keys(dict[str, Any]):
    """A mapping that knows where each of its keys was written, such as `a.yaml:3`, and how."""

    def __init__(self) -> None:
        super().__init__()
        self.places: dict[str, str] = {}
        self.spelled: dict[str, str] = {}

    def put(self, key: str, value: "Node", place: str, spelled: str | None = None) -> None:
        self[key] = value
        self.places[key] = place
        self.spelled[key] = spelled or key

    def inherit(self, other: "Keys") -> None:
        """Take over the keys that this mapping lacks."""
        for key, value in other.items():
            if key not in self:
                self.put(key, value, other.places[key], other.spelled[key])


Node = str | list[Any] | dict[str, Any] | np.ndarray | None
"""An array is a matrix or a stack of them, from Python; YAML gives none."""
