"""Paired comparisons. All designs see the same channel draws, so much of their scatter cancels."""

import math
from dataclasses import dataclass

import numpy as np

from icprecode.link.counts import by_sample
from icprecode.report.rows import Row, deviations
from icprecode.store.record import Record

SCATTER = "scatter"  # the field of a row that holds its Scatter; it is never shown


@dataclass(frozen=True, eq=False)
class Scatter:
    """The error of a mean: what each channel draw adds to it, and a `rest` that is not shared."""

    draws: np.ndarray
    rest: float

    def __sub__(self, other: "Scatter") -> float:
        """The standard error of the difference of the two means."""
        shared = np.linalg.norm(self.draws - other.draws)
        return math.hypot(shared, self.rest, other.rest)


def with_scatter(record: Record, row: Row) -> Row:
    """The row with the Scatter of its sum rate or of its BER. A fixed channel has no draws."""
    design, snr_db, count = row["design"], row["snr_db"], -(-record.realizations // record.repeats)
    if "ber" in row:
        point = record.errors[design, row["detector"], snr_db]
        errors, frames = by_sample(point.log, point.realizations, record.repeats)
        draws, rest = errors - errors.sum() * frames / frames.sum(), 0.0
    else:
        stored = np.flatnonzero(record.sheets[design].done(snr_db))
        fields = record.sheets[design].get(snr_db, stored)
        draws = deviations(stored // record.repeats, fields["rates"].sum(axis=1))
        # The scatter holds the sampling errors too, but not the bias within a bracket.
        bracketed = "sum_rate_low" in row
        rest = float(
            np.linalg.norm(fields["rates_stderr"]) / len(stored) ** (0.5 if bracketed else 1)
        )
    return row | {SCATTER: Scatter(np.pad(draws, (0, count - len(draws))), rest)}


def with_differences(record: Record, rows: list[Row], versus: str) -> list[Row]:
    """The rows of one case, each with its sum rate less that of `versus` at its SNR."""
    bases = {row["snr_db"]: with_scatter(record, row) for row in rows if row["design"] == versus}
    result = []
    for row in rows:
        difference = error = None
        if base := bases.get(row["snr_db"]):
            difference = row["sum_rate"] - base["sum_rate"]
            error = (with_scatter(record, row)[SCATTER] - base[SCATTER]) * (row["design"] != versus)
        result.append(
            row | {"versus": versus, "difference": difference, "difference_stderr": error}
        )
    return result
