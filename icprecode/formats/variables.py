"""What a matrix file holds, whatever its format."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Union

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.messages import listing, shape_text
from icprecode.spellings.words import canonical_key

Index = tuple[slice, ...]
Value = Union["Array", "Cell", "Variables", list[str]]
Entries = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The rows, the columns and the values of a sparse matrix's entries."""

PRECODER_KEYS = ("precoding", "decoding")  # the scenario keys that our files state beside precoders
# The keys in which the sets of precoders in a result file differ, each with its default.
SET_KEYS = {"metric": "symbol", "receiver": "map"}

# The names of a real part and of its imaginary part. The first pair that fits a name counts.
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
_PART_NAMES = (r"(?P<stem>.+?)_?(?P<part>{})", r"(?P<part>{})_(?P<stem>.+)")
_UNNAMED = "complex"  # the variable that two parts make which have no other name


@dataclass(frozen=True)
class Array:
    """Numbers not yet in memory. `load` takes a slice for each axis."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[Index], np.ndarray]
    entries: Callable[[], Entries] | None = None  # if it is stored as a sparse matrix

    @classmethod
    def whole(cls, name: str, shape: tuple[int, ...], load: Callable[[], np.ndarray]) -> "Array":
        """For formats that cannot read a part of an array."""

        def load_part(index: Index) -> np.ndarray:
            limits.check(math.prod(shape), limits.ENTRIES, f"entries in {name}")
            return load()[index]

        return cls(name, shape, load_part)

    @classmethod
    def sparse(cls, name: str, shape: tuple[int, ...], read: Callable[[], Entries]) -> "Array":
        """Entries that are listed twice add up."""

        def entries() -> Entries:
            rows, columns, values = read()
            places = np.ravel_multi_index((rows.astype(int), columns.astype(int)), shape)
            places, slots = np.unique(places, return_inverse=True)
            sums = np.zeros(len(places), np.result_type(values, float))
            np.add.at(sums, slots, values)
            return places // shape[1], places % shape[1], sums

        def load() -> np.ndarray:
            rows, columns, values = entries()
            dense = np.zeros(shape, values.dtype)
            dense[rows, columns] = values
            return dense

        return cls(name, shape, cls.whole(name, shape, load).load, entries)


def compressed_entries(indices: np.ndarray, starts: np.ndarray, values: np.ndarray) -> Entries:
    """From compressed columns, where `starts` says at which entry each column begins."""
    count = int(starts[-1])
    if not 0 <= count <= min(len(indices), len(values)) or starts[0]:
        raise ValueError("a sparse matrix has fewer entries than it states")
    lengths = np.diff(starts.astype(int))
    if (lengths < 0).any():
        raise ValueError("the columns of a sparse matrix are out of order")
    return indices[:count], np.arange(len(lengths)).repeat(lengths), values[:count]


@dataclass(frozen=True)
class Cell:
    """A MATLAB cell array or a struct array's field. `items` gives it in column-major order."""

    name: str
    shape: tuple[int, ...]
    items: Callable[[], list[Value]]


class Variables:
    """The variables of a file, struct or group. Each is opened only when it is asked for.

    A real and an imaginary part, such as H_r and H_i, are also there as one variable H. `parts`
    gives that name and the other part for each of the two.
    """

    def __init__(self, openers: dict[str, Callable[[], Value]]) -> None:
        limits.check(len(openers), limits.VARIABLES, "variables")
        self.openers = dict(openers)
        self.parts: dict[str, tuple[str, str]] = {}
        for stem, real, imag in _pairs(tuple(openers)):
            self.openers[stem] = partial(_joined, stem, openers[real], openers[imag])
            self.parts |= {real: (stem, imag), imag: (stem, real)}

    def get(self, name: str) -> Value:
        if name not in self.openers:
            raise InputError(f"has no variable '{name}'; it holds {self.contents}")
        return self.openers[name]()

    @property
    def contents(self) -> str:
        return listing(self.openers) or "nothing"

    def matching(self, wanted: Callable[[str], object]) -> dict[str, Array | Cell]:
        """The arrays with a wanted name, under the canonical spelling of that name."""
        found: dict[str, Array | Cell] = {}
        for name in self.openers:
            key = canonical_key(name)
            if wanted(key):
                if key in found:
                    raise InputError(f"has both {found[key].name} and {name}; keep one")
                value = self.get(name)
                found[key] = value if isinstance(value, Cell) else as_array(value, name)
        return found

    def texts(self, name: str) -> list[str]:
        value = self.get(name)
        words = []
        for item in value.items() if isinstance(value, Cell) else [value]:
            if not isinstance(item, list):
                raise InputError(f"{name}: expected text")
            words += [word.strip() for word in item]
        return words


@lru_cache(maxsize=64)  # the structs in a cell array all have the same names
def _pairs(names: tuple[str, ...]) -> list[tuple[str, str, str]]:
    """The name of each complex variable that is stored in parts, and the names of those."""
    pairs: dict[str, tuple[str, str, str]] = {}
    spelled = {name.lower(): name for name in names}
    for real, imag in _PARTS:
        if {real, imag} <= spelled.keys() and _UNNAMED not in names:
            pairs.setdefault(_UNNAMED, (_UNNAMED, spelled[real], spelled[imag]))
        for pattern in _PART_NAMES:
            for name in names:
                match = re.fullmatch(pattern.format(real), name, re.IGNORECASE)
                if match:
                    start, end = match.span("part")
                    for part in (imag, imag.capitalize(), imag.upper()):
                        other = name[:start] + part + name[end:]
                        stem = match["stem"]
                        if other.lower() in spelled and other in names and stem not in names:
                            pairs.setdefault(stem, (stem, name, other))
    return list(pairs.values())


def from_two_files(real: Value, imag: Value) -> Value:
    """The complex values whose parts are in two files, under the same names or each alone."""
    if not (isinstance(real, Variables) and isinstance(imag, Variables)):
        return _complex(getattr(real, "name", "the array"), real, imag)
    names = [name for name in real.openers if name in imag.openers]
    pairs = list(zip(names, names)) or list(zip(real.openers, imag.openers))
    if not names and not len(real.openers) == len(imag.openers) == 1:
        raise InputError(f"they hold {real.contents} and {imag.contents}, and no name is in both")
    return Variables({name: partial(_part_of, name, real, imag, other) for name, other in pairs})


def _part_of(name: str, real: Variables, imag: Variables, other: str) -> Value:
    """Texts and the values along an axis stand in both files, and are no parts."""
    value = with_fields(real.get(name))
    if isinstance(value, list) or name == "snr_db":
        return value
    return from_two_files(value, with_fields(imag.get(other)))


def _joined(name: str, open_real: Callable[[], Value], open_imag: Callable[[], Value]) -> Value:
    return _complex(name, open_real(), open_imag())


def _complex(name: str, real: Value, imag: Value) -> Value:
    if isinstance(real, Cell) and isinstance(imag, Cell) and real.shape == imag.shape:
        items = real.items, imag.items
        return Cell(
            name, real.shape, lambda: list(map(partial(_complex, name), items[0](), items[1]()))
        )
    first = as_array(real, name)
    second = as_array(imag, name)
    if first.shape != second.shape:
        shapes = f"{shape_text(first.shape)} and {shape_text(second.shape)}"
        raise InputError(f"{first.name} and {second.name} differ in shape: {shapes}")

    def load(index: Index) -> np.ndarray:
        parts = first.load(index), second.load(index)
        if any(part.dtype.kind == "c" and part.imag.any() for part in parts):
            raise InputError(
                f"{first.name} and {second.name} hold complex numbers, so they are not the two "
                f"parts of {name}; name the one to read with `variable`"
            )
        return from_parts(parts[0].real, parts[1].real)

    return Array(name, first.shape, load)


def with_fields(value: Value) -> Value:
    """Cells that hold structs, at any depth, as a struct whose fields are cells."""
    if not isinstance(value, Cell):
        return value
    value = Cell(value.name, value.shape, cache(value.items))
    depth = 0
    first: Value = value
    while isinstance(first, Cell):
        items = first.items()
        if not items:
            break
        depth += 1
        limits.check(depth, limits.DEPTH, f"levels in {value.name}")
        first = items[0]
    if not isinstance(first, Variables):
        return value
    fields = Variables({name: partial(_field, name, value) for name in first.openers})
    fields.parts = first.parts
    return fields


def _field(name: str, value: Value) -> Value:
    if isinstance(value, Cell):
        items = value.items
        return Cell(f"{value.name}.{name}", value.shape, lambda: [_field(name, x) for x in items()])
    if not isinstance(value, Variables):
        raise InputError(f"has no field '{name}' in some cells, which hold no struct")
    return value.get(name)


def as_array(value: object, name: str) -> Array:
    if not isinstance(value, Array):
        kind = (
            "a cell array"
            if isinstance(value, Cell)
            else "a struct or group"
            if isinstance(value, Variables)
            else "text"
        )
        raise InputError(f"{name}: expected numbers, found {kind}")
    return value


def from_parts(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    result = np.array(real, complex)
    result.imag = imag
    return result


def check_cell_size(name: str, shape: tuple[int, ...]) -> None:
    limits.check(math.prod(shape), limits.CELLS, f"cells in {name}")


def export_axes(has_band: bool) -> dict[str, Callable[[], Value]]:
    """The variables that name the axes of a result file, or of the matrices in a CSV export."""
    subcarrier, group = ("subcarrier,", "group,") if has_band else ("", "")
    return {
        "channel_axes": lambda: [f"realization,{subcarrier}rx,tx"],
        "precoder_axes": lambda: [f"design,snr_db,realization,{group}tx,stream"],
    }
