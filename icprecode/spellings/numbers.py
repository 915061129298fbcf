"""Real numbers, whole numbers and levels in dB."""

import math
import re
from decimal import Decimal
from fractions import Fraction

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Node
from icprecode.spellings.words import plain

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_NUMBER = re.compile(f"[+-]?{UNSIGNED}")
_CODE_RATE = re.compile(r"([0-9]{1,6}(?:\.[0-9]{1,17})?)(?:/([1-9][0-9]{0,5}))?[AB]?")
_DECIBELS = re.compile(r"(?<=[0-9.\]]) ?db\b", re.IGNORECASE)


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


def code_rate(text: str) -> Fraction | None:
    """The value of a text like 0.66, 682.5/1024 or 3/4A, or None unless it lies between 0 and 1."""
    match = _CODE_RATE.fullmatch(text)
    if not match:
        return None
    rate = Fraction(match[1]) / int(match[2] or 1)
    return rate if 0 < rate < 1 else None
