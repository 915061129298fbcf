"""Grids of numbers from lists and MATLAB ranges."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Node
from icprecode.spellings.numbers import parse_decibels, without_unit
from icprecode.spellings.words import plain, split_list


def parse_grid(text: Node) -> tuple[float, ...]:
    """SNR values in dB from numbers and MATLAB ranges, in order and without repeats.

    >>> parse_grid("0:0.1:0.3, 20:-10:0 dB")
    (0.0, 0.1, 0.2, 0.3, 20.0, 10.0)
    """
    values: list[Decimal] = []
    for item in text if isinstance(text, list) else [text]:
        for bounds in _ranges(item):
            values += _expand(bounds, limits.GRID_POINTS - len(values))
    if not values:
        raise InputError("has no value; write one like 5, [0, 5, 10] or -10:5:20")
    return tuple(dict.fromkeys(float(round(value, 9)) + 0.0 for value in values))


def _ranges(item: Node) -> Iterable[Sequence[Node]]:
    if isinstance(item, dict):
        if not {"start", "stop"} <= item.keys() <= {"start", "stop", "step"}:
            raise InputError(
                "a range has the keys start, stop and step; write 0:5:20 without spaces"
            )
        return [(item["start"], item.get("step", "1"), item["stop"])]
    if not isinstance(item, str):
        raise InputError(f"expected a number or a range like -10:5:20, found {shown(item)}")
    text = without_unit(" ".join(plain(item).split())).replace(" :", ":").replace(": ", ":")
    return (word.split(":") for word in split_list(text.removesuffix(";")))


def _expand(bounds: Sequence[Node], room: int) -> list[Decimal]:
    if len(bounds) > 3:
        raise InputError("a range is start:stop or start:step:stop")
    start, stop = (parse_decibels(bounds[end], limits.SNR_DB) for end in (0, -1))
    step = parse_decibels(bounds[1], 2 * limits.SNR_DB) if len(bounds) == 3 else Decimal(1)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(
            f"the range from {start} to {stop} in steps of {step} is empty; "
            "the order is start:step:stop"
        )
    steps = (stop - start) / step + Decimal("1e-12")  # as MATLAB, keep a stop lost to rounding
    if steps >= room:
        raise InputError(f"too many points: the limit is {limits.GRID_POINTS:,}; use a larger step")
    return [start + index * step for index in range(int(steps) + 1)]
