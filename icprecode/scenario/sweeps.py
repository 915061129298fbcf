"""The key `sweep`: which keys vary, and the overrides that make each case."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.scenario.overrides import PLACE, Override, dotted_key
from icprecode.spellings.dotted import lies_in
from icprecode.spellings.grids import expand_values, is_range
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Keys, Node
from icprecode.spellings.python_values import to_node
from icprecode.spellings.words import split_list

_FIXED = {"name": "it names the result file", "sweep": "sweeps do not nest"}


@dataclass(frozen=True, eq=False)
class Axis:
    """Keys that move together, and for each step a value of each of them."""

    keys: tuple[str, ...]
    steps: list[tuple[Node, ...]]
    place: str


class SweptKeys:
    """The axes of a sweep. Their combinations are the cases."""

    def __init__(self) -> None:
        self.axes: list[Axis] = []
        self._inner: list[Override] = []  # of keys inside a section that is swept whole

    def change(self, override: Override) -> None:
        """Take an override of `sweep` or of one of its entries, or note one of another key.

        Setting a key that is swept leaves it that one value.
        """
        try:
            if override.key == "sweep":
                self.axes = []
                self._add_section(override.value, "", override.place)
            elif lies_in(override.key, "sweep"):
                self._replace(override.key.removeprefix("sweep."), override.value, override.place)
            else:
                self._narrow(override)
        except _PlacedError as error:
            raise InputError(str(error)) from None
        except InputError as error:
            raise InputError(f"{override.place}: sweep: {error}") from None

    def cases(self) -> Iterator[list[Override]]:
        """The overrides of each case. The last axis changes fastest."""
        try:
            limits.check(math.prod(len(axis.steps) for axis in self.axes), limits.CASES, "cases")
        except InputError as error:
            raise InputError(f"{self.axes[-1].place}: sweep: {error}") from None
        for steps in product(*(axis.steps for axis in self.axes)):
            overrides = [
                Override(key, value, axis.place)
                for axis, step in zip(self.axes, steps)
                for key, value in zip(axis.keys, step)
            ]
            yield sorted(overrides + self._inner, key=lambda each: each.key.count("."))

    def _add_section(self, node: Node, prefix: str, place: str) -> None:
        if node is not None and not isinstance(node, Keys):
            raise InputError(f"expected keys with values, like seed: [1, 2], found {shown(node)}")
        for key, values in (node or {}).items():
            assert isinstance(node, Keys)
            name = prefix + node.spelled[key]
            place = node.places[key]
            if isinstance(values, Keys) and not is_range(values):
                self._add_section(values, f"{name}.", place)
            elif values is not None:
                try:
                    axis = _axis(name, values, place)
                    twice = set(axis.keys) & {k for other in self.axes for k in other.keys}
                    if twice:
                        raise InputError(f"{min(twice)} is swept twice; keep one")
                except InputError as error:
                    raise _PlacedError(f"{place}: sweep: {error}") from None
                self.axes.append(axis)

    def _replace(self, name: str, values: Node, place: str) -> None:
        """New values for some keys, or none, which ends their sweep."""
        keys = set(_keys(name))
        for axis in self.axes:
            if keys & set(axis.keys) and not keys >= set(axis.keys):
                raise _joined(axis)
        # A flag that is repeated adds its values.
        earlier = [
            s
            for a in self.axes
            if (a.keys, a.place, place) == (_keys(name), PLACE, PLACE)
            for s in a.steps
        ]
        position = next((n for n, a in enumerate(self.axes) if keys & set(a.keys)), len(self.axes))
        self.axes = [axis for axis in self.axes if not keys & set(axis.keys)]
        if values is not None:
            axis = _axis(name, values, place)
            self.axes.insert(position, replace(axis, steps=earlier + axis.steps))

    def _narrow(self, override: Override) -> None:
        for position, axis in enumerate(self.axes):
            if axis.keys == (override.key,):
                self.axes[position] = replace(axis, steps=[(override.value,)], place=override.place)
            elif override.key in axis.keys:
                raise _joined(axis)
            elif any(lies_in(override.key, key) for key in axis.keys):
                self._inner.append(override)


class _PlacedError(Exception):
    """A mistake whose message names its own line."""


def listed_values(node: Node) -> list[Node]:
    """The values of one swept key, with ranges written out."""
    if isinstance(node, np.ndarray):
        return [to_node(row) for row in node]
    if isinstance(node, str) and not expand_values(node):
        return [to_node(word.strip()) for word in node.split(",")]
    values: list[Node] = []
    for item in node if isinstance(node, list) else [node]:
        values += expand_values(item) or [item]
        limits.check(len(values), limits.CASES, "cases")
    return values


def _axis(name: str, node: Node, place: str) -> Axis:
    keys = _keys(name)
    try:
        values = listed_values(node)
        if not values:
            raise InputError("has no value; write a list like [1, 2], or a range like 0:5:20")
        return Axis(keys, list(_steps(values, len(keys))), place)
    except InputError as error:
        raise InputError(f"{', '.join(keys)}: {error}") from None


def _keys(name: str) -> tuple[str, ...]:
    keys = tuple(dotted_key(part) for part in name.split(","))
    for key in keys:
        cause = _FIXED.get(key.partition(".")[0])
        if cause:
            raise InputError(f"{key} cannot be swept, as {cause}")
    if len(set(keys)) < len(keys):
        raise InputError(f"{shown(name)} names a key twice")
    return keys


def _steps(values: Iterable[Node], count: int) -> Iterator[tuple[Node, ...]]:
    for value in values:
        step = [value] if count == 1 else value
        if isinstance(step, np.ndarray):
            step = listed_values(step)
        elif isinstance(step, list) and len(step) == 1 < count and isinstance(step[0], str):
            step = [to_node(word) for word in split_list(step[0])]  # as in [2 2]
        if not isinstance(step, list) or len(step) != count:
            raise InputError(
                f"each value must be a list with an entry for each of the {count} keys, "
                f"as in [[2, 2], [4, 4]]; found {shown(value)}"
            )
        yield tuple(step)


def _joined(axis: Axis) -> InputError:
    return InputError(
        f"{' and '.join(axis.keys)} move together; change them with "
        f"--sweep '{','.join(axis.keys)}=[[...], ...]'"
    )
