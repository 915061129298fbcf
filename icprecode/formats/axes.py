"""Arrays with named axes: their sizes before loading, and their numbers in a wanted order."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.variables import Array, Value, Variables, from_parts
from icprecode.spellings.messages import shape_text
from icprecode.spellings.words import parse_choice, split_list

_REALIZATIONS = ("realization", "time", "subcarrier")  # the last changes fastest


class Labelled:
    """An array and the names of its axes. An axis that is not named has size 1.

    The axes `time` and `subcarrier` count as further realizations, and `complex` holds the real
    and the imaginary parts. `first` keeps only so many realizations.
    """

    def __init__(
        self,
        array: Array,
        axes: Sequence[str] | None,
        plain: Sequence[str],
        example: str,
        select: Mapping[str, str] | None = None,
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
        self._sizes = dict(zip(self.axes, (*array.shape, *[1] * len(self.axes))))
        if self._sizes.get("complex", 2) != 2:
            raise InputError(f"{self.description}; the axis complex must have 2 entries")
        self.picks = selection(select or {}, self._sizes)
        self.first: int | None = None

    def size(self, axis: str) -> int:
        """The size of an axis, after the picks. MATLAB drops trailing axes of size 1."""
        if axis != "realization":
            return len(self._picked(axis))
        total = math.prod(len(self._picked(each)) for each in _REALIZATIONS)
        return min(total, self.first or total)

    @property
    def entries(self) -> int:
        others = set(self.axes) - {*_REALIZATIONS, "complex"}
        return self.size("realization") * math.prod(map(self.size, others))

    @property
    def reading(self) -> str:
        """How the array is understood."""
        return f"{self.name} as " + " x ".join(f"{size} {a}" for a, size in self._sizes.items())

    def _picked(self, axis: str) -> range:
        return range(self._sizes.get(axis, 1))[self.picks.get(axis, slice(None))]

    def load(self, order: Sequence[str], gaps: bool = False) -> np.ndarray:
        """The picked entries, complex and finite, with these axes. Any others must have size 1.

        With `gaps`, entries may be NaN.
        """
        spread = [
            "complex",
            *(a for x in order for a in (_REALIZATIONS if x == "realization" else [x])),
        ]
        ranges = {axis: self._picked(axis) for axis in (*self.axes, *spread)}
        if extra := [axis for axis, each in ranges.items() if axis not in spread and len(each) > 1]:
            raise InputError(f"{self.description}; it cannot have the axis {extra[0]} here")
        if self.first:  # read no more of a large file than these realizations need
            each = len(ranges["time"]) * len(ranges["subcarrier"])
            ranges["realization"] = ranges["realization"][: -(-self.first // each)]
        limits.check(math.prod(map(len, ranges.values())) // 2, limits.ENTRIES, "entries")
        index = [slice(each.start, each.stop, each.step) for each in ranges.values()][
            : len(self.axes)
        ]
        rank = len(self.array.shape)
        data = np.asarray(self.array.load((*index, *[slice(None)] * rank)[:rank]))
        kept = [axis for axis in ranges if axis in spread]
        data = data.reshape([len(ranges[axis]) for axis in kept])
        data = data.transpose([kept.index(axis) for axis in spread])
        if len(data) == 2 and np.iscomplexobj(data):
            raise InputError(f"{self.name} is complex already, so it cannot have the axis complex")
        data = from_parts(*data) if len(data) == 2 else data[0]
        data = data.reshape([-1 if axis == "realization" else len(ranges[axis]) for axis in order])
        data = data[tuple(slice(self.first if axis == "realization" else None) for axis in order)]
        data = np.ascontiguousarray(data, complex)
        usable = (np.abs(data) <= limits.MAGNITUDE) | (gaps and np.isnan(data))
        if not usable.all():
            at = np.unravel_index(usable.argmin(), data.shape)
            where = ", ".join(f"{axis} {index + 1}" for axis, index in zip(order, at))
            found = f"found {data[at]:g}, and the limit is {limits.MAGNITUDE:g}"
            if np.isnan(data[at]):
                found = "found NaN (in a result, a point that was not computed)"
            raise InputError(f"{self.name}: {where}: expected a finite number, {found}")
        return data


def selection(select: Mapping[str, str], sizes: Mapping[str, int]) -> dict[str, slice]:
    """Slices from checked texts `first:step:last`, which count from 1."""
    picks = {}
    for axis, text in select.items():
        first, step, last = map(int, text.split(":"))
        if axis not in sizes:
            raise InputError(f"select: has no axis {axis}; name it in `axes`")
        if last > sizes[axis]:
            raise InputError(f"select: asks for {axis} {last}, and there are {sizes[axis]}")
        picks[axis] = slice(first - 1, last, step)
    return picks


def named_arrays(
    arrays: Iterable[Array],
    axes: Sequence[str] | None,
    select: Mapping[str, str],
    plain: Sequence[str],
) -> list[Labelled]:
    """Variables like H12 or G1, whose names already say whose they are."""
    if taken := sorted({"receiver", "transmitter", "user"} & set(axes or ())):
        raise InputError(f"has a variable for each {taken[0]}, so `axes` cannot have that axis")
    example = ", ".join([*plain, "realization"])
    return [Labelled(array, axes, plain, example, select) for array in arrays]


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
