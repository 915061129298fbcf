"""Pickling for frozen dataclasses that many tasks share."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, eq=False)
class PickledByFields:
    """A dataclass that is pickled without its cached properties.

    A pool pickles tasks in a thread of its own. If another thread filled a cache in the meantime,
    the object's dictionary would change while it is being written.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
