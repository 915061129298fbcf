"""Arrays with named axes: their sizes before loading, and their numbers in a wanted order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats import views
from icprecode.formats.variables import Array, Value, Variables, from_parts, with_fields
from icprecode.spellings.indices import from_zero
from icprecode.spellings.messages import shape_text
from icprecode.spellings.words import parse_choice, split_list

_REALIZATIONS = ("realization", "time", "subcarrier")  # the last changes fastest


Axis = str | tuple[str, ...]
"""The name of a stored axis, or the names of those that it splits into, the first fastest."""

Sizes = dict[str, int]

_REPEAT = "#"  # stands between a name and its number, where `axes` has the name several times


def names_of(axes: Iterable[Axis]) -> list[str]:
    return [name for axis in axes for name in ([axis] if isinstance(axis, str) else axis)]


def numbered(axes: Sequence[Axis] | None) -> tuple[Axis, ...] | None:
    """The axes with a number on each name that stands several times, as those axes are joined.

    >>> numbered(["rx", "tx", "rx"])
    ('rx#1', 'tx', 'rx#2')
    """
    if axes is None:
        return None
    names = names_of(axes)
    found: list[Axis] = []
    for place, axis in enumerate(axes):
        is_joined = (
            axis in names and axis != "complex" and axes.count(axis) == names.count(axis) > 1
        )
        found.append(f"{axis}{_REPEAT}{axes[: place + 1].count(axis)}" if is_joined else axis)
    return tuple(found)


def stem(name: str) -> str:
    """The name of an axis without its number."""
    return name.partition(_REPEAT)[0]


def joined_sizes(sizes: Sizes) -> Sizes:
    """The sizes once the numbered axes are joined."""
    stems = dict.fromkeys(map(stem, sizes))
    return {axis: math.prod(n for name, n in sizes.items() if stem(name) == axis) for axis in stems}


@dataclass(frozen=True)
class Layout:
    """What a scenario says about the arrays of a file."""

    axes: Sequence[Axis] | None
    plain: Sequence[str] = ()  # the axes of a matrix; anything with more of them needs `axes`
    select: Mapping[str, str] = field(default_factory=dict)
    known: Mapping[str, int] = field(default_factory=dict)  # sizes that other keys state

    def __post_init__(self) -> None:
        names = names_of(self.axes or ())
        if len(names) > len(set(names)):
            raise InputError(
                f"axes: [{', '.join(names)}] names an axis twice; only whole axes can be joined "
                "in that way, and not `complex` or the parts of a list"
            )

    def sizes(self, stored: Iterable[tuple[Axis, int]]) -> Sizes:
        """The size of each named axis, from those of the stored ones."""
        sizes: Sizes = {}
        for axis, size in stored:
            sizes |= {axis: size} if isinstance(axis, str) else self._parts(axis, size)
        return sizes

    def _parts(self, names: tuple[str, ...], size: int) -> Sizes:
        """One size may follow from the others, or equal numbers of receivers and transmitters."""
        known = {"complex": 2, **{k: n for k, n in self.known.items() if k not in self.select}}
        unknown = [name for name in names if name not in known]
        rest = max(size // math.prod(known.get(name, 1) for name in names), 1)
        split = f"the axis of {size} entries into [{', '.join(names)}]"
        if sorted(unknown) == ["receiver", "transmitter"]:
            rest = math.isqrt(rest)
        elif len(unknown) > 1:
            raise InputError(
                f"cannot split {split}: the sizes of {' and '.join(unknown)} are not known; "
                "`users`, `antennas` and `streams` state sizes, and one may follow from the others"
            )
        sizes = {name: known.get(name, rest) for name in names}
        if math.prod(sizes.values()) != size:
            raise InputError(
                f"cannot split {split} as {shape_text(sizes.values())}; "
                "check `users`, `network` and `antennas`"
            )
        return sizes


class Labelled:
    """An array and the names of its axes. An axis that is not named has size 1.

    The axes `time` and `subcarrier` count as further realizations, `path` is summed over, and
    `complex` holds the real and the imaginary parts. `first` keeps only so many realizations.
    """

    def __init__(self, array: Array, layout: Layout, example: str = "") -> None:
        axes = layout.axes
        plain = layout.plain
        self.name = array.name
        stored = tuple(axes or plain)
        self.description = f"{array.name} has shape {shape_text(array.shape)}"
        if 0 in array.shape:
            raise InputError(f"{self.description}, so it is empty")
        if axes is None and len(array.shape) == 1 and array.shape[0] > 1:
            raise InputError(f"{self.description}: a row or a column? Add `axes: [{plain[0]}]`")
        if any(size > 1 for size in array.shape[len(stored) :]):
            if axes is None:
                raise InputError(
                    f"{self.description}, which is ambiguous; name its axes in their order, "
                    f"as in `axes: [{example}]`"
                )
            raise InputError(f"{self.description}, but `axes` names only {len(axes)} axes")
        parts = layout.sizes(zip(stored, (*array.shape, *[1] * len(stored))))
        if tuple(parts) != stored:
            array = views.split(array, [names_of([axis]) for axis in stored], parts)
        self._sizes = joined_sizes(parts)
        self.axes = tuple(self._sizes)
        if self.axes != tuple(parts):
            names = list(parts)
            groups = [[names.index(n) for n in sorted(parts) if stem(n) == a] for a in self.axes]
            array = views.joined(array, list(parts.values()), groups)
        self.array = array
        if self._sizes.get("complex", 2) != 2:
            raise InputError(f"{self.description}; the axis complex must have 2 entries")
        self.picks = selection(layout.select, self._sizes)
        self.first: int | None = None
        self.is_band = False  # whether its subcarriers stay together, as one realization
        self.along_cells: Sequence[str] = ()  # the axes that ran along the cells of a cell array

    def size(self, axis: str) -> int:
        """The size of an axis, after the picks. MATLAB drops trailing axes of size 1."""
        if axis != "realization":
            return len(self._picked(axis))
        total = math.prod(len(self._picked(each)) for each in self._realizations)
        return min(total, self.first or total)

    @property
    def _realizations(self) -> tuple[str, ...]:
        """The axes that are joined as the realizations."""
        return _REALIZATIONS[:-1] if self.is_band else _REALIZATIONS

    @property
    def per_draw(self) -> int | None:
        """The times and subcarriers of each entry along `realization`, if it has such axes."""
        within = [len(self._picked(axis)) for axis in self._realizations[1:] if axis in self.axes]
        return math.prod(within) if within else None

    @property
    def entries(self) -> int:
        others = set(self.axes) - {*self._realizations, "complex"}
        return self.size("realization") * math.prod(map(self.size, others))

    @property
    def reading(self) -> str:
        """How the array is understood."""
        return f"{self.name} as " + " x ".join(f"{size} {a}" for a, size in self._sizes.items())

    def _picked(self, axis: str) -> Sequence[int]:
        every = range(self._sizes.get(axis, 1))
        return self.picks.get(axis, every) if axis in self._sizes else every

    def load(self, order: Sequence[str], gaps: bool = False) -> np.ndarray:
        """The picked entries, complex and finite, with these axes. Any others must have size 1.

        With `gaps`, entries may be NaN.
        """
        spread = [
            "complex",
            "path",
            *(a for x in order for a in (self._realizations if x == "realization" else [x])),
        ]
        ranges = {axis: self._picked(axis) for axis in (*self.axes, *spread)}
        extra = [axis for axis, each in ranges.items() if axis not in spread and len(each) > 1]
        if extra:
            raise InputError(f"{self.description}; it cannot have the axis {extra[0]} here")
        if self.first:  # read no more of a large file than these realizations need
            each = math.prod(len(ranges[axis]) for axis in self._realizations[1:])
            ranges["realization"] = ranges["realization"][: -(-self.first // each)]
        limits.check(math.prod(map(len, ranges.values())) // 2, limits.ENTRIES, "entries")
        data = views.picked(self.array, [ranges[axis] for axis in self.axes])
        kept = [axis for axis in ranges if axis in spread]
        data = data.reshape([len(ranges[axis]) for axis in kept])
        data = data.transpose([kept.index(axis) for axis in spread])
        if len(data) == 2 and np.iscomplexobj(data):
            raise InputError(f"{self.name} is complex already, so it cannot have the axis complex")
        data = from_parts(*data) if len(data) == 2 else data[0]
        data = data.sum(axis=0, dtype=complex) if len(data) > 1 else data[0]
        data = data.reshape([-1 if axis == "realization" else len(ranges[axis]) for axis in order])
        data = data[tuple(slice(self.first if axis == "realization" else None) for axis in order)]
        data = np.ascontiguousarray(data, complex)
        usable = (np.abs(data) <= limits.MAGNITUDE) | (gaps and np.isnan(data))
        if not usable.all():
            at = np.unravel_index(usable.argmin(), data.shape)
            places = zip(order, at, data.shape)
            where = ", ".join(f"{a} {n + 1}" for a, n, size in places if size > 1 or a in self.axes)
            found = f"found {data[at]:g}, and the limit is {limits.MAGNITUDE:g}"
            if np.isnan(data[at]):
                found = "found NaN (in a result, a point that was not computed)"
            raise InputError(f"{self.name}: {where}: expected a finite number, {found}")
        return data


def selection(select: Mapping[str, str], sizes: Mapping[str, int]) -> dict[str, Sequence[int]]:
    """Indices from 0, from the checked texts of `select`."""
    picks = {}
    for axis, text in select.items():
        picks[axis] = indices = from_zero(text)
        if axis not in sizes:
            raise InputError(f"select: has no axis {axis}; name it in `axes`")
        last = 1 + (indices[-1] if isinstance(indices, range) else max(indices))
        if last > sizes[axis]:
            raise InputError(f"select: asks for {axis} {last}, and there are {sizes[axis]}")
    return picks


def stored_axes(source: Value, name: str, known: Sequence[str]) -> tuple[str, ...] | None:
    """The axes that the file names itself, as exports do."""
    if not isinstance(source, Variables) or name not in source.openers:
        return None
    words = split_list(",".join(source.texts(name)))[: len(known) + 1]
    return tuple(parse_choice(word, known, f"axis in {name},") for word in words)


def only_variable(source: Variables, letter: str, others: Iterable[str]) -> Value:
    """The one variable that can be meant: the only one, or the one called by the letter."""
    names = [name for name in source.openers if name not in others and name not in source.parts]
    if len(names) > 1:
        names = [name for name in names if name.upper() == letter]
    if len(names) != 1:
        raise InputError(f"holds {source.contents}; name the one to read with `variable`")
    return with_fields(source.get(names[0]))


def check_sizes(arrays: Iterable[Labelled], most: Mapping[str, int]) -> None:
    """Refuse arrays that are too large, or that differ in their realizations or users."""
    arrays = list(arrays)
    for each in arrays:
        for axis, limit in most.items():
            limits.check(each.size(axis), limit, f"entries along the axis {axis} of {each.name}")
        for axis in ("realization", "receiver", "transmitter"):
            if each.size(axis) != arrays[0].size(axis):
                raise InputError(
                    f"{each.name}: expected {arrays[0].size(axis)} {axis}s as in "
                    f"{arrays[0].name}, found {each.size(axis)}"
                )
    limits.check(sum(each.entries for each in arrays), limits.ENTRIES, "entries")
