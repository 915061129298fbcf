"""The stored results of one case, and the rules for joining two such records."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from icprecode.designs.table import in_order
from icprecode.link.counts import ErrorLog, ErrorRates, by_sample, summarize
from icprecode.model.channel import Channel, link_name
from icprecode.model.detectors import DETECTORS
from icprecode.model.fading import Links
from icprecode.model.system import System
from icprecode.scenario.cases import Case, case_identity
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.settings import Settings
from icprecode.store.sheet import DeliverySheet, Sheet

Definition = dict[str, dict[str, Any]]
"""For each scope, the scenario keys that define its results, with their values.

The scopes are "system" (all results), "rates", "ber", "throughput", `SCALED_LLRS` and each
design's name.
"""

SCALED_LLRS = "detectors.llrs"  # the scope of the frames of all mismatched detectors

_SYSTEM_KEYS = {key for key, mark in ScenarioKeys.defining() if mark.scope == "system"}
_DIGEST_KEYS = {"function", "precoders"}  # whose defining values only stand for their contents

BerKey = tuple[str, str, float]
"""Design, detector and SNR."""

LinkKey = tuple[str, str]
"""Design and detector."""


@dataclass(frozen=True, eq=False)
class BerPoint:
    """The frames simulated at one point, spread over the first `realizations` channels.

    Where silent streams leave a user without bits, or make the frames differ, `sent_bits` has each
    user's information bits for every realization that a frame can meet, and `data_rates` their
    data rates. The other sizes are then each user's largest, and `data_rate` is the mean.
    """

    log: ErrorLog
    realizations: int
    information_bits: int  # of a user in a frame; their mean, if the users differ in that
    design_revision: int = 1  # the oldest among the precoders that were sent
    link_revision: int = 1
    data_rate: float = math.nan  # information bits in a channel use
    frame_seconds: float = math.nan  # processor time for a frame of all users
    code_length: int = 0  # the bits of a codeword that are sent, if that is known
    information_bits_per_user: tuple[int, ...] = ()  # only if they differ
    sent_bits: np.ndarray | None = None
    data_rates: np.ndarray | None = None

    @property
    def bits_of_users(self) -> tuple[int, ...]:
        """Each user's information bits in a frame."""
        users = self.log.errors.shape[1]
        return self.information_bits_per_user or (self.information_bits,) * users

    @property
    def frame_bits(self) -> np.ndarray:
        """Each user's information bits in a frame, shape (realizations or 1, users)."""
        return np.array([self.bits_of_users]) if self.sent_bits is None else self.sent_bits

    @property
    def bits(self) -> int:
        """The information bits of all users in all frames."""
        _, sent = by_sample(self.log, self.frame_bits, self.realizations, self.realizations)
        return int(sent.sum())

    def sized_for(self, count: int) -> "BerPoint":
        """The point whose frames meet only the first so many realizations."""
        if self.sent_bits is None or self.data_rates is None:
            return self
        rates = self.data_rates[:count]
        bits = self.sent_bits[:count]
        return replace(self, sent_bits=bits, data_rates=rates, data_rate=float(rates.mean()))

    def of_user(self, user: int) -> "BerPoint":
        """The point with the errors of one user alone."""
        log = replace(self.log, errors=self.log.errors[:, [user]])
        bits = (self.bits_of_users[user],)
        sent = None if self.sent_bits is None else self.sent_bits[:, [user]]
        return replace(self, log=log, information_bits_per_user=bits, sent_bits=sent)

    @property
    def rank(self) -> tuple[int, ...]:
        """The point's rank. Of two counts for one point, a file keeps the higher."""
        return self.design_revision, self.link_revision, self.realizations, self.log.frames

    def error_rates(self, system: System, repeats: int) -> ErrorRates:
        """The rates and their intervals, where `repeats` realizations in a row are one draw."""
        is_uncoded = self.code_length == self.information_bits
        vector_bits = int(system.bits.max()) if is_uncoded else 0
        return summarize(self.log, self.frame_bits, self.realizations, repeats, vector_bits)


@dataclass(eq=False)
class Record:
    """Everything that is stored for one case and one set of precoders."""

    settings: Settings
    definition: Definition
    channels: Links
    sheets: dict[str, Sheet] = field(default_factory=dict)
    errors: dict[BerKey, BerPoint] = field(default_factory=dict)
    case: Case = field(default_factory=dict)
    estimates: Links = ()  # of the channels, where the transmitters do not know those
    per_draw: int | None = None  # the times and subcarriers of a draw, if a file has such axes
    deliveries: dict[LinkKey, DeliverySheet] = field(default_factory=dict)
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
        return in_order(name for name, sheet in self.sheets.items() if sheet.snr_db)

    @property
    def all_designs(self) -> list[str]:
        """The designs with stored results of any kind, in their fixed order."""
        return in_order([*self.designs, *(k[0] for k in self.errors), *(k[0] for k in self.links)])

    @property
    def links(self) -> list[LinkKey]:
        """The designs and detectors with stored throughput, in their fixed order."""
        stored = [key for key, sheet in self.deliveries.items() if sheet.snr_db]
        designs = in_order(design for design, _ in stored)
        return sorted(stored, key=lambda key: (designs.index(key[0]), key))

    @property
    def functions(self) -> list[str]:
        """The users' functions among the designs of the definition."""
        return [scope for scope, keys in self.definition.items() if "function" in keys]

    @property
    def all_snr_db(self) -> set[float]:
        """The SNR values with stored results of any kind."""
        sheets = (*self.sheets.values(), *self.deliveries.values())
        return {snr for sheet in sheets for snr in sheet.snr_db} | {key[2] for key in self.errors}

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
        used = set(self.all_designs)
        used |= {"system"} if used else set()
        used |= ({"rates"} if self.designs else set()) | ({"ber"} if self.errors else set())
        used |= {"rates", "throughput"} if self.links else set()
        detectors = {key[1] for key in self.errors} | {link[1] for link in self.links}
        if any(map(_is_mismatched, detectors)):
            used.add(SCALED_LLRS)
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

        def is_kept(design: str, detector: str, *scopes: str) -> bool:
            of_llrs = scope == SCALED_LLRS and _is_mismatched(detector)
            return not of_llrs and scope not in ("system", design, *scopes)

        self.sheets = {
            design: sheet
            for design, sheet in self.sheets.items()
            if scope not in ("system", "rates", design)
        }
        self.errors = {k: point for k, point in self.errors.items() if is_kept(k[0], k[1], "ber")}
        self.deliveries = {
            link: sheet
            for link, sheet in self.deliveries.items()
            if is_kept(link[0], link[1], "rates", "throughput")
        }

    def absorb(self, other: "Record") -> None:
        """Add results that do not contradict these. Where both have one, its rank decides."""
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
        for design, sheet in other.sheets.items():
            self.sheets.setdefault(design, Sheet()).absorb(sheet, self.realizations)
        for link, sheet in other.deliveries.items():
            self.deliveries.setdefault(link, DeliverySheet()).absorb(sheet, self.realizations)
        for point_key, point in other.errors.items():
            ours = self.errors.get(point_key, point)
            self.errors[point_key] = point if point.rank > ours.rank else ours

    def selected(self, designs: Collection[str], snr_db: Collection[float]) -> "Record":
        """The results of these designs and SNR values. An empty choice means all."""
        snr_db = set(snr_db)

        def wanted(design: str, snr: float) -> bool:
            return (not designs or design in designs) and (not snr_db or snr in snr_db)

        result = self.emptied()
        result.errors = {key: p for key, p in self.errors.items() if wanted(key[0], key[2])}
        for design, sheet in self.sheets.items():
            result.sheets[design] = sheet.at(s for s in sheet.snr_db if wanted(design, s))
        for link, sheet in self.deliveries.items():
            result.deliveries[link] = sheet.at(s for s in sheet.snr_db if wanted(link[0], s))
        return result

    def emptied(self) -> "Record":
        """A record with the same settings and channels, and no results."""
        return replace(self, sheets={}, errors={}, deliveries={})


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


def _is_mismatched(detector: str) -> bool:
    return not DETECTORS[detector].knows_interference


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
