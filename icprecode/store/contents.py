"""The contents of a result file: its records, and the rules for joining two files."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from icprecode.model.constellation import is_named, named
from icprecode.scenario.cases import case_identity, case_text
from icprecode.store.record import Definition, Record, scope_changes


class Dispute(NamedTuple):
    """The results that depend on one scope, in one record or in all records of a set."""

    scope: str
    precoder_set: str
    identity: str | None = None


Contradictions = dict[Dispute, str]
"""A sentence for each dispute."""


@dataclass(eq=False)
class Contents:
    """All results of a file or of a run.

    `records` are listed by their identities. There is one for each case and set of precoders.

    `common` holds, for each set, the defining keys that are not swept, as the scenario states them.
    It keeps cases that were added after an edit from joining the older ones in one curve.

    `replaces` is set only where a forced run saves its whole request, with the cases that have no
    results yet. It holds the marks of the stored settings that the run may replace.
    """

    records: dict[str, Record]
    swept: tuple[tuple[str, ...], ...] = ()  # groups of keys that move together
    common: dict[str, Definition] = field(default_factory=dict)
    replaces: frozenset[str] | None = None

    @classmethod
    def of(
        cls,
        *records: Record,
        swept: tuple[tuple[str, ...], ...] = (),
        common: dict[str, Definition] | None = None,
    ) -> "Contents":
        return cls({record.identity: record for record in records}, swept, common or {})

    @property
    def keys(self) -> list[str]:
        return [key for group in self.swept for key in group]

    @property
    def sets(self) -> dict[str, "Contents"]:
        """The contents of each set of precoders, beginning with that of `rate`."""
        records = defaultdict(list)
        for record in self.records.values():
            records[record.settings.precoder_set].append(record)
        return {name: self.having(*records[name]) for name in sorted(records)}

    def by_case(self) -> dict[str, list[Record]]:
        """The records of each case, under its `case_identity`."""
        records = defaultdict(list)
        for record in self.records.values():
            records[case_identity(record.case)].append(record)
        return dict(records)

    def having(self, *records: Record) -> "Contents":
        """The contents of the same sweep with these records."""
        return Contents.of(*records, swept=self.swept, common=self.common)

    def emptied(self) -> "Contents":
        """The contents with the same cases and no results."""
        return self.having(*(record.emptied() for record in self.records.values()))

    def in_use(self) -> "Contents":
        """A copy without the cases and definitions on which no stored result depends."""
        records = [record.in_use() for record in self.records.values()]
        used = {(r.settings.precoder_set, scope) for r in records for scope in r.definition}
        common = {
            name: {scope: keys for scope, keys in definition.items() if (name, scope) in used}
            for name, definition in self.common.items()
        }
        return Contents.of(*(r for r in records if r.definition), swept=self.swept, common=common)

    def ordered(self) -> "Contents":
        """The contents with their cases in rising order, whichever was computed first."""

        def place(record: Record) -> list[Any]:
            return [_place(key, record.case[key]) for key in self.keys] + [record.identity]

        return self.having(*sorted(self.records.values(), key=place))

    def contradictions(self, other: "Contents") -> Contradictions:
        """Where `other` disagrees with the results that are stored here.

        While the two agree, only the cases that both have are looked at.
        """
        if set(map(frozenset, self.swept)) != set(map(frozenset, other.swept)):
            sentence = f"the sweep is over {_over(other)}, not {_over(self)}"
            return {Dispute("system", name): sentence for name in self.in_use().sets}
        found = self._common_contradictions(other)
        their_cases = other.by_case()
        for identity, record in self.records.items():
            name = record.settings.precoder_set
            for theirs in their_cases.get(case_identity(record.case), ()):
                for scope, sentence in record.contradictions(theirs).items():
                    if Dispute(scope, name) not in found:
                        where = f"in the case {case_text(record.case)}, " if record.case else ""
                        found[Dispute(scope, name, identity)] = where + sentence
        return found

    def _common_contradictions(self, other: "Contents") -> Contradictions:
        found = {}
        for (name, ours), (their_name, theirs) in product(
            self.common.items(), other.common.items()
        ):
            for scope, keys in ours.items():
                differences = scope_changes(scope, keys, theirs, name == their_name)
                dispute = Dispute(scope, name)
                if differences and any(scope in r.scopes_in_use() for r in self._in(dispute)):
                    found[dispute] = "; ".join(differences)
        return found

    def _in(self, dispute: Dispute) -> list[Record]:
        if dispute.identity is not None:
            return [self.records[dispute.identity]]
        return [r for r in self.records.values() if r.settings.precoder_set == dispute.precoder_set]

    def drop(self, disputes: Iterable[Dispute]) -> None:
        """Forget the results that are in dispute."""
        for dispute in disputes:
            for record in self._in(dispute):
                record.drop(dispute.scope)

    def absorb(self, other: "Contents") -> None:
        """Add results that do not contradict these."""
        other = other.in_use()
        self.common = self.common | {
            name: definition | self.common.get(name, {})
            for name, definition in other.common.items()
        }
        for identity, record in other.records.items():
            if identity in self.records:
                self.records[identity].absorb(record)
            else:
                added = replace(record.emptied(), case={key: record.case[key] for key in self.keys})
                added.absorb(record)
                self.records[identity] = added


def _over(contents: Contents) -> str:
    return " and ".join(" with ".join(group) for group in contents.swept) or "nothing"


def _place(key: str, value: Any) -> tuple[int, Any]:
    """Sorts numbers before words, and constellations by their size."""
    if isinstance(value, int | float):
        return 0, value
    if isinstance(value, list):
        return 2, [_place(key, each) for each in value]
    size = named(value).size if key == "modulation" and is_named(str(value)) else 0
    return 1, (size, json.dumps(value, sort_keys=True))
