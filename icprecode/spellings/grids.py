"""Grids of numbers from lists and MATLAB ranges."""

import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Node, Text
from icprecode.spellings.numbers import UNSIGNED, parse_decibels, parse_decimal, without_unit
from icprecode.spellings.words import plain, split_list

_SEVERAL = re.compile(f"[+-]?{UNSIGNED}(?:(?::| |, ?)[+-]?{UNSIGNED})+")


def parse_grid(text: Node) -> tuple[float, ...]:
    """SNR values in dB from numbers and MATLAB ranges, in order and without repeats.

    >>> parse_grid("0:0.1:0.3, 20:-10:0 dB")
    (0.0, 0.1, 0.2, 0.3, 20.0, 10.0)
    """
    values: list[Decimal] = []
    for item in text if isinstance(text, list) else [text]:
        for bounds in _ranges(item):
            values += _expand(bounds, limits.GRID_POINTS - len(values), _level)
    if not values:
        raise InputError("has no value; write one like 5, [0, 5, 10] or -10:5:20")
    return tuple(dict.fromkeys(float(round(value, 9)) + 0.0 for value in values))


def is_range(node: Node) -> bool:
    """Whether a section spells a range."""
    return isinstance(node, dict) and "start" in node and "stop" in node


def expand_values(node: Node) -> list[Node]:
    """The numbers that a range or a row of numbers and ranges stands for, and otherwise none.

    >>> expand_values("0:0.5:1 4"), expand_values("1/2")
    (['0.0', '0.5', '1.0', '4'], [])
    """
    if not (is_range(node) or (isinstance(node, str) and _SEVERAL.fullmatch(_tight(node)))):
        return []
    values: list[Decimal] = []
    for bounds in _ranges(node):
        values += _expand(bounds, limits.CASES - len(values), lambda text, _: parse_decimal(text))
    return [Text(value, untyped=True) for value in values]


def _level(text: Node, is_step: bool) -> Decimal:
    return parse_decibels(text, limits.SNR_DB * (2 if is_step else 1))


def _tight(text: str) -> str:
    return without_unit(" ".join(plain(text).split())).replace(" :", ":").replace(": ", ":")


def _ranges(item: Node) -> Iterable[Sequence[Node]]:
    if isinstance(item, dict):
        if not {"start", "stop"} <= item.keys() <= {"start", "stop", "step"}:
            raise InputError(
                "a range has the keys start, stop and step; write 0:5:20 without spaces"
            )
        return [(item["start"], item.get("step", "1"), item["stop"])]
    if not isinstance(item, str):
        raise InputError(f"expected a number or a range like -10:5:20, found {shown(item)}")
    return (word.split(":") for word in split_list(_tight(item).removesuffix(";")))


def _expand(
    bounds: Sequence[Node], room: int, read: Callable[[Node, bool], Decimal]
) -> list[Decimal]:
    if len(bounds) > 3:
        raise InputError("a range is start:stop or start:step:stop")
    start, stop = (read(bounds[end], False) for end in (0, -1))
    step = read(bounds[1], True) if len(bounds) == 3 else Decimal(1)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(
            f"the range from {start} to {stop} in steps of {step} is empty; "
            "the order is start:step:stop"
        )
    steps = (stop - start) / step + Decimal("1e-12")  # as MATLAB, keep a stop lost to rounding
    if steps >= room:
        raise InputError(f"too many points: the limit is {limits.GRID_POINTS:,}; use a larger step")
    return [start + index * step for index in range(int(steps) + 1)]
