"""The kinds of value in a scenario: each has its reader and the JSON Schema that editors see."""

import contextlib
import re
from collections.abc import Callable, Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from icprecode import limits
from icprecode.coding import mcs
from icprecode.coding.settings import ANY, HIGHEST_RATE, LOWEST_RATE
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.link.settings import WIMAX_RATES
from icprecode.model.decoding import DECODINGS
from icprecode.model.delay_profiles import TDL
from icprecode.model.network import NETWORKS
from icprecode.scenario.design_names import check_own_name, ours
from icprecode.scenario.modulation import Modulation, parse_modulation
from icprecode.scenario.sweeps import listed_values
from icprecode.spellings.grids import parse_grid
from icprecode.spellings.indices import indices_text
from icprecode.spellings.matrices import matrix_rows, parse_matrix
from icprecode.spellings.messages import listing, shown, typed_text
from icprecode.spellings.nodes import Keys, Node, Text
from icprecode.spellings.numbers import (
    UNSIGNED,
    code_rate,
    parse_decibels,
    parse_integer,
    parse_real,
)
from icprecode.spellings.python_values import to_node
from icprecode.spellings.words import (
    canonical_key,
    parse_choice,
    parse_each,
    parse_text,
    parse_truth,
    plain,
    split_list,
)

Schema = dict[str, Any]
_SCALAR: Schema = {"type": ["number", "string"]}
_NUMERAL: Schema = {"type": "string", "pattern": r"^\s*[-+.0-9\[]"}
_RATE_SPELLINGS = {"0.5": "1/2", "2/3": "2/3A", "0.75": "3/4A", "3/4": "3/4A"}
_SCHEMES = dict.fromkeys(("noma", "sic"), "decoding: successive")
_SCHEMES |= dict.fromkeys(("rsma", "rate_splitting"), "common: qpsk, or another constellation")
FLAT_PROFILE = "flat"
_PROFILES = (FLAT_PROFILE, *TDL)
MATRIX_SCHEMA: Schema = {"type": ["number", "string", "array"]}


class Kind(GetPydanticSchema):
    """An annotation that gives a field its reader and its schema."""

    def __init__(self, read: Callable[[Node], Any], schema: Schema) -> None:
        super().__init__(
            lambda *_: core_schema.no_info_plain_validator_function(read), lambda *_: dict(schema)
        )
        self.read = read
        self.schema = schema


def integer(low: int, high: int) -> Kind:
    schema = {"anyOf": [{"type": "integer", "minimum": low, "maximum": high}, _NUMERAL]}
    return Kind(lambda node: parse_integer(node, low, high), schema)


def real(low: float, high: float) -> Kind:
    def read(node: Node) -> float:
        number = parse_real(node)
        if not low <= number <= high:
            raise InputError(f"expected {low:g} to {high:g} (the limits), found {shown(node)}")
        return number

    return Kind(read, {"anyOf": [{"type": "number", "minimum": low, "maximum": high}, _NUMERAL]})


def decibels(limit: int) -> Kind:
    return Kind(lambda node: float(round(parse_decibels(node, limit), 9)) + 0.0, _SCALAR)


def choice(choices: Sequence[str], what: str) -> Kind:
    spelled = (
        "[-_ ]?".join(f"[{c.lower()}{c.upper()}]" for c in name if c not in "-_")
        for name in choices
    )
    other_spellings = {"type": "string", "pattern": f"^({'|'.join(spelled)})$"}
    schema = {"anyOf": [{"enum": list(choices)}, other_spellings]}
    return Kind(lambda node: parse_choice(node, choices, what), schema)


def names(kind: Kind, unique: bool = True) -> Kind:
    """A list of names, with or without brackets."""

    def read(node: Node) -> tuple[Any, ...]:
        items = split_list(node) if isinstance(node, str) else node
        if not isinstance(items, list) or not items:
            raise InputError("expected a list of at least one name")
        limits.check(len(items), 100, "names")
        found = parse_each(kind.read, items)
        return tuple(dict.fromkeys(found)) if unique else found

    return Kind(read, {"anyOf": [{"type": "array", "items": kind.schema}, {"type": "string"}]})


def axes(known: Sequence[str]) -> Kind:
    """A list of the names of axes. A list within it splits one axis."""
    one = choice(known, "axis")
    several = names(one, unique=False)
    entry = Kind(
        lambda node: (several if isinstance(node, list) else one).read(node),
        {"anyOf": [one.schema, {"type": "array", "items": one.schema}]},
    )
    return names(entry, unique=False)


def per_user(kind: Kind, numeric: bool = True) -> Kind:
    """One value for all users, or a tuple from a list."""

    def read(node: Node) -> Any:
        if isinstance(node, str) and node.startswith("["):
            node = split_list(node)
        if not isinstance(node, list):
            return kind.read(node)
        if numeric and all(isinstance(item, str) for item in node):
            node = split_list(",".join(node))
        limits.check(len(node), limits.USERS, "users")
        if not node:
            raise InputError("the list is empty; give one value, or one for each user")
        return parse_each(kind.read, node)

    listed = {"type": "array", "items": kind.schema, "minItems": 1, "maxItems": limits.USERS}
    return Kind(read, {"anyOf": [kind.schema, listed]})


def _indices(node: Node) -> str:
    """Numbers and ranges from 1, in the spelling of `indices_text`."""
    values = (value for each in listed_values(node) for value in listed_values(each))
    picked = [parse_integer(each, 1, limits.ENTRIES) for each in values]
    if not picked or len(set(picked)) < len(picked):
        raise InputError(
            f"expected indices that all differ, like 2, 1:4 or [1, 4, 5], found {typed_text(node)}"
        )
    return indices_text(picked)


def _file(node: Node) -> str | dict[str, str]:
    """A name, or the names of two files with the real and the imaginary parts."""
    if not isinstance(node, dict):
        return parse_text(node)
    if sorted(node) != ["imag", "real"]:
        raise InputError(
            f"expected a name, or {{real: ..., imag: ...}}; found the keys {listing(node)}"
        )
    return {part: parse_text(node[part]) for part in ("real", "imag")}


def selection(axes: Collection[str]) -> Kind:
    """For each of some axes, the indices to take."""

    def read(node: Node) -> dict[str, str]:
        if not isinstance(node, dict):
            raise InputError(
                f"expected axes with indices, like {{subcarrier: 2}}, found {shown(node)}"
            )
        return {
            parse_choice(axis, sorted(axes), "axis"): _indices(each) for axis, each in node.items()
        }

    return Kind(read, {"type": "object", "propertyNames": {"enum": sorted(axes)}})


def _group_size(node: Node) -> int | str:
    if isinstance(node, str) and node.strip().lower() == "all":
        return "all"
    try:
        return parse_integer(node, 1, limits.SUBCARRIERS)
    except InputError:
        raise InputError(f"expected a number of subcarriers or all, found {shown(node)}") from None


def _profile(node: Node) -> str | dict[str, list[float]]:
    """The name of a delay profile, or the delays and the powers of its taps."""
    if not isinstance(node, dict):
        return parse_choice(node, _PROFILES, "profile")
    if sorted(node) != sorted(_TAPS):
        raise InputError(f"expected {listing(_TAPS)}; found the keys {listing(node)}")
    taps = {}
    for key, kind in _TAPS.items():
        values = [value for each in listed_values(node[key]) for value in listed_values(each)]
        limits.check(len(values), limits.TAPS, "taps")
        taps[key] = list(parse_each(kind.read, values))
    delays, powers = map(len, taps.values())
    if delays != powers or not delays:
        raise InputError(f"expected a power for each delay, found {powers} for {delays}")
    return taps


def _design(node: Node) -> str:
    """Any name passes here, since it may be that of the user's own precoders."""
    name = parse_text(node)
    return ours(name) or name


def _own_name(node: Node) -> str:
    name = parse_text(node)
    check_own_name(name)
    return name


def _options(node: Node) -> dict[str, dict[str, Any]]:
    if not isinstance(node, Keys) or not all(isinstance(v, Keys | None) for v in node.values()):
        raise InputError("expected a section for each function, like {matched: {backoff: 0.5}}")
    taken = next(filter(ours, node), None)
    if taken:
        raise InputError(f"only your own functions take options, and {taken} is one of our designs")
    return {name: _argument(arguments) for name, arguments in node.items() if arguments}


def _argument(node: Node) -> Any:
    """A value for a user's function. Unquoted YAML is a number or a truth value where it can be."""
    if isinstance(node, Keys):
        return {node.spelled[key]: _argument(value) for key, value in node.items()}
    if isinstance(node, np.ndarray):
        node = [to_node(row) for row in node]
    if not isinstance(node, Text):
        return None if node is None else [_argument(item) for item in node]
    if node.untyped:
        if re.fullmatch("[+-]?[0-9]{1,200}", plain(node)):
            return int(plain(node))
        if re.fullmatch(f"[+-]?{UNSIGNED}", plain(node)):
            return parse_real(node)
        return {"true": True, "false": False}.get(node.lower(), str(node))
    if isinstance(node.value, str | int):
        return node.value
    if isinstance(node.value, float):
        return parse_real(node)
    raise InputError(f"expected real numbers, truth values, text or lists, found {shown(node)}")


def _network(node: Node) -> str | dict[str, list[int]]:
    if not isinstance(node, dict):
        return parse_choice(node, NETWORKS, "network")
    if not node:
        raise InputError("expected a name, or the lists transmitter and receiver")
    lists = {}
    for key, value in node.items():
        side = parse_choice(key, _SIDES, "key")
        found = _EACH_USERS.read(value)
        if not isinstance(found, tuple):
            raise InputError(f"{side}: expected a list with each user's {side}, like [1, 1, 2, 2]")
        unused = set(range(1, max(found))) - set(found)
        if unused:
            raise InputError(f"{side} {min(unused)} has no user; number them from 1 without gaps")
        lists[side] = list(found)
    lengths = {len(each) for each in lists.values()}
    if len(lengths) > 1:
        raise InputError(
            f"expected an entry for each user in both lists, found {listing(sorted(lengths))}"
        )
    return {side: lists[side] for side in _SIDES if side in lists}


def _decoding(node: Node) -> str:
    if isinstance(node, str):
        keys = _SCHEMES.get(canonical_key(node))
        if keys:
            raise InputError(f"found {shown(node)}; for that, write {keys}")
    return parse_choice(node, DECODINGS, "decoding")


def _decodes(node: Node) -> list[list[int | str]]:
    rows = listed_values(node) if isinstance(node, list | np.ndarray) else None
    if not rows or not all(isinstance(row, list | np.ndarray) for row in rows):
        raise InputError(
            f"expected a list for each receiver, like [[2, 1], [2]], found {typed_text(node)}"
        )
    limits.check(len(rows), limits.USERS, "receivers")

    def message(word: Node) -> int | str:
        name = canonical_key(word) if isinstance(word, str) else ""
        if name == "0":
            raise InputError("found 0, but users count from 1 here, also in Python")
        return name if re.fullmatch("C[0-9]+", name) else parse_integer(word, 1, limits.USERS)

    def order(row: Node) -> list[int | str]:
        words = listed_values(row) if isinstance(row, np.ndarray) else row
        assert isinstance(words, list)
        limits.check(len(words), 2 * limits.USERS, "codewords")
        split = (split_list(word) if isinstance(word, str) else [word] for word in words)
        return list(parse_each(message, chain.from_iterable(split)))

    return list(parse_each(order, rows))


def _common_modulation(node: Node) -> Modulation | None:
    absent = isinstance(node, str) and plain(node).lower() in ("none", "false")
    return None if absent else parse_modulation(node)


def _gains(node: Node) -> np.ndarray:
    rows = [[entry for entry in row if str(entry).lower() != "db"] for row in matrix_rows(node)]
    limits.check(sum(map(len, rows)), limits.USERS**2, "gains")
    if len({len(row) for row in rows}) != 1:
        raise InputError("expected one number, or a matrix with rows of equal length")
    return np.array([parse_each(decibels(limits.GAIN_DB).read, row) for row in rows])


def _code_rate(node: Node) -> str:
    """A code rate in one spelling. The code's family says which rates are allowed."""
    if not isinstance(node, str):
        raise InputError(f"expected a rate like 3/4, found {shown(node)}")
    text = plain(parse_text(node)).replace(" ", "")
    if re.fullmatch(r"0?\.[0-9]+", text):
        text = str(float(text))
    with contextlib.suppress(InputError):
        return parse_choice(_RATE_SPELLINGS.get(text, text), WIMAX_RATES, "rate")
    return text


def _code_rate_or_list(node: Node) -> str | tuple[str, ...]:
    if isinstance(node, str) and node.startswith("["):
        node = split_list(node)
    if isinstance(node, str | dict):
        return _code_rate(node)
    rates = listed_values(node)
    limits.check(len(rates), limits.ALPHABET_BITS, "code rates")
    if not rates:
        raise InputError("the list is empty; give one rate, or one for each user")
    return parse_each(_code_rate, rates)


def _allowed_code_rates(node: Node) -> str | tuple[float, ...]:
    """The name of a set of code rates, or the rates in rising order."""
    if isinstance(node, str) and plain(node)[:1].isalpha():
        return parse_choice(node, _CODE_RATE_SETS, "set of code rates")
    if isinstance(node, str) and node.startswith("["):
        node = split_list(node)
    entries = listed_values(node)
    limits.check(len(entries), limits.CODE_RATES, "code rates")
    if not entries:
        raise InputError(f"the list is empty; give some code rates, or {ANY}")
    return tuple(sorted(set(parse_each(_allowed_code_rate, entries))))


def _allowed_code_rate(node: Node) -> float:
    rate = code_rate(_code_rate(node))
    if rate is None or not LOWEST_RATE <= float(rate) <= HIGHEST_RATE:
        raise InputError(
            f"expected code rates from {LOWEST_RATE} to {HIGHEST_RATE}, like 0.5 or 449/1024, "
            f"found {shown(node)}"
        )
    return float(rate)


_CODE_RATE_SETS = (ANY, *mcs.TABLES)
_SCALARS: Schema = {"type": "array", "items": _SCALAR, "minItems": 1}
_RANGE: Schema = {
    "type": "object",
    "properties": dict.fromkeys(("start", "stop", "step"), _SCALAR),
    "required": ["start", "stop"],
    "additionalProperties": False,
}
_POINTS: Schema = {
    "type": "object",
    "properties": {"points": {"type": ["array", "string"]}}
    | dict.fromkeys(("file", "variable", "name"), _SCALAR),
    "oneOf": [{"required": ["points"]}, {"required": ["file"]}],
    "dependentRequired": {"variable": ["file"]},
    "additionalProperties": False,
}
_MODULATION_NAME: Schema = {
    "type": "string",
    "examples": ["bpsk", "qpsk", "8psk", "16qam", "adaptive"],
}
_OPTIONS: Schema = {"type": ["array", "string"], "items": {"anyOf": [_MODULATION_NAME, _POINTS]}}
_SELECTABLE: Schema = {
    "type": "object",
    "properties": {"choose": _OPTIONS},
    "required": ["choose"],
    "additionalProperties": False,
}
_SIDES = ("transmitter", "receiver")
_EACH_USERS = per_user(integer(1, limits.USERS))
_LISTS: Schema = {
    "type": "object",
    "properties": dict.fromkeys(_SIDES, _EACH_USERS.schema),
    "additionalProperties": False,
}

NETWORK = Kind(_network, {"anyOf": [choice(NETWORKS, "network").schema, _LISTS]})
TEXT = Kind(parse_text, _SCALAR)
_TWO_FILES: Schema = {
    "type": "object",
    "properties": dict.fromkeys(("real", "imag"), _SCALAR),
    "required": ["real", "imag"],
    "additionalProperties": False,
}
FILE = Kind(_file, {"anyOf": [_SCALAR, _TWO_FILES]})
INDICES = Kind(_indices, {"anyOf": [_SCALAR, _SCALARS]})
DESIGN = Kind(_design, {"type": "string", "examples": list(DESIGNS)})
OWN_NAME = Kind(_own_name, {"type": "string"})
OPTIONS = Kind(_options, {"type": "object", "additionalProperties": {"type": "object"}})
SWEEP = Kind(lambda node: node, {"type": "object"})  # scenario/sweeps.py takes it out beforehand
TRUTH = Kind(parse_truth, {"type": ["boolean", "string", "integer"]})
GROUP_SIZE = Kind(_group_size, {"anyOf": [{"const": "all"}, integer(1, limits.SUBCARRIERS).schema]})
NANOSECONDS = real(0, 1e9)
_TAPS = {"delays_ns": NANOSECONDS, "powers_db": decibels(limits.GAIN_DB)}
_OWN_PROFILE = {"type": "object", "required": list(_TAPS), "propertyNames": {"enum": list(_TAPS)}}
PROFILE = Kind(_profile, {"anyOf": [choice(_PROFILES, "profile").schema, _OWN_PROFILE]})
MATRIX = Kind(parse_matrix, MATRIX_SCHEMA)
GAINS = Kind(_gains, MATRIX_SCHEMA)
CODE_RATE = Kind(
    _code_rate_or_list, {"anyOf": [_SCALAR | {"examples": list(WIMAX_RATES)}, _SCALARS]}
)
CODE_RATES = Kind(
    _allowed_code_rates, {"anyOf": [_SCALAR | {"examples": list(_CODE_RATE_SETS)}, _SCALARS]}
)
MODULATION = Kind(parse_modulation, {"anyOf": [_MODULATION_NAME, _POINTS, _SELECTABLE]})
COMMON_MODULATION = Kind(_common_modulation, MODULATION.schema)
DECODING = Kind(_decoding, choice(DECODINGS, "decoding").schema)
DECODES = Kind(
    _decodes, {"type": "array", "items": {"type": "array", "items": _SCALAR}, "minItems": 1}
)
GRID = Kind(
    parse_grid,
    {"anyOf": [_SCALAR, _RANGE, {"type": "array", "items": {"anyOf": [_SCALAR, _RANGE]}}]},
)
