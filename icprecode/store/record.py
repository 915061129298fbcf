"""The stored results of one case, and the rules for joining two such records."""

import json
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from icprecode.designs.table import in_order
from icprecode.link.counts import ErrorRates
from icprecode.model.channel import Channel, link_name
from icprecode.model.fading import Links
from icprecode.model.system import System
from icprecode.scenario.cases import Case, case_identity
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.settings import Settings
from icprecode.store.ber_point import BerPoint
from icprecode.store.item_table import Fields, ItemTable
from icprecode.store.result_kinds import KINDS, ByRealization, Entry, ResultKind

Definition = dict[str, dict[str, Any]]
"""For each scope, the scenario keys that define its results, with their values.

The scopes are "system" (all results), "rates", "ber", "throughput", `SCALED_LLRS` and each
design's name.
"""

_SYSTEM_KEYS = {key for key, mark in ScenarioKeys.defining() if mark.scope == "system"}
_DIGEST_KEYS = {"function", "precoders"}  # whose defining values only stand for their contents

BerKey = tuple[str, str, float]
"""Design, detector and SNR."""

LinkKey = tuple[str, str]
"""Design and detector."""


@dataclass(eq=False)
class Record:
    """Everything that is stored for one case and one set of precoders."""

    settings: Settings
    definition: Definition
    channels: Links
    rates: dict[str, ItemTable] = field(default_factory=dict)
    errors: dict[BerKey, BerPoint] = field(default_factory=dict)
    case: Case = field(default_factory=dict)
    estimates: Links = ()  # of the channels, where the transmitters do not know those
    per_draw: int | None = None  # the times and subcarriers of a draw, if a file has such axes
    throughputs: dict[LinkKey, ItemTable] = field(default_factory=dict)
    has_early_results: bool = False  # whether a release before 0.5, with its defaults, made any

    @property
    def identity(self) -> str:
        """A text that tells the record from all others of its file."""
        return case_identity(self.case) + self.settings.precoder_set

    @property
    def realizations(self) -> int:
        return len(self.channels[0][0])

    @property
    def error_draws(self) -> int:
        """How many realizations in a row have one true channel, each with another estimate."""
        return self.settings.error_draws if self.estimates else 1

    @property
    def repeats(self) -> int:
        """How many realizations in a row make up one independent sample.

        These are the times and subcarriers of one channel draw, each with its channel errors. Where
        there is just one draw, the errors are the samples, and without errors the channel is fixed.
        """
        of_draw = self.error_draws * (self.per_draw or 1)
        has_drawn_errors = self.estimates and not self.settings.value("channels.estimate")
        if of_draw < self.realizations or not has_drawn_errors:
            return of_draw
        return self.error_draws if self.error_draws < self.realizations else 1

    def settings_of(self, design: str) -> Settings:
        """The settings that made a design's results, which later runs may have had otherwise."""
        own = self.definition.get(design, {})
        return self.settings.changed({key: own[key] for key in own.keys() - _DIGEST_KEYS})

    @property
    def designs(self) -> list[str]:
        """The designs with stored rates, in their fixed order."""
        return in_order(name for name, table in self.rates.items() if table.snr_db)

    @property
    def all_designs(self) -> list[str]:
        """The designs with stored results of any kind, in their fixed order."""
        return in_order(kind.design_of(key) for kind, key, _ in self.stored_entries())

    @property
    def links(self) -> list[LinkKey]:
        """The designs and detectors with stored throughput, in their fixed order."""
        stored = [key for key, table in self.throughputs.items() if table.snr_db]
        designs = in_order(design for design, _ in stored)
        return sorted(stored, key=lambda key: (designs.index(key[0]), key))

    @property
    def functions(self) -> list[str]:
        """The users' functions among the designs of the definition."""
        return [scope for scope, keys in self.definition.items() if "function" in keys]

    @property
    def all_snr_db(self) -> set[float]:
        """The SNR values with stored results of any kind."""
        return {snr for kind, key, entry in self.entries() for snr in kind.snr_db(key, entry)}

    def results(self, kind: ResultKind[Entry]) -> dict[Any, Entry]:
        """The dictionary that holds the results of a kind."""
        return getattr(self, kind.attribute)

    def entries(self) -> Iterator[tuple[ResultKind[Any], Any, Any]]:
        """Each kind with each of its keys and entries."""
        for kind in KINDS:
            for key, entry in self.results(kind).items():
                yield kind, key, entry

    def stored_entries(self) -> Iterator[tuple[ResultKind[Any], Any, Any]]:
        """The `entries` that hold any result."""
        return (
            (kind, key, entry) for kind, key, entry in self.entries() if kind.snr_db(key, entry)
        )

    def put(
        self, kind: ByRealization, key: Any, snr_db: float, realizations: np.ndarray, fields: Fields
    ) -> None:
        """Store the results of some realizations, in place of any others."""
        table = self.results(kind).setdefault(key, kind.empty())
        table.put(snr_db, realizations, fields, self.realizations)

    def mapped(self, change: Callable[[ResultKind[Any], Any, Any], Any]) -> "Record":
        """A copy with `change(kind, key, entry)` in place of each entry, unless that is None."""
        record = self.emptied()
        for kind, key, entry in self.entries():
            changed = change(kind, key, entry)
            if changed is not None:
                record.results(kind)[key] = changed
        return record

    @cached_property
    def model(self) -> System:
        """The system on the first realization, at 0 dB."""
        return self.settings.model(self.channels)

    def system(self, snr_db: float = 0.0, realization: int = 0) -> System:
        channel = Channel.of_realization(self.channels, realization, self.settings.band)
        return self.model.on(channel).at_snr(snr_db)

    def error_rates(self, point: BerPoint) -> ErrorRates:
        """The rates and intervals of one of the record's points."""
        return point.error_rates(self.model, self.repeats)

    def scopes_in_use(self) -> Definition:
        """The part of the definition on which stored results depend."""
        used = {scope for kind, key, _ in self.stored_entries() for scope in kind.scopes_of(key)}
        return {scope: keys for scope, keys in self.definition.items() if scope in used}

    def in_use(self) -> "Record":
        """A copy of the record, defined by no more than its results depend on."""
        return replace(self, definition=self.scopes_in_use())

    def contradictions(self, other: "Record") -> dict[str, str]:
        """For each scope in which `other` disagrees with what is stored here, a sentence on it."""
        found = {}
        is_same_set = self.settings.precoder_set == other.settings.precoder_set
        for scope, keys in self.scopes_in_use().items():
            differences = scope_changes(scope, keys, other.definition, is_same_set)
            if scope == "throughput" and not is_same_set and scope in other.definition:
                differences = self._rival_throughput(other)
            if scope == "system" and not differences:
                differences = _channel_changes(self.channels, other.channels, "channels.")
            if scope == "system" and not differences and self.estimates:
                differences = _channel_changes(self.estimates, other.estimates, "the estimate of ")
            if differences:
                found[scope] = "; ".join(differences)
        return found

    def _rival_throughput(self, other: "Record") -> list[str]:
        """A case has its throughput in one metric, and that of each detector in one set."""
        theirs = {detector for _, detector in other.links} or set(other.settings.detectors)
        shares_detector = any(detector in theirs for _, detector in self.links)
        keys = ("metric", "receiver") if shares_detector else ("metric",)
        ours, asked = ({key: getattr(r.settings, key) for key in keys} for r in (self, other))
        return changes(ours, asked)

    def drop(self, scope: str) -> None:
        """Forget the results that depend on a scope."""
        for kind in KINDS:
            entries = self.results(kind).items()
            kept = {key: entry for key, entry in entries if scope not in kind.scopes_of(key)}
            setattr(self, kind.attribute, kept)

    def absorb(self, other: "Record") -> None:
        """Add results that do not contradict these. Where both have one, the better stays."""
        scopes = other.scopes_in_use()
        if not scopes:
            return
        settled = {key for keys in self.definition.values() for key in keys}
        for scope in scopes.keys() - self.definition.keys():
            new_keys = [
                key for key in scopes[scope] if key not in settled and other.settings.has(key)
            ]
            self.settings = self.settings.changed(
                {key: other.settings.value(key) for key in new_keys}
            )
        self.definition = self.definition | {
            k: x for k, x in scopes.items() if k not in self.definition
        }
        self.has_early_results |= other.has_early_results
        self.per_draw = self.per_draw or other.per_draw
        if other.realizations > self.realizations:
            self.per_draw = other.per_draw or self.per_draw
            self.channels = other.channels
            self.estimates = other.estimates
            self.settings = self.settings.changed({"channels": other.settings.value("channels")})
        for kind, key, theirs in other.entries():
            ours = self.results(kind)
            ours[key] = kind.joined(ours.get(key), theirs, self.realizations)

    def selected(self, designs: Collection[str], snr_db: Collection[float]) -> "Record":
        """The results of these designs and SNR values. An empty choice means all."""
        snr_db = set(snr_db)

        def wanted(kind: ResultKind[Entry], key: Any, entry: Entry) -> Entry | None:
            if designs and kind.design_of(key) not in designs:
                return kind.at(entry, [])
            return kind.at(entry, [s for s in kind.snr_db(key, entry) if not snr_db or s in snr_db])

        return self.mapped(wanted)

    def emptied(self) -> "Record":
        """A record with the same settings and channels, and no results."""
        empty: dict[str, Any] = {kind.attribute: {} for kind in KINDS}
        return replace(self, **empty)


def scope_changes(
    scope: str, ours: dict[str, Any], theirs: Definition, is_same_set: bool
) -> list[str]:
    """The `changes` in a scope. Different sets of precoders have only the system in common."""
    if is_same_set or scope not in theirs:
        return changes(ours, theirs.get(scope, ours))
    return changes(_of_system(ours), _of_system(theirs[scope])) if scope == "system" else []


def changes(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    """A phrase for each defining key that differs. A key that is absent has the value None.

    `function` is true for a user's function. Releases before 0.5 stored a digest of its files
    there, which still tells the results of two such runs apart.
    """
    functions = ours.get("function"), theirs.get("function")
    ignored = "function" if all(functions) and True in functions else None
    return [
        "the function is another one"
        if key == "function"
        else f"{key} has other contents"
        if str(ours.get(key)).startswith("sha256:")
        else f"{key} is {json.dumps(theirs.get(key))}, not {json.dumps(ours.get(key))}"
        for key in ours | theirs
        if theirs.get(key) != ours.get(key) and key != ignored
    ]


def _of_system(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of the scope "system", without those by which the designs make their choices."""
    return {key: x for key, x in keys.items() if key in _SYSTEM_KEYS or key.startswith("channels.")}


def _channel_changes(ours: Links, theirs: Links, prefix: str) -> list[str]:
    """Compares the realizations that both have, allowing for another machine's rounding."""
    count = min(len(ours[0][0]), len(theirs[0][0]))
    return [
        f"{prefix}{link_name(j, i)} differs"
        for j, rows in enumerate(zip(ours, theirs))
        for i, (a, b) in enumerate(zip(*rows))
        if a.shape[1:] != b.shape[1:]
        or np.abs(a[:count] - b[:count]).max() > 1e-13 * np.abs(a[:count]).max()
    ]
