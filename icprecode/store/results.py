"""The contents of a result file, and the rules for joining two of them."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from icprecode.designs.table import DESIGNS
from icprecode.link.counts import ErrorLog
from icprecode.model.constellation import Constellation, custom, named
from icprecode.model.ensemble import Ensemble
from icprecode.model.system import Channels, link_name
from icprecode.spellings.dotted import value_at, with_value
from icprecode.store.sheet import Sheet

Definition = dict[str, dict[str, Any]]
"""For each scope, the scenario keys that define its results, with their values.

The scopes are "system" (all results), "rates", "ber", and each design's name.
"""

BerKey = tuple[str, str, float]
"""Design, detector and SNR."""


@dataclass(frozen=True, eq=False)
class BerPoint:
    """The frames simulated at one point, spread over the first `realizations` channels."""

    log: ErrorLog
    realizations: int
    information_bits: int  # in a frame


@dataclass(eq=False)
class Results:
    """Everything that is stored for one scenario."""

    scenario: dict[str, Any]
    definition: Definition
    channels: Channels
    sheets: dict[str, Sheet] = field(default_factory=dict)
    errors: dict[BerKey, BerPoint] = field(default_factory=dict)

    @property
    def realizations(self) -> int:
        return len(self.channels[0][0])

    @property
    def designs(self) -> list[str]:
        """The designs with stored rates, in their fixed order."""
        return [name for name in DESIGNS if name in self.sheets and self.sheets[name].snr_db]

    @property
    def ensemble(self) -> Ensemble:
        streams, power, weights = (tuple(self.scenario[k]) for k in ("streams", "power", "weights"))
        constellations = tuple(map(_constellation, self.scenario["modulation"]))
        return Ensemble(self.channels, constellations, streams, power, weights)

    def scopes_in_use(self) -> Definition:
        """The part of the definition on which stored results depend."""
        used = {*self.designs, *(design for design, _, _ in self.errors)}
        used |= {"system"} if used else set()
        used |= ({"rates"} if self.designs else set()) | ({"ber"} if self.errors else set())
        return {scope: keys for scope, keys in self.definition.items() if scope in used}

    def contradictions(self, other: "Results") -> dict[str, str]:
        """For each scope in which `other` disagrees with what is stored here, a sentence on it."""
        found = {}
        for scope, keys in self.scopes_in_use().items():
            theirs = other.definition.get(scope, keys)
            changes = [
                f"{key} is {json.dumps(theirs.get(key))}, not {json.dumps(value)}"
                for key, value in keys.items()
                if theirs.get(key) != value
            ]
            if scope == "system" and not changes:
                changes = _channel_changes(self.channels, other.channels)
            if changes:
                found[scope] = "; ".join(changes)
        return found

    def drop(self, scope: str) -> None:
        """Forget the results that depend on a scope."""
        self.sheets = {
            design: sheet
            for design, sheet in self.sheets.items()
            if scope not in ("system", "rates", design)
        }
        self.errors = {
            key: point
            for key, point in self.errors.items()
            if scope not in ("system", "ber", key[0])
        }

    def absorb(self, other: "Results") -> None:
        """Add results that do not contradict these. More realizations or frames prevail."""
        scopes = other.scopes_in_use()
        if not scopes:
            return
        for scope in scopes.keys() - self.definition.keys():
            for key in scopes[scope]:
                self.scenario = with_value(self.scenario, key, value_at(other.scenario, key))
        self.definition = scopes | self.definition
        if other.realizations > self.realizations:
            self.channels = other.channels
            self.scenario = self.scenario | {"channels": other.scenario.get("channels")}
        for design, sheet in other.sheets.items():
            self.sheets.setdefault(design, Sheet()).absorb(sheet, self.realizations)
        for point_key, point in other.errors.items():
            self.errors[point_key] = max(
                self.errors.get(point_key, point),
                point,
                key=lambda p: (p.realizations, p.log.frames),
            )

    def selected(self, designs: Collection[str], snr_db: Collection[float]) -> "Results":
        """Only these designs and SNR values; an empty choice means all."""
        snr_db = set(snr_db)

        def wanted(design: str, snr: float) -> bool:
            return (not designs or design in designs) and (not snr_db or snr in snr_db)

        result = self.emptied()
        result.errors = {key: p for key, p in self.errors.items() if wanted(key[0], key[2])}
        for design, sheet in self.sheets.items():
            kept = [snr for snr in sheet.snr_db if wanted(design, snr)]
            rows = [sheet.rows[snr] for snr in kept]
            result.sheets[design] = Sheet(kept, {f: v[rows] for f, v in sheet.fields.items()})
        return result

    def emptied(self) -> "Results":
        """The same scenario with no results."""
        return Results(self.scenario, self.definition, self.channels)


def _constellation(value: str | dict[str, list[str]]) -> Constellation:
    return named(value) if isinstance(value, str) else custom([complex(p) for p in value["points"]])


def _channel_changes(ours: Channels, theirs: Channels) -> list[str]:
    """Compares the realizations that both have, allowing for another machine's rounding."""
    count = min(len(ours[0][0]), len(theirs[0][0]))
    return [
        f"channels.{link_name(j, i)} differs"
        for j, rows in enumerate(zip(ours, theirs))
        for i, (a, b) in enumerate(zip(*rows))
        if a.shape[1:] != b.shape[1:]
        or np.abs(a[:count] - b[:count]).max() > 1e-13 * np.abs(a[:count]).max()
    ]
