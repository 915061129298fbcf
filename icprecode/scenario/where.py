"""Choosing cases by the values of their keys, in any spelling that a scenario allows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from icprecode.errors import InputError
from icprecode.model.constellation import is_named, named
from icprecode.scenario.cases import (
    LEVELS,
    Case,
    case_identity,
    case_of,
    short_text,
    with_numeric_code_rate,
)
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.overrides import Override, dotted_key, parse_value, with_override
from icprecode.scenario.resolved import plain_value
from icprecode.scenario.sweeps import listed_values
from icprecode.spellings.grids import parse_grid
from icprecode.spellings.messages import listing, shown, typed_text
from icprecode.spellings.nodes import Keys, Node
from icprecode.spellings.python_values import to_node

Conditions = Mapping[str, Any] | Sequence[str] | str | None
"""A value or a list of them for some keys; or texts of the form KEY=VALUE."""


class Where:
    """A filter on the `stored` cases. Each value that it names must be among them.

    `levels` holds the conditions on a grid that is not swept, which pick points within the cases.
    """

    def __init__(
        self, conditions: Conditions, stored: Collection[Case], flag: str = "--where"
    ) -> None:
        self._allowed: dict[str, set[str]] = {}
        self.levels: dict[str, set[float]] = {}
        try:
            for key, value in _pairs(conditions):
                as_shown = _shown_as(key, value, stored)
                if as_shown:
                    self._allowed.setdefault(key, set()).update(as_shown)
                    continue
                node = (
                    to_node(value) if isinstance(conditions, Mapping) else parse_value(value, key)
                )
                if key in LEVELS and not any(key in case for case in stored):
                    self.levels.setdefault(key, set()).update(parse_grid(node))
                    continue
                self._allowed.setdefault(key, set()).update(_matches(key, node, stored))
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
        if not any(map(self.passes, stored)):
            raise InputError(f"{flag}: no stored case has all of these values together")

    @property
    def keys(self) -> list[str]:
        """The swept keys that have a condition."""
        return list(self._allowed)

    def passes(self, case: Case) -> bool:
        """A case passes a condition on a key that it does not sweep."""
        return all(
            case_identity({key: case[key]}) in allowed
            for key, allowed in self._allowed.items()
            if key in case
        )


def swept_key(text: str, keys: Collection[str]) -> str:
    """One of the swept keys."""
    key = dotted_key(text)
    if key not in keys:
        swept = f"the swept keys are {listing(keys)}" if keys else "nothing is"
        raise InputError(f"{shown(text)} is not swept; {swept}")
    return key


def _pairs(conditions: Conditions) -> Iterable[tuple[str, Any]]:
    if isinstance(conditions, Mapping):
        return [(dotted_key(str(key)), value) for key, value in conditions.items()]
    pairs = []
    for text in [conditions] if isinstance(conditions, str) else conditions or ():
        key, _, value = text.partition("=")
        if not value.strip():
            raise InputError(f"expected KEY=VALUE, found {shown(text)}")
        pairs.append((dotted_key(key), value))
    return pairs


def _shown_as(key: str, value: Any, stored: Collection[Case]) -> set[str]:
    """The identities of the stored values that tables and messages show as this text."""
    if not isinstance(value, str):
        return set()
    held = (case[key] for case in stored if key in case)
    return {case_identity({key: each}) for each in held if short_text(each) == value.strip()}


def _matches(key: str, node: Node, stored: Collection[Case]) -> set[str]:
    """The identities of the values meant. A list is one value if some case has it, else several."""
    swept_key(key, list({name: None for case in stored for name in case}))
    held = {case_identity({key: case[key]}): case[key] for case in stored if key in case}
    whole = _identities(key, node) & held.keys()
    if whole:
        return whole
    values = listed_values(node)
    found = [_identities(key, value) & held.keys() for value in values]
    if values and all(found):
        return set().union(*found)
    absent = next((value for value, matches in zip(values, found) if not matches), node)
    whole_list = isinstance(node, list) and any(isinstance(x, list) for x in held.values())
    raise InputError(
        f"no stored case has {key} = {typed_text(node if whole_list else absent)}; "
        f"its values are {listing(map(short_text, held.values()))}"
    )


def _identities(key: str, node: Node) -> set[str]:
    """What the value can mean to the key's reader. A code rate is a name, or for NR a number."""
    mistakes = Mistakes(str)
    keys = ScenarioKeys.model_validate(with_override(Keys(), Override(key, node)), context=mistakes)
    if mistakes.sound(key):
        case = case_of(plain_value(keys), [key])
        for_nr = with_numeric_code_rate(case, {"ber": {"code": {"family": "nr"}}})
        return {case_identity(case), case_identity(for_nr)}
    names = _names(node)
    if key == "common":
        stated = (
            names if isinstance(names, dict) and "modulation" in names else {"modulation": names}
        )
        streams = str(stated.get("streams", 1))
        names = stated | {"streams": int(streams) if streams.isdecimal() else None}
    return {case_identity({key: names})} if key.endswith(("modulation", "common")) else set()


def _names(node: Node) -> Any:
    """Constellations as a case holds them, where the name of a user's points stands for them."""
    if isinstance(node, str):
        return named(node).name if is_named(node) else str(node)
    if isinstance(node, dict):
        return {key: _names(each) for key, each in node.items()}
    return list(map(_names, node)) if isinstance(node, list) else None
