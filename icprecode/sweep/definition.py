"""Which scenario keys define which results."""

import hashlib
from collections.abc import Sequence
from typing import Any

from icprecode.designs.table import DESIGNS
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.scenario import Scenario
from icprecode.spellings.dotted import value_at
from icprecode.store.results import Results


def empty_results(scenario: Scenario, designs: Sequence[str], coded: bool) -> Results:
    """No results yet, defined by just those keys that this call reads."""
    scopes = {design: list(DESIGNS[design].keys) for design in designs}
    for scope, key in ScenarioKeys.defining():
        if coded or scope != "ber":
            scopes.setdefault(scope, []).append(key)
    definition = {
        scope: {key: _value(scenario, key) for key in keys} for scope, keys in scopes.items()
    }
    return Results(scenario.resolved, definition, scenario.channels)


def _value(scenario: Scenario, key: str) -> Any:
    """What was read from a file is defined by its contents, not by the file's name."""
    if key == "precoders":
        return _digest(b"".join((g + 0.0).tobytes() for g in scenario.precoders or ()))
    if key == "ber.code" and scenario.ber.code.checks:
        return _digest(repr(scenario.ber.code).encode())
    return value_at(scenario.resolved, key)


def _digest(data: bytes) -> str:
    return "sha256:" + hashlib.sha256(data).hexdigest()[:20]
