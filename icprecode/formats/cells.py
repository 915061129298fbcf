"""Cell arrays and the fields of struct arrays, as arrays with named axes.

`axes` names the axes of the cell array and those of its matrices in one list. Each of the two keeps
its own order, and the shapes tell which names belong to which.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from icprecode.errors import InputError
from icprecode.formats.axes import Labelled, selection
from icprecode.formats.variables import Array, Cell, Index, as_array
from icprecode.spellings.messages import shape_text

Sizes = dict[str, int]


def split_cell(
    cell: Cell,
    axes: Sequence[str] | None,
    select: Mapping[str, str],
    plain: Sequence[str],
    users: Sequence[str],
    fits: Callable[[Sizes], bool],
) -> tuple[tuple[int, ...], list[Labelled]]:
    """The sizes of the `users` axes, and an array for each of their combinations, the last fastest.

    Where the users lie inside the matrices, there are no sizes and there is one array. `plain`
    names a matrix's own two axes, and `fits` says whether the users' axes can have these sizes.
    """
    items = [_item(cell, number, value) for number, value in enumerate(cell.items())]
    if not items:
        raise InputError(f"{cell.name} is an empty cell array")
    outer, inner = _parted(cell, items, axes, plain, users, fits)
    numbers = np.arange(len(items)).reshape(tuple(outer.values()), order="F")
    split = [axis for axis in users if axis in outer] if set(users) <= outer.keys() else []
    rest = [axis for axis in outer if axis not in split]
    numbers = numbers.transpose([list(outer).index(axis) for axis in split + rest])
    chosen = selection({axis: text for axis, text in select.items() if axis in split}, outer)
    numbers = numbers[tuple(chosen.get(axis, slice(None)) for axis in split)]
    others = {axis: text for axis, text in select.items() if axis not in split}
    names, sizes = (*rest, *inner), numbers.shape[: len(split)]
    arrays = [_stacked(items, np.asarray(numbers[at])) for at in np.ndindex(sizes)]
    example = ", ".join([*plain, "realization", *users])
    return sizes, [
        Labelled(each, names if axes else None, plain, example, others) for each in arrays
    ]


def _item(cell: Cell, number: int, value: object) -> Array:
    place = np.unravel_index(number, cell.shape, order="F")
    name = f"{cell.name}{{{','.join(str(index + 1) for index in place)}}}"
    return replace(as_array(value, name), name=name)


def _parted(
    cell: Cell,
    items: list[Array],
    axes: Sequence[str] | None,
    plain: Sequence[str],
    users: Sequence[str],
    fits: Callable[[Sizes], bool],
) -> tuple[Sizes, list[str]]:
    """The cell array's own axes with their sizes, and the axes of its matrices."""
    names = list(axes or plain)
    if len(set(names)) < len(names):
        raise InputError(f"axes: [{', '.join(names)}] names an axis twice")
    implied = [] if set(users) & set(names) else list(users)
    rank = max(_rank(item.shape) for item in items) if axes else 0

    def readings(first: list[str]) -> Iterator[tuple[Sizes, list[str]]]:
        for outside in product(*([False] if name in plain else [True, False] for name in names)):
            outer = _sizes(cell.shape, first + [n for n, out in zip(names, outside) if out])
            inner = [name for name, out in zip(names, outside) if not out]
            if (
                outer is not None
                and len(inner) >= rank
                and (not set(users) <= outer.keys() or fits(outer))
            ):
                yield outer, inner

    # The users lie along the cell array wherever they can. Axes of size 1 make no difference.
    found = list(readings(implied)) or list(readings([]))
    most = max((len(outer.keys() & users) for outer, _ in found), default=0)
    distinct = {
        (tuple(name for name, size in outer.items() if size > 1), *inner[:rank]): (outer, inner)
        for outer, inner in found
        if len(outer.keys() & users) == most
    }
    if len(distinct) == 1:
        return next(iter(distinct.values()))
    matrices = f"{shape_text(items[0].shape)} matrices"
    held = f"{cell.name} is a {shape_text(cell.shape)} cell array of {matrices}"
    cause = (
        "which `axes` fits in several ways"
        if distinct
        else f"which does not fit one matrix for each {' and '.join(users)}"
    )
    example = ", ".join(
        [*plain, *users, *(["realization"] if _rank(cell.shape) > len(users) else [])]
    )
    raise InputError(
        f"{held}, {cause}; name the matrices' axes and then the cell array's, "
        f"as in `axes: [{example}]`"
    )


def _rank(shape: Sequence[int]) -> int:
    """The number of axes up to the last that has several entries."""
    return max((axis + 1 for axis, size in enumerate(shape) if size > 1), default=0)


def _sizes(shape: Sequence[int], names: list[str]) -> Sizes | None:
    """Axes of size 1 need no name, as MATLAB drops some at the end and adds one to a vector."""
    sizes = list(shape[: _rank(shape)])
    while len(sizes) > len(names) and 1 in sizes:
        sizes.remove(1)
    return dict(zip(names, sizes + [1] * len(names))) if len(sizes) <= len(names) else None


def _stacked(items: list[Array], numbers: np.ndarray) -> Array:
    """The items of these numbers as one array, whose first axes are those of the numbers."""
    first = items[numbers.flat[0]]
    if not numbers.ndim:
        return first
    for item in (items[number] for number in numbers.flat):
        if item.shape != first.shape:
            raise InputError(
                f"{item.name}: expected {shape_text(first.shape)} as in {first.name}, "
                f"found {shape_text(item.shape)}"
            )

    def load(index: Index) -> np.ndarray:
        chosen = numbers[index[: numbers.ndim]]
        parts = np.array([items[number].load(index[numbers.ndim :]) for number in chosen.flat])
        return parts.reshape(*chosen.shape, *parts.shape[1:])

    return Array(f"{first.name} and the like", (*numbers.shape, *first.shape), load)
