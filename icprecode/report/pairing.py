"""Paired comparisons. All designs see the same channel draws, so much of their scatter cancels."""

import math
from dataclasses import dataclass

import numpy as np

from icprecode.link.counts import by_sample
from icprecode.report.metrics import in_metric, objective_is_sum_rate, objective_values
from icprecode.report.rows import Row, deviations
from icprecode.store.fields import weighted_errors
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
    """The row in its metric, with the Scatter of its sum rate or of its BER."""
    if "ber" not in row:
        _, scatter = _estimates(record, row, row["objective"])["difference"]
        return in_metric(row, row["metric"]) | {SCATTER: scatter}
    point = record.errors[row["design"], row["detector"], row["snr_db"]]
    errors, frames = by_sample(point.log, point.realizations, record.repeats)
    totals = errors.sum(axis=1)
    return row | {SCATTER: _scatter(record, totals - totals.sum() * frames / frames.sum(), 0.0)}


def with_differences(record: Record, rows: list[Row], versus: str) -> list[Row]:
    """The rows of one case, each with its differences from the row of `versus` at its SNR."""
    bases = {row["snr_db"]: row for row in rows if row["design"] == versus}
    result = []
    for row in rows:
        row = row | {"versus": versus}
        # Both designs are measured by this row's objective, whichever the other was made for.
        base = bases.get(row["snr_db"])
        theirs = base and _estimates(record, base, row["objective"])
        for name, (value, scatter) in _estimates(record, row, row["objective"]).items():
            difference = error = None
            if theirs:
                difference = value - theirs[name][0]
                error = 0.0 if row["design"] == versus else scatter - theirs[name][1]
            row |= {name: difference, f"{name}_stderr": error}
        result.append(row)
    return result


def _estimates(record: Record, row: Row, objective: str) -> dict[str, tuple[float, Scatter]]:
    """The means that are compared, by the names of their differences."""
    sheet = record.sheets[row["design"]]
    snr_db = row["snr_db"]
    stored = np.flatnonzero(sheet.done(snr_db))
    fields = sheet.get(snr_db, stored)

    def scatter(values: np.ndarray, errors: np.ndarray, metric: str) -> Scatter:
        # The draws hold the sampling errors too, but not the bias within a bracket.
        bracketed = "sum_rate_low" in in_metric(row, metric)
        rest = float(np.linalg.norm(errors) / len(stored) ** (0.5 if bracketed else 1))
        return _scatter(record, deviations(stored // record.repeats, values), rest)

    metric = row["metric"]
    shown = in_metric(fields, metric)
    of_sum = scatter(shown["rates"].sum(axis=1), weighted_errors(shown), metric)
    found = {"difference": (in_metric(row, metric)["sum_rate"], of_sum)}
    if not objective_is_sum_rate(record, objective):
        values, errors = objective_values(record, objective, stored, fields)
        of_objective = scatter(values, errors, record.settings.metric)
        found["objective_difference"] = float(values.mean()), of_objective
    return found


def _scatter(record: Record, draws: np.ndarray, rest: float) -> Scatter:
    """What each independent channel draw adds to a mean's error. A single draw adds nothing."""
    count = -(-record.realizations // record.repeats)
    return Scatter(np.pad(draws, (0, count - len(draws))), rest)
