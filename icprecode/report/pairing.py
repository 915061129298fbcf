"""Paired comparisons. All designs see the same channel draws, so much of their scatter cancels."""

import math
from dataclasses import replace

import numpy as np

from icprecode.errors import InputError
from icprecode.link.counts import by_sample
from icprecode.objectives.base import Objective
from icprecode.objectives.table import OBJECTIVES
from icprecode.report.metrics import (
    in_metric,
    objective_is_sum_rate,
    objective_values,
    with_objective_in,
)
from icprecode.report.rows import Row
from icprecode.report.shared_draws import (
    covered,
    row_again,
    rows_on_shared_draws,
    shared_realizations,
)
from icprecode.report.statistics import Scatter, deviations
from icprecode.report.throughput import Deliveries, objective_weights
from icprecode.store.fields import weighted_errors
from icprecode.store.record import Record

SCATTER = "scatter"  # the field of a row that holds its Scatter; it is never shown


def with_scatter(record: Record, row: Row, name: str = "ber") -> Row:
    """The row in its metric, with the Scatter of its sum rate, throughput or error rate.

    `name` says whether an error rate is the BER or the FER.
    """
    if "ber" not in row:
        _, scatter = _estimates(record, row, OBJECTIVES[row["objective"]])["difference"]
        return in_metric(row, row.get("metric", "symbol")) | {SCATTER: scatter}
    point = record.errors[row["design"], row["detector"], row["snr_db"]]
    log = point.log if name == "ber" else replace(point.log, errors=point.log.errors > 0)
    sizes = point.frame_bits if name == "ber" else point.frame_bits > 0
    errors, trials = (
        x.sum(axis=1) for x in by_sample(log, sizes, point.realizations, record.repeats)
    )
    return row | {SCATTER: _scatter(record, errors - errors.sum() * trials / trials.sum(), 0.0)}


def with_objective_scatter(record: Record, row: Row) -> Row:
    """The row with the case's objective in the row's metric, and with the Scatter of that."""
    record = with_objective_in(record, row.get("metric", record.settings.metric))
    row = row_again(record, row)
    estimates = _estimates(record, row, OBJECTIVES[row["objective"]])
    _, scatter = estimates.get("objective_difference", estimates["difference"])
    return row | {SCATTER: scatter}


def with_differences(
    record: Record, row: Row, other_record: Record | None, other: Row | None
) -> Row:
    """A row with its differences from another, which are None where that is lacking.

    Both are measured by this row's objective, whichever the other was made for. That takes the same
    users and weights, and for rates the same metric. Only the draws that both cover count.
    """
    ours = _estimates(record, row, OBJECTIVES[row["objective"]])
    theirs = {}
    if other_record and other:
        if other.get("metric") != row.get("metric"):
            raise InputError(
                f"--versus: these cases have the metrics {row['metric']} and {other['metric']}, "
                "whose rates cannot be compared; add --metric symbol, or use `throughput`"
            )
        pair = [(record, row), (other_record, other)]
        if all(map(len, shared_realizations([(r, covered(r, x)) for r, x in pair]).values())):
            ours, theirs = (
                _estimates(*x, OBJECTIVES[row["objective"]]) for x in rows_on_shared_draws(pair)
            )
        settings = record.settings
        is_alike = np.array_equal(settings.weights, other_record.settings.weights)
        if not (
            is_alike and ("throughput" in row or settings.metric == other_record.settings.metric)
        ):
            theirs.pop("objective_difference", None)
    for name, (value, scatter) in ours.items():
        difference = error = None
        if name in theirs:
            difference = value - theirs[name][0]
            is_itself = other is not None and _curve(other) == _curve(row)
            error = 0.0 if is_itself else scatter - theirs[name][1]
        row = row | {name: difference, f"{name}_stderr": error}
    return row


def _curve(row: Row) -> tuple[object, ...]:
    return row.get("case"), row["design"], row.get("detector")


def _estimates(record: Record, row: Row, objective: Objective) -> dict[str, tuple[float, Scatter]]:
    """The means that are compared, by the names of their differences."""
    if "throughput" in row:
        return _of_throughput(record, row, objective)
    stored = covered(record, row)
    fields = record.rates[row["design"]].get(row["snr_db"], stored)

    def scatter(values: np.ndarray, errors: np.ndarray, metric: str) -> Scatter:
        # The draws hold the sampling errors too, but not the bias within a bracket.
        bracketed = "sum_rate_low" in in_metric(row, metric)
        rest = float(np.linalg.norm(errors) / len(stored) ** (0.5 if bracketed else 1))
        return _scatter(record, deviations(stored // record.repeats, values), rest)

    metric = row["metric"]
    shown = in_metric(fields, metric)
    of_sum = scatter(shown["rates"].sum(axis=1), weighted_errors(shown), metric)
    found = {"difference": (in_metric(row, metric)["sum_rate"], of_sum)}
    if not objective_is_sum_rate(record.settings, objective):
        values, errors = objective_values(record, objective, stored, fields)
        of_objective = scatter(values, errors, record.settings.metric)
        found["objective_difference"] = float(values.mean()), of_objective
    return found


def _of_throughput(
    record: Record, row: Row, objective: Objective
) -> dict[str, tuple[float, Scatter]]:
    link = row["design"], row["detector"]
    stored = covered(record, row)
    deliveries = Deliveries.of(record, link, row["snr_db"], stored)

    def estimate(weights: np.ndarray) -> tuple[float, Scatter]:
        mean = deliveries.mean(weights)
        draws = np.zeros(stored[-1] // record.repeats + 1)
        draws[np.unique(stored // record.repeats)] = mean.draws
        # The scatter of many draws holds the luck of the frames, while that of few may miss it.
        rest = math.hypot(mean.of_frames / math.sqrt(len(mean.draws)), mean.unseen)
        return mean.value, _scatter(record, draws, rest)

    found = {"difference": estimate(np.ones(deliveries.users))}
    if not objective_is_sum_rate(record.settings, objective):
        weights = objective_weights(record, objective, stored, deliveries)
        found["objective_difference"] = estimate(weights)
    return found


def _scatter(record: Record, draws: np.ndarray, rest: float) -> Scatter:
    """What each independent channel draw adds to a mean's error. A single draw adds nothing."""
    count = -(-record.realizations // record.repeats)
    return Scatter(np.pad(draws, (0, count - len(draws))), rest)
