"""The declaration of an output, from which result files, exports, JSON and tables all follow.

An attribute of a result class is declared where it stands, by a `Field` in its annotation.
`store/outputs.py` collects these declarations into one table.
"""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, get_args, get_origin


@dataclass(frozen=True)
class Field:
    """One output.

    Attributes:
        name: Its dataset in a result file, its variable in an export, and its key in a row.
        group: Its group in a result file.
        axes: Its axes after those of an item or of an error-rate point.
        kind: `float`, `int` or `bool`. A result file holds all three as floats.
        words: The texts that it can be, of which a file holds the index. They only grow at the end.
        of_design: Whether an item keeps it when its precoders are rated again.
        reduction: How a row sums it up over the realizations: "max", "all", "count", "share" or
            "words". Without one, rows leave it out or derive something else from it.
        heading: Its column in a printed table, if it has one to itself.
        form: The format of its numbers in that column.
        in_csv: Whether a CSV export has columns for it.
        exported: Whether any export has it.
    """

    name: str = ""
    group: str = ""
    axes: tuple[str, ...] = ()
    kind: type = float
    words: tuple[str, ...] = ()
    of_design: bool = False
    reduction: str | None = None
    heading: str = ""
    form: str = ""
    in_csv: bool = True
    exported: bool = True


def declared_in(result: Any, **shared: Any) -> list[Field]:
    """A field for every attribute of a dataclass. `shared` holds what they all have in common."""
    found = []
    for attribute in fields(result):
        kind = attribute.type
        field = Field()
        if get_origin(kind) is Annotated:
            kind, field = get_args(kind)
        kind = kind if kind in (int, bool) else float
        found.append(replace(field, name=attribute.name, kind=kind, **shared))
    return found
