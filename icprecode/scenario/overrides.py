"""Changes to single keys, from the command line or from Python, laid over a document."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from icprecode import limits
from icprecode.errors import InputError
from icprecode.scenario.cases import LEVELS
from icprecode.spellings import python_values
from icprecode.spellings.document import parse_document
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Keys, Node
from icprecode.spellings.words import canonical_key, plain

PLACE = "command line"
# `code: none` is {family: none}
_SHORTHANDS = {"code": "family", "common": "modulation", "band": "enabled"}


@dataclass(frozen=True, eq=False)
class Override:
    """A dotted key in the spelling of `dotted_key`, its new value, and where that was given."""

    key: str
    value: Node
    place: str = PLACE


def dotted_key(text: str) -> str:
    """The one spelling of a dotted key. The arguments of a user's function keep their case.

    >>> dotted_key("Channels.h_12"), dotted_key("options.Mine.maxIter")
    ('channels.H12', 'options.mine.maxIter')
    """
    parts = [plain(part) for part in text.split(".")]
    if not all(parts) or len(parts) > limits.DEPTH:
        raise InputError(f"expected a key like rate.stderr, found {shown(text)}")
    if canonical_key(parts[0]) == "sweep":  # what follows may be several keys, and is read later
        return ".".join(["sweep", *parts[1:]])
    fixed = 2 if canonical_key(parts[0]) == "options" else len(parts)
    return ".".join([*map(canonical_key, parts[:fixed]), *parts[fixed:]])


def parse_override(override: str) -> Override:
    """One `key.path=value` text. The values of `sweep.KEY` need no brackets around them."""
    name, _, text = override.partition("=")
    if not (text.strip() and all(part.strip() for part in name.split("."))):
        expected = "KEY=VALUES" if name.startswith("sweep.") else "key.path=value"
        found = shown(override.removeprefix("sweep."))
        raise InputError(f"{PLACE}: expected {expected}, found {found}")
    try:
        key = dotted_key(name)
    except InputError as error:
        raise InputError(f"{PLACE}: {error}") from None
    place = f"{PLACE}: {shown(key)[1:-1]}"
    if re.match(r"\s*-\s", text):  # YAML would take it for a list and lose the sign
        raise InputError(f"{place}: found {shown(text)}; remove the space after the sign")
    if not key.startswith("sweep."):
        return Override(key, parse_value(text, place))
    values = parse_value(f"[{text}]", place)
    assert isinstance(values, list)
    whole = len(values) == 1 and (values[0] is None or not isinstance(values[0], str))
    return Override(key, values[0] if whole else values)


def parse_value(text: str, place: str) -> Node:
    """A value in YAML that stands in no file."""

    def refuse(line: str) -> None:
        raise InputError(line)

    return parse_document(text, lambda _: place, refuse)


def overrides_of(values: Mapping[Any, Any], section: str = "") -> Iterator[Override]:
    """Python values as overrides. A dictionary changes only the keys that it names."""
    for name, value in values.items():
        key = dotted_key(section + python_values.key_text(name))
        if isinstance(value, Mapping) and value and _is_section(key):
            yield from overrides_of(value, f"{key}.")
        else:
            yield Override(key, python_values.to_node(value), python_values.PLACE)


def with_override(section: Keys, override: Override) -> Keys:
    """A copy with the key set, and with the sections around it made as needed."""
    name, _, rest = override.key.partition(".")
    key = canonical_key(name)
    value = override.value
    place = override.place
    if rest:
        old = section.get(key)
        inner = Keys()
        if isinstance(old, Keys):
            inner = old
        elif key in _SHORTHANDS and isinstance(old, str):
            inner.put(_SHORTHANDS[key], old, section.places[key])
        place = section.places[key] if inner else place
        value = with_override(inner, Override(rest, value, override.place))
    changed = Keys()
    changed.inherit(section)
    changed.put(key, value, place, name)
    return changed


def _is_section(key: str) -> bool:
    """Whether a dictionary here holds keys. A range, for one, is a single value."""
    whole = (
        *LEVELS,
        "modulation",
        "common.modulation",
        "precoders.snr_db",
        "channels.file",
        "channels.profile",
        "precoders.file",
    )
    return key not in whole and not key.startswith("sweep.")
