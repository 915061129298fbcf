"""Numbers, SNR grids and names from text, by one set of rules for files and flags."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, TypeVar

from icprecode.designs.names import DESIGN_NAMES
from icprecode.errors import InputError
from icprecode.scenario import limits
from icprecode.scenario.nodes import Node
from icprecode.scenario.text import hint, plain, shown

T = TypeVar("T")
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_NUMBER = re.compile(f"[+-]?{UNSIGNED}")
_DECIBELS = re.compile(r"(?<=[0-9.\]]) ?db\b", re.IGNORECASE)
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def parse_decimal(text: Node) -> Decimal:
    """A finite number in base ten, exactly as written."""
    number = plain(text) if isinstance(text, str) else ""
    if len(number) > limits.NUMBER_CHARACTERS or not _NUMBER.fullmatch(number):
        mend = "; write decimals with a point, and lists in brackets" if "," in number else ""
        raise InputError(f"expected a finite number, found {shown(text)}{mend}")
    if math.isinf(float(number)):
        raise InputError(f"{shown(text)} is too large for a number")
    return Decimal(number)


def parse_real(text: Node) -> float:
    """A finite number.

    >>> parse_real("1e-3"), parse_real("010")
    (0.001, 10.0)
    """
    return float(parse_decimal(text)) + 0.0


def parse_integer(text: Node, low: int, high: int) -> int:
    number = parse_decimal(text)
    if number != number.to_integral_value() or number < low:
        raise InputError(f"expected a whole number of at least {low}, found {shown(text)}")
    if number > high:
        raise InputError(f"found {shown(text)}, and the limit is {high:,}")
    return int(number)


def parse_decibels(text: Node, limit: int) -> Decimal:
    """A level within `limit` of zero, with or without its unit."""
    number = parse_decimal(without_unit(text) if isinstance(text, str) else text)
    if abs(number) > limit:
        raise InputError(f"found {shown(text)}, and the limit is -{limit} to {limit} dB")
    return number


def without_unit(text: str) -> str:
    return _DECIBELS.sub("", text)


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


def parse_choice(text: Node, choices: Sequence[str], what: str) -> str:
    """One of the choices, whatever the case, spaces, hyphens and underscores."""
    if not isinstance(text, str):
        raise InputError(f"expected one of {', '.join(choices)}, found {shown(text)}")
    word = _letters(text)
    for choice in choices:
        if word == _letters(choice):
            return choice
    raise InputError(f"unknown {what} {shown(text)}; {hint(text.lower(), choices)}")


def parse_design(text: Node) -> str:
    """A design's own name.

    >>> parse_design("Low_SNR")
    'low-snr'
    """
    return parse_choice(text, DESIGN_NAMES, "design")


def parse_truth(text: Node) -> bool:
    if not isinstance(text, str) or text.lower() not in _TRUTHS:
        raise InputError(f"expected true or false, found {shown(text)}")
    return _TRUTHS[text.lower()]


def parse_each(parse: Callable[[Any], T], items: Iterable[Any]) -> tuple[T, ...]:
    """Every item parsed, or one error with a line for each bad item."""
    values, causes = [], []
    for item in items:
        try:
            values.append(parse(item))
        except InputError as error:
            causes.append(str(error))
    if causes:
        raise InputError("\n".join(causes))
    return tuple(values)


def split_list(text: str) -> list[str]:
    """The words of a vector such as `[1 2, 3]`."""
    text = plain(text)
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    return text.replace(",", " ").replace(";", " ").split()


def _letters(text: str) -> str:
    return re.sub(r"[\s_-]", "", plain(text).lower())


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
