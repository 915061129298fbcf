"""The contents of a result file: a record for each case, and the rules for joining two files."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

from icprecode.model.constellation import is_named, named
from icprecode.scenario.cases import case_identity, case_text
from icprecode.store.record import Definition, Record, changes

Contradictions = dict[tuple[str | None, str], str]
"""A sentence for each case and scope in dispute. The case None stands for all of them."""


@dataclass(eq=False)
class Contents:
    """All results of a file or of a run.

    `records` are listed by `case_identity`. A file without a sweep has one.

    `common` holds the defining keys that are not swept, as the scenario states them. It keeps
    cases that were added after an edit of the scenario from joining the older ones in one curve.

    `replaces` is set only where a forced run saves its whole request, with the cases that have no
    results yet. It holds the marks of the stored settings that the run may replace.
    """

    records: dict[str, Record]
    swept: tuple[tuple[str, ...], ...] = ()  # groups of keys that move together
    common: Definition = field(default_factory=dict)
    replaces: frozenset[str] | None = None

    @classmethod
    def of(
        cls,
        *records: Record,
        swept: tuple[tuple[str, ...], ...] = (),
        common: Definition | None = None,
    ) -> "Contents":
        return cls({case_identity(record.case): record for record in records}, swept, common or {})

    @property
    def keys(self) -> list[str]:
        return [key for group in self.swept for key in group]

    def having(self, *records: Record) -> "Contents":
        """The contents of the same sweep with these records."""
        return Contents.of(*records, swept=self.swept, common=self.common)

    def emptied(self) -> "Contents":
        """The contents with the same cases and no results."""
        return self.having(*(record.emptied() for record in self.records.values()))

    def in_use(self) -> "Contents":
        """A copy without the cases and definitions on which no stored result depends."""
        records = [record.in_use() for record in self.records.values()]
        scopes = {scope for record in records for scope in record.definition}
        common = {scope: keys for scope, keys in self.common.items() if scope in scopes}
        return Contents.of(*(r for r in records if r.definition), swept=self.swept, common=common)

    def ordered(self) -> "Contents":
        """The contents with their cases in rising order, whichever was computed first."""

        def place(record: Record) -> list[Any]:
            return [_place(key, record.case[key]) for key in self.keys]

        return self.having(*sorted(self.records.values(), key=place))

    def contradictions(self, other: "Contents") -> Contradictions:
        """Where `other` disagrees with the results that are stored here.

        While the two agree, only the cases that both have are looked at.
        """
        if set(map(frozenset, self.swept)) != set(map(frozenset, other.swept)):
            sentence = f"the sweep is over {_over(other)}, not {_over(self)}"
            return {(None, "system"): sentence} if self.in_use().records else {}
        found: Contradictions = {}
        for scope, keys in self.common.items():
            differences = changes(keys, other.common.get(scope, keys))
            if differences and any(scope in each.scopes_in_use() for each in self.records.values()):
                found[None, scope] = "; ".join(differences)
        for identity, record in self.records.items():
            theirs = other.records.get(identity)
            if theirs:
                for scope, sentence in record.contradictions(theirs).items():
                    if (None, scope) not in found:
                        where = f"in the case {case_text(record.case)}, " if record.case else ""
                        found[identity, scope] = where + sentence
        return found

    def drop(self, contradictions: Contradictions) -> None:
        """Forget the results that are in dispute."""
        for identity, scope in contradictions:
            for record in self.records.values() if identity is None else [self.records[identity]]:
                record.drop(scope)

    def absorb(self, other: "Contents") -> None:
        """Add results that do not contradict these."""
        other = other.in_use()
        self.common = other.common | self.common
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
