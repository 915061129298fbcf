"""Arrays with named axes: their sizes before loading, and their numbers in a wanted order."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.variables import Array, Value, Variables
from icprecode.spellings.messages import shape_text
from icprecode.spellings.words import parse_choice, split_list


class Labelled:
    """An array and the names of its axes. An axis that is not named has size 1."""

    def __init__(
        self, array: Array, axes: Sequence[str] | None, plain: Sequence[str], example: str
    ) -> None:
        """`plain` names the axes of a matrix; anything with more of them needs `axes`."""
        self.array, self.name, self.axes = array, array.name, tuple(axes or plain)
        self.description = f"{array.name} has shape {shape_text(array.shape)}"
        if len(set(self.axes)) < len(self.axes):
            raise InputError(f"axes: [{', '.join(self.axes)}] names an axis twice")
        if 0 in array.shape:
            raise InputError(f"{self.description}, so it is empty")
        if axes is None and len(array.shape) == 1 and array.shape[0] > 1:
            raise InputError(f"{self.description}: a row or a column? Add `axes: [{plain[0]}]`")
        if any(size > 1 for size in array.shape[len(self.axes) :]):
            if axes is None:
                raise InputError(
                    f"{self.description}, which is ambiguous; name its axes in their order, "
                    f"as in `axes: [{example}]`"
                )
            raise InputError(f"{self.description}, but `axes` names only {len(axes)} axes")
        self.picks: dict[str, slice] = {}

    def size(self, axis: str) -> int:
        """The size of an axis, after the picks. MATLAB drops trailing axes of size 1."""
        full = dict(zip(self.axes, self.array.shape)).get(axis, 1)
        return len(range(full)[self.picks.get(axis, slice(None))])

    @property
    def entries(self) -> int:
        return math.prod(map(self.size, self.axes))

    def load(self, order: Sequence[str], gaps: bool = False) -> np.ndarray:
        """The picked entries, complex and finite, with these axes. Any others must have size 1.

        With `gaps`, entries may be NaN.
        """
        for axis in self.axes:
            if axis not in order and self.size(axis) > 1:
                raise InputError(f"{self.description}; it cannot have the axis {axis} here")
        named = (*self.axes, *[""] * len(self.array.shape))[: len(self.array.shape)]
        data = np.asarray(self.array.load(tuple(self.picks.get(a, slice(None)) for a in named)))
        kept = [axis for axis in self.axes if axis in order]
        kept += [axis for axis in order if axis not in kept]
        data = data.reshape([self.size(axis) for axis in kept])
        data = np.ascontiguousarray(data.transpose([kept.index(axis) for axis in order]), complex)
        usable = (np.abs(data) <= limits.MAGNITUDE) | (gaps and np.isnan(data))
        if not usable.all():
            at = np.unravel_index(usable.argmin(), data.shape)
            where = ", ".join(f"{axis} {index + 1}" for axis, index in zip(order, at))
            found = f"found {data[at]:g}, and the limit is {limits.MAGNITUDE:g}"
            if np.isnan(data[at]):
                found = "found NaN (in a result, a point that was not computed)"
            raise InputError(f"{self.name}: {where}: expected a finite number, {found}")
        return data


def stored_axes(source: Value, name: str, known: Sequence[str]) -> tuple[str, ...] | None:
    """The axes that the file names itself, as exports do."""
    if not isinstance(source, Variables) or name not in source.openers:
        return None
    words = split_list(",".join(source.texts(name)))[: len(known) + 1]
    return tuple(parse_choice(word, known, f"axis in {name},") for word in words)


def only_variable(source: Variables, letter: str, others: Iterable[str]) -> Value:
    """The one variable that can be meant: the only one, or the one called by the letter."""
    names = [name for name in source.openers if name not in others]
    if len(names) > 1:
        names = [name for name in names if name.upper() == letter]
    if len(names) != 1:
        raise InputError(f"holds {source.contents}; name the one to read with `variable`")
    return source.get(names[0])


def check_sizes(arrays: Iterable[Labelled], most: Mapping[str, int]) -> None:
    """Refuse arrays that are too large, or that differ in their realizations."""
    arrays = list(arrays)
    for each in arrays:
        for axis, limit in most.items():
            limits.check(each.size(axis), limit, f"entries along the axis {axis} of {each.name}")
        if each.size("realization") != arrays[0].size("realization"):
            raise InputError(
                f"{each.name}: expected {arrays[0].size('realization')} realizations as in "
                f"{arrays[0].name}, found {each.size('realization')}"
            )
    limits.check(sum(each.entries for each in arrays), limits.ENTRIES, "entries")
