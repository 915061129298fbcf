"""The parts of a YAML document. Every scalar stays text, so that YAML never guesses a type."""

from typing import Any

import numpy as np


class Text(str):
    """A scalar. `source` is its text with the line breaks that YAML would fold into spaces."""

    first_line = last_line = 0

    def __init__(self, value: object) -> None:
        self.source = str(value)


class Keys(dict[str, Any]):
    """A mapping that knows where each of its keys was written, such as `a.yaml:3`."""

    def __init__(self) -> None:
        super().__init__()
        self.places: dict[str, str] = {}

    def put(self, key: str, value: "Node", place: str) -> None:
        self[key] = value
        self.places[key] = place

    def inherit(self, other: "Keys") -> None:
        """Take over the keys that this mapping lacks."""
        for key, value in other.items():
            if key not in self:
                self.put(key, value, other.places[key])


Node = str | list[Any] | dict[str, Any] | np.ndarray | None
"""An array is a matrix from Python; YAML gives none."""
