"""What a matrix file holds, whatever its format."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.messages import listing, shape_text
from icprecode.spellings.words import canonical_key

Index = tuple[slice, ...]
Value = Union["Array", "Cell", "Variables", list[str]]


@dataclass(frozen=True)
class Array:
    """Numbers not yet in memory. `load` takes a slice for each axis."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[Index], np.ndarray]

    @classmethod
    def whole(cls, name: str, shape: tuple[int, ...], load: Callable[[], np.ndarray]) -> "Array":
        """For formats that cannot read a part of an array."""

        def load_part(index: Index) -> np.ndarray:
            limits.check(math.prod(shape), limits.ENTRIES, f"entries in {name}")
            return load()[index]

        return cls(name, shape, load_part)


@dataclass(frozen=True)
class Cell:
    """A MATLAB cell array or a struct array's field. `items` gives it in column-major order."""

    name: str
    shape: tuple[int, ...]
    items: Callable[[], list[Value]]


class Variables:
    """The variables of a file, struct or group. Each is opened only when it is asked for."""

    def __init__(self, openers: dict[str, Callable[[], Value]]) -> None:
        limits.check(len(openers), limits.VARIABLES, "variables")
        self.openers = dict(openers)
        for name in openers:
            stem = name.removesuffix("_real")
            if stem != name and f"{stem}_imag" in openers and stem not in openers:
                self.openers[stem] = self._joined(stem)

    def get(self, name: str) -> Value:
        if name not in self.openers:
            raise InputError(f"has no variable '{name}'; it holds {self.contents}")
        return self.openers[name]()

    @property
    def contents(self) -> str:
        return listing(self.openers) or "nothing"

    def matching(self, wanted: Callable[[str], object]) -> dict[str, Array]:
        """The arrays with a wanted name, under the canonical spelling of that name."""
        found: dict[str, Array] = {}
        for name in self.openers:
            if wanted(key := canonical_key(name)):
                if key in found:
                    raise InputError(f"has both {found[key].name} and {name}; keep one")
                found[key] = as_array(self.get(name), name)
        return found

    def texts(self, name: str) -> list[str]:
        value = self.get(name)
        words = []
        for item in value.items() if isinstance(value, Cell) else [value]:
            if not isinstance(item, list):
                raise InputError(f"{name}: expected text")
            words += [word.strip() for word in item]
        return words

    def _joined(self, stem: str) -> Callable[[], Value]:
        def join() -> Array:
            real, imag = (as_array(self.get(f"{stem}_{part}"), stem) for part in ("real", "imag"))
            if real.shape != imag.shape:
                shapes = f"{shape_text(real.shape)} and {shape_text(imag.shape)}"
                raise InputError(f"{stem}_real and {stem}_imag differ in shape: {shapes}")
            return Array(stem, real.shape, lambda at: from_parts(real.load(at), imag.load(at)))

        return join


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
