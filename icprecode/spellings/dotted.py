"""Dotted keys, such as `ber.code.rate`, in nested dictionaries."""

from typing import Any


def value_at(values: Any, key: str) -> Any:
    """The value of a dotted key, or None.

    >>> value_at({"rate": {"stderr": 0.1}}, "rate.stderr"), value_at({"rate": None}, "rate.stderr")
    (0.1, None)
    """
    for part in key.split("."):
        values = values.get(part) if isinstance(values, dict) else None
    return values


def with_value(values: Any, key: str, value: Any) -> dict[str, Any]:
    """A copy in which a dotted key has this value."""
    first, _, rest = key.partition(".")
    values = values if isinstance(values, dict) else {}
    return values | {first: with_value(values.get(first), rest, value) if rest else value}


def lies_in(key: str, section: str) -> bool:
    """Whether a key is this one, or one inside it."""
    return f"{key}.".startswith(f"{section}.")
