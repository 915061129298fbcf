"""The key `modulation`: a name of ours, a user's own points, or several of these to choose from."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.axes import Labelled, Layout, only_variable
from icprecode.formats.matrix_files import open_matrices
from icprecode.formats.variables import Variables, as_array
from icprecode.model.constellation import MAX_POINTS, Constellation, custom, is_named, named
from icprecode.scenario.sources import Sources
from icprecode.spellings.matrices import matrix_rows, parse_complex
from icprecode.spellings.messages import hint, shape_text, shown
from icprecode.spellings.nodes import Node
from icprecode.spellings.words import parse_each, parse_text, plain, split_list

ADAPTIVE = ("qpsk", "16qam", "64qam", "256qam")

_TEXTS = ("file", "variable", "name")
_AXES = ("row", "column")


@dataclass(frozen=True)
class OwnPoints:
    """Points that have a name, or are yet to be read."""

    points: Constellation | None = None
    file: str | None = None
    variable: str | None = None
    name: str | None = None


Fixed = Constellation | OwnPoints


@dataclass(frozen=True)
class Selectable:
    """The constellations among which a design chooses."""

    options: tuple[Fixed, ...]

    @property
    def constellations(self) -> tuple[Constellation, ...]:
        """The points of each option, once the files are read."""
        points = (each.points if isinstance(each, OwnPoints) else each for each in self.options)
        return tuple(filter(None, points))


Modulation = Fixed | Selectable


def parse_modulation(node: Node) -> Modulation:
    if isinstance(node, str) and plain(node).lower() == "adaptive":
        return Selectable(tuple(map(named, ADAPTIVE)))
    if not (isinstance(node, dict) and node.get("choose") is not None):
        return _parse_fixed(node)
    other = next(
        (key for key, value in node.items() if key != "choose" and value is not None), None
    )
    if other:
        raise InputError(f"expected `choose` alone, found {shown(other)} beside it")
    listed = node["choose"]
    if isinstance(listed, str):
        listed = split_list(listed)
    if not isinstance(listed, list) or not listed:
        raise InputError("choose: expected a list of constellations, like [qpsk, 16qam]")
    limits.check(len(listed), limits.CONSTELLATIONS, "constellations to choose from")
    return Selectable(tuple(dict.fromkeys(parse_each(_parse_fixed, listed))))


def _parse_fixed(node: Node) -> Fixed:
    if isinstance(node, str):
        return named(shown(plain(node))[1:-1])
    if isinstance(node, dict):
        node = {key: value for key, value in node.items() if value is not None}
    if not isinstance(node, dict) or ("points" in node) == ("file" in node):
        raise InputError(
            "expected a name like qpsk, or either {points: [...]} or {file: ...}, "
            "or {choose: [...]} with several of these"
        )
    known = ("points", "name") if "points" in node else _TEXTS
    unknown = next((key for key in node if key not in known), None)
    if unknown:
        raise InputError(f"unknown key {shown(unknown)} beside {known[0]}; {hint(unknown, known)}")
    own = OwnPoints(None, *(parse_text(node[key]) if key in node else None for key in _TEXTS))
    if own.name:
        limits.check(len(own.name), limits.NAME_CHARACTERS, "characters in the name")
        if is_named(own.name):
            raise InputError(f"the name {shown(own.name)} is one of ours; choose another")
    if own.file:
        return own
    rows = matrix_rows(node["points"])
    limits.check(sum(map(len, rows)), 2 * MAX_POINTS, "points")
    table = [parse_each(parse_complex, row) for row in rows]
    even = len({len(row) for row in table}) == 1
    points = _from_table(np.array(table if even else [[x for row in table for x in row]]))
    return replace(own, points=points) if own.name else points


def loaded(
    modulation: Modulation, sources: Sources, notes: list[str]
) -> Constellation | Selectable:
    """The modulation with its files read.

    A fixed constellation loses its name, which has no part in any result. Options keep their names,
    since results say which was chosen, and they are sorted by size.
    """
    if not isinstance(modulation, Selectable):
        return _points(modulation, sources, notes)
    options: dict[Constellation, Fixed] = {}
    for option in modulation.options:
        points = _points(option, sources, notes)
        name = option.name or option.file if isinstance(option, OwnPoints) else None
        options.setdefault(points, OwnPoints(points, name=name) if name else points)
    return Selectable(tuple(options[points] for points in sorted(options, key=lambda x: x.size)))


def _points(modulation: Fixed, sources: Sources, notes: list[str]) -> Constellation:
    if isinstance(modulation, Constellation):
        return modulation
    if modulation.points:
        return modulation.points
    read = partial(_read, variable=modulation.variable)
    points, note = sources.read(str(modulation.file), read, "points", modulation.variable)
    notes.append(f"modulation.file: {modulation.file}: {note}")
    return points


def _read(path: Path, variable: str | None) -> tuple[Constellation, str]:
    with open_matrices(path, variable, "") as (source, _):
        if isinstance(source, Variables):
            source = only_variable(source, "POINTS", ())
        array = as_array(source, variable or "the points")
        limits.check(math.prod(array.shape), 2 * MAX_POINTS, "points")
        table = Labelled(array, Layout(_AXES)).load(_AXES) if len(array.shape) <= 2 else None
        # Any other table could hold labels too, or list its points by rows or by columns.
        if table is None or min(table.shape) > (1 if table.imag.any() else 2):
            raise InputError(
                "expected a vector of points, or two real columns with their I and Q parts, "
                f"found {shape_text(array.shape)} numbers"
            )
        points = _from_table(table)
        return points, f"{points.size} points from {shape_text(array.shape)} numbers"


def _from_table(table: np.ndarray) -> Constellation:
    """Row by row, except that a real table of two columns or two rows holds the I and Q parts."""
    if table.ndim < 2 or 1 in table.shape or 2 not in table.shape or table.imag.any():
        return custom(table)
    if table.shape == (2, 2):
        raise InputError(
            "a 2x2 table could be two complex points as I and Q, or four real points; "
            "write one list, like [1+1j, -1-1j] or [-3, -1, 1, 3]"
        )
    parts = table.real.T if table.shape[1] == 2 else table.real
    return custom(parts[0] + 1j * parts[1])
