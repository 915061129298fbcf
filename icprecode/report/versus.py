"""What each row is compared with: another design in its case, or its design in another case."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from icprecode.errors import InputError
from icprecode.report.pairing import with_differences
from icprecode.report.rows import Row
from icprecode.scenario.cases import LEVELS, POWER, SNR, Case, case_identity, case_text, short_text
from icprecode.scenario.where import Where
from icprecode.spellings.messages import listing
from icprecode.store.record import Record

_NEXT_KEY = re.compile(r",(?=\s*[A-Za-z][\w.\- ]*=)")


@dataclass(frozen=True)
class Versus:
    """The reference of a comparison.

    Attributes:
        name: What rows call the reference.
        design: The design that is the reference in each case, or None for each row's own.
        values: The values that turn any case into its reference.
    """

    name: str
    design: str | None = None
    values: Case = field(default_factory=dict)

    @classmethod
    def of_case(
        cls,
        conditions: str | Mapping[str, Any],
        cases: Collection[Case],
        swept: Sequence[Sequence[str]],
    ) -> "Versus":
        """The reference that `KEY=VALUE,KEY=VALUE` names. Keys that move with those go along."""
        listed = _NEXT_KEY.split(conditions) if isinstance(conditions, str) else conditions
        where = Where(listed, cases, "--versus")
        level = next((key for key in (*where.levels, *where.keys) if key in LEVELS), None)
        if level:
            raise InputError(f"--versus: rows are compared at each {level}; name another key")
        moved = [key for group in swept if set(group) & set(where.keys) for key in group]
        matching = [_picked(case, moved) for case in cases if where.passes(case)]
        distinct = {case_identity(values): values for values in matching}
        if len(distinct) > 1:
            found = listing(f"({case_text(values)})" for values in distinct.values())
            raise InputError(
                f"--versus: {len(distinct)} cases fit: {found}; give one value for each key, "
                "and add keys until one case is left, as in KEY=VALUE,KEY=VALUE"
            )
        values = matching[0]
        name = ",".join(f"{key}={short_text(values[key])}" for key in where.keys)
        return cls(name, values=values)

    def paired(
        self, rows: Sequence[tuple[Record, Row]], among: Sequence[tuple[Record, Row]]
    ) -> list[Row]:
        """Rows with their paired differences. `among` holds these rows and their references."""
        records = {id(row): record for record, row in among}
        others = self.references([row for _, row in rows], [row for _, row in among], by_level=True)
        return [
            with_differences(
                record,
                row | {"versus": self.name},
                records.get(id(other)),
                other,
            )
            for (record, row), other in zip(rows, others)
        ]

    def references(
        self, rows: Sequence[Row], among: Sequence[Row], by_level: bool
    ) -> list[Row | None]:
        """For each row its reference among some rows, if there is one.

        With `by_level`, both have the same SNR, or in a link budget the same power. Both have the
        same detector too, unless each case has only one, as where `receiver` is swept.
        """

        def place(row: Row, design: str, case: Case) -> tuple[object, ...]:
            return case_identity(_picked(case, case)), design, by_level and row.get(POWER, row[SNR])

        def own_place(row: Row) -> tuple[object, ...]:
            return place(row, row["design"], row.get("case", {}))

        held = defaultdict(list)
        for row in among:
            held[own_place(row)].append(row)
        found = []
        for row in rows:
            others = held[
                place(row, self.design or row["design"], row.get("case", {}) | self.values)
            ]
            if len(others) > 1 or len(held[own_place(row)]) > 1:
                others = [each for each in others if each.get("detector") == row.get("detector")]
            found.append(others[0] if others else None)
        return found


def names_a_case(versus: Any) -> bool:
    """Whether the argument of `--versus` has swept values, and not a design."""
    return isinstance(versus, Mapping) or (isinstance(versus, str) and "=" in versus)


def _picked(case: Case, keys: Collection[str]) -> Case:
    """The values of some keys, but for those that state the grid of SNRs."""
    return {key: case[key] for key in keys if key in case and key not in LEVELS}
