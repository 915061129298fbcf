"""Cell arrays, the fields of struct arrays and their nestings, as arrays with named axes.

`axes` names the axes of the matrices first, and then those of each container, outermost first. Only
axes of one entry leave any doubt, because MATLAB drops them at the end of a shape.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, pairwise

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.axes import (
    Axis,
    Labelled,
    Layout,
    Sizes,
    joined_sizes,
    names_of,
    selection,
    stem,
)
from icprecode.formats.variables import Array, Cell, Index, Value, as_array, check_cell_size
from icprecode.spellings.messages import shape_text

Shape = tuple[int, ...]
Level = list[tuple[Axis, int]]
"""The axes of the containers at one depth, with their sizes."""

Reading = tuple[Sequence[Axis], list[Level]]
"""The axes of the matrices, and those of the containers at each depth."""


@dataclass(frozen=True)
class Users:
    """The axes that tell whose a matrix is, and what the scenario expects of them."""

    axes: tuple[str, ...] = ()
    implied: tuple[str, ...] = ()  # lead the outermost container, if `axes` names none of them
    allowed: Callable[[Sizes], bool] = lambda sizes: True  # for those that are only implied
    expected: Callable[[Sizes], bool] = lambda sizes: True  # decides between several readings
    mend: str = ""
    is_stated: bool = False  # whether the scenario says how many users there are


def split_cell(cell: Cell, layout: Layout, users: Users) -> tuple[Shape, list[Labelled]]:
    """The sizes of the users' axes along the containers, and an array for each combination.

    The last of those axes changes fastest. Where none of them lies along a container, there are no
    sizes and there is one array.
    """
    nest = _Nest(cell)
    inner, levels = _reading(nest, layout, users)
    # MATLAB lists a container's items with its first axis changing fastest.
    outer = {name: size for level in levels for name, size in reversed(layout.sizes(level).items())}
    split = [axis for axis in users.axes if axis in outer]
    rest = [axis for axis in outer if axis not in split]
    numbers = np.arange(len(nest.items)).reshape(tuple(outer.values()))
    numbers = numbers.transpose([list(outer).index(axis) for axis in split + rest])
    chosen = selection({axis: text for axis, text in layout.select.items() if axis in split}, outer)
    for axis, indices in chosen.items():
        numbers = numbers.take(indices, axis=split.index(axis))
    sizes = dict(zip(split, numbers.shape))
    within = replace(
        layout,
        axes=layout.axes and (*rest, *inner),
        select={axis: text for axis, text in layout.select.items() if axis not in split},
    )
    example = ", ".join([*layout.plain, "realization", *users.axes])
    arrays = [
        Labelled(nest.as_array(np.asarray(numbers[at])), within, example)
        for at in np.ndindex(*sizes.values())
    ]
    for array in arrays:
        array.along_cells = [stem(axis) for axis in rest if outer[axis] > 1]
    return tuple(sizes.get(axis, 1) for axis in users.axes) if split else (), arrays


def named_arrays(values: Sequence[Array | Cell], layout: Layout) -> list[Labelled]:
    """Variables like H12 or G1, whose names already say whose they are."""
    taken = sorted(
        {"receiver", "transmitter", "user"} & set(map(stem, names_of(layout.axes or ())))
    )
    if taken:
        raise InputError(f"has a variable for each {taken[0]}, so `axes` cannot have that axis")
    return [
        split_cell(value, layout, Users())[1][0]
        if isinstance(value, Cell)
        else Labelled(value, layout, ", ".join([*layout.plain, "realization"]))
        for value in values
    ]


class _Nest:
    """The `shapes` of the containers at each depth, and the matrices in the innermost ones."""

    def __init__(self, cell: Cell) -> None:
        self.name = cell.name
        self.shapes: list[Shape] = []
        values: list[Value] = [cell]
        while True:
            first = values[0]
            if not isinstance(first, Cell):
                break
            limits.check(len(self.shapes) + 1, limits.DEPTH, f"levels in {self.name}")
            check_cell_size(self.name, (len(values), *first.shape))
            cells = []
            for number, value in enumerate(values):
                if not (isinstance(value, Cell) and value.shape == first.shape):
                    raise InputError(
                        f"{self.place(number)}: expected {shape_text(first.shape)} cells or "
                        f"structs, as in {self.place(0)}"
                    )
                cells.append(value)
            values = [item for each in cells for item in each.items()]
            if not values:
                raise InputError(f"{self.place(0)} is an empty cell array")
            self.shapes.append(first.shape)
        self.items = [
            value if isinstance(value, Array) else as_array(value, self.place(number))
            for number, value in enumerate(values)
        ]

    def place(self, number: int) -> str:
        """An item of the innermost containers that are known so far, as MATLAB indexes it."""
        text = ""
        for shape in reversed(self.shapes):
            number, own = divmod(number, math.prod(shape))
            indices = np.unravel_index(own, shape, order="F")
            text = f"{{{','.join(str(index + 1) for index in indices)}}}{text}"
        return self.name + text

    def as_array(self, numbers: np.ndarray) -> Array:
        """The items of these numbers as one array, whose first axes are those of the numbers."""
        first = self.items[numbers.flat[0]]
        name = self.place(numbers.flat[0])
        if not numbers.ndim:
            return replace(first, name=name)
        for number in numbers.flat:
            shape = self.items[number].shape
            if shape != first.shape:
                raise InputError(
                    f"{self.place(number)}: expected {shape_text(first.shape)} as in {name}, "
                    f"found {shape_text(shape)}"
                )

        def load(index: Index) -> np.ndarray:
            chosen = numbers[index[: numbers.ndim]]
            inner = index[numbers.ndim :]
            parts = np.array([self.items[number].load(inner) for number in chosen.flat])
            return parts.reshape(*chosen.shape, *parts.shape[1:])

        return Array(f"{name} and the like", (*numbers.shape, *first.shape), load)


class _Readings:
    """The ways in which the names of `axes` can be shared between the matrices and the containers.

    Two readings have the same *meaning* if the same axes with several entries lie along the cells.
    """

    def __init__(self, nest: _Nest, layout: Layout, users: Users) -> None:
        self._nest = nest
        self._layout = layout
        self._users = users
        self._axes = layout.axes or layout.plain
        self._rank = max(map(_rank, {item.shape for item in nest.items})) if layout.axes else 0
        # The matrices hold their own axes, and as a rule also the antennas and the streams.
        plain = [
            count
            for count, axis in enumerate(self._axes, 1)
            if set(map(stem, names_of([axis]))) & set(layout.plain)
        ]
        self._usual_rank = max([self._rank, *plain])

    def possible(self) -> list[Reading]:
        """One reading for each meaning that the file and the scenario leave open."""
        users = self._users
        names_users = set(users.axes) & set(map(stem, names_of(self._axes)))
        implications: list[tuple[str, ...]] = [()]
        if users.implied and not names_users:
            implications.insert(0, users.implied)
        usual = self._by_meaning(self._usual_rank, implications)
        if not self._layout.axes:
            return list(usual.values())
        over_antennas = [
            reading
            for meaning, reading in self._by_meaning(self._rank, [()]).items()
            if meaning not in usual and self._has_stated_antennas(reading)
        ]
        if over_antennas and self._give_way(list(usual.values())):
            return list(filter(self._is_literal, over_antennas)) or over_antennas
        return list(usual.values())

    def is_expected(self, reading: Reading) -> bool:
        """Whether a reading has the users that the scenario expects."""
        return self._users.expected(self._sizes(reading))

    def _give_way(self, usual: list[Reading]) -> bool:
        """Whether the usual readings give way to those whose cells run over antennas.

        An axis that is named comes before users that are only implied, unless the scenario expects
        those users, or the cells hold plain numbers.
        """
        if not any(map(self._has_stated_antennas, usual)):
            return True
        are_only_implied = not self._by_meaning(self._usual_rank, [()])
        is_decisive = self._users.is_stated or self._rank == 0
        return are_only_implied and not (is_decisive and any(map(self.is_expected, usual)))

    def _by_meaning(self, rank: int, implications: list[tuple[str, ...]]) -> dict[object, Reading]:
        """The first reading of each meaning. Loose ones count only if there is no other."""
        found: dict[object, Reading] = {}
        for loose in (False, True):
            for implied in implications:
                for inner, levels in self._fitting(rank, implied, loose):
                    meaning = tuple(axis for level in levels for axis, size in level if size > 1)
                    found.setdefault(meaning, (inner, levels))
            if found:
                break
        return found

    def _fitting(self, rank: int, implied: tuple[str, ...], loose: bool) -> Iterator[Reading]:
        """The readings in which the matrices have at least `rank` of the axes."""
        axes = self._axes
        shapes = self._nest.shapes
        for cuts in combinations_with_replacement(range(rank, len(axes) + 1), len(shapes)):
            runs = [list(axes[a:b]) for a, b in pairwise((*cuts, len(axes)))]
            runs[0] = [*implied, *runs[0]]
            for levels in _levels(shapes, runs, loose):
                reading = axes[: cuts[0]], levels
                if not implied or self._users.allowed(self._sizes(reading)):
                    yield reading

    def _sizes(self, reading: Reading) -> Sizes:
        inner, levels = reading
        matrix = list(zip(inner, (*self._nest.items[0].shape, *[1] * len(inner))))
        stored = [pair for level in (matrix, *levels) for pair in level]
        return joined_sizes(self._layout.sizes(stored))

    def _has_stated_antennas(self, reading: Reading) -> bool:
        sizes = self._sizes(reading)
        known = self._layout.known
        return all(
            sizes.get(axis, 1) == known[axis] for axis in self._layout.plain if axis in known
        )

    def _is_literal(self, reading: Reading) -> bool:
        """Whether the containers have a name for each of their axes, and no further names."""
        _, levels = reading
        return [tuple(size for _, size in level) for level in levels] == self._nest.shapes


def _reading(nest: _Nest, layout: Layout, users: Users) -> Reading:
    """The axes of the matrices, and those of the containers."""
    readings = _Readings(nest, layout, users)
    found = readings.possible()
    if len(found) == 1:
        return found[0]
    likely = list(filter(readings.is_expected, found))
    if len(likely) == 1:
        return likely[0]

    held = " of ".join(f"{shape_text(shape)} cells" for shape in nest.shapes)
    held = f"{nest.name} has {held} with {shape_text(nest.items[0].shape)} matrices"
    if found:
        runs = [
            " x ".join(map(stem, names_of(a for level in levels for a, size in level if size > 1)))
            for _, levels in found
        ]
        raise InputError(
            f"{held}, and the cells could run over {' or over '.join(runs)}; "
            f"leave the axes that have one entry out of `axes`{users.mend}"
        )
    count = sum(size > 1 for shape in (nest.items[0].shape[2:], *nest.shapes) for size in shape)
    further = [*users.axes, "realization"] if count >= len(users.axes) else ["realization"]
    example = ", ".join([*layout.plain, *further[: max(count, 1)]])
    raise InputError(
        f"{held}; name the axes of the matrices and then those of the cells, outermost first, "
        f"as in `axes: [{example}]`{users.mend}"
    )


def _levels(shapes: Sequence[Shape], runs: list[list[Axis]], loose: bool) -> Iterator[list[Level]]:
    """The ways in which each run of names fits its shape. Names that are left over have size 1.

    A row is also one axis. With `loose`, any axis of one entry may go without a name.
    """
    if not shapes:
        yield []
        return
    shape = shapes[0][: _rank(shapes[0])]
    names = runs[0]
    squeezed = tuple(size for size in shape if size > 1)
    for sizes in dict.fromkeys([shape, squeezed if loose or len(shape) == 2 else shape]):
        if len(sizes) <= len(names):
            level = list(zip(names, (*sizes, *[1] * len(names))))
            yield from ([level, *rest] for rest in _levels(shapes[1:], runs[1:], loose))


def _rank(shape: Sequence[int]) -> int:
    """The number of axes up to the last that has several entries."""
    return max((axis + 1 for axis, size in enumerate(shape) if size > 1), default=0)
