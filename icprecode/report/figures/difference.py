"""Paired differences from a design or from a case, against the SNR or a swept key."""

from collections.abc import Sequence

import numpy as np

from icprecode.errors import InputError
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.objective import objective_label
from icprecode.report.figures.points import (
    Point,
    chosen_points,
    throughput_points,
    with_shared_draws,
)
from icprecode.report.figures.selection import Comparison, Selection, Source
from icprecode.report.figures.series import Series, absences, detector_styles
from icprecode.report.figures.style import RATE_UNIT, staggered, thin
from icprecode.report.figures.wording import coordinates_text
from icprecode.report.rows import Row, rate_row, stored_rate_rows
from icprecode.report.shared_draws import covered
from icprecode.report.throughput import stored_throughput_rows
from icprecode.store.record import Record

KINDS = ("rate", "objective", "throughput", "throughput-objective")


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection, kind: str) -> None:
    """The differences in what a figure of this kind shows. The reference is the curve at zero."""
    comparison = selection.comparison
    assert comparison
    delivered = kind.startswith("throughput")
    of_objective = kind.endswith("objective")
    points = (throughput_points if delivered else chosen_points)(sources, selection)
    rows = _paired_rows(points, comparison, selection.metric)
    differences = {point: _difference(row, of_objective) for point, row in rows.items()}
    if all(np.isnan(value) for value, _ in differences.values()):
        raise InputError(
            f"--versus: none of these points can be paired with {comparison.versus.name}"
        )

    def columns(series: Series) -> np.ndarray:
        """The differences and their standard errors, which are NaN where a pair is lacking."""
        return np.transpose([differences.get(point, (np.nan, np.nan)) for point in series.points])

    arranged = Arrangement(sources, list(rows), selection.x)
    arranged.series = arranged.merged(arranged.series, columns)
    canvas.divide(len(arranged.headings))
    canvas.warnings += absences(sources, selection, arranged.series)
    styles = detector_styles(arranged.series)
    for series, style in styles.items():
        canvas.explain_series(series, style)
        is_unpaired = np.isnan(columns(series)[0])
        if is_unpaired.any():
            canvas.warnings.append(f"{series.at(is_unpaired)} has nothing to be paired with")
    for panel, axes in enumerate(canvas.panels):
        shown = arranged.in_panel(panel)
        axes.set_visible(bool(shown))
        arranged.label(canvas, axes, panel, f"paired with {_reference_words(canvas, comparison)}")
        if of_objective:
            quantity = f"{objective_label(canvas, shown, delivered)} ({RATE_UNIT})"
        else:
            quantity = f"throughput ({RATE_UNIT})" if delivered else arranged.quantity(None)
        axes.set_ylabel(f"Difference in\n{quantity[0].lower()}{quantity[1:]}")
        axes.axhline(0, zorder=1, **thin())
        for index, series in enumerate(shown):
            value, error = columns(series)
            margin = series.quantiles * error
            style = styles[series] | {"markevery": staggered(len(series.x), index, len(shown))}
            canvas.curve(
                axes, series.name, series.x, value, style, (value - margin, value + margin)
            )


def _paired_rows(
    points: Sequence[Point], comparison: Comparison, metric: str | None
) -> dict[Point, Row]:
    """The points on the draws that they share with their references, each with its paired row."""

    def rows_of(record: Record) -> list[Row]:
        if points[0].delivered:
            return stored_throughput_rows(record)
        return stored_rate_rows(record, metric)

    def row_of(point: Point) -> Row:
        if point.delivered:
            return point.row()
        return rate_row(point.record, point.design, point.snr_db, point.realizations, metric)

    every = [(r, row) for r in comparison.contents.records.values() for row in rows_of(r)]
    records = {id(row): record for record, row in every}
    own = [row_of(point) for point in points]
    others = comparison.versus.references(own, [row for _, row in every], by_level=True)
    references = [(records[id(row)], covered(records[id(row)], row)) for row in others if row]
    points = with_shared_draws(points, references)
    paired = comparison.versus.paired([(point.record, row_of(point)) for point in points], every)
    return dict(zip(points, paired))


def _difference(row: Row, of_objective: bool) -> tuple[float, float]:
    """A difference and its standard error. A plain sum as the objective has no field of its own."""
    name = (
        "objective_difference" if of_objective and "objective_difference" in row else "difference"
    )
    if row[name] is None:
        return np.nan, np.nan
    return row[name], row[f"{name}_stderr"]


def _reference_words(canvas: Canvas, comparison: Comparison) -> str:
    versus = comparison.versus
    if versus.design:
        return canvas.design_words(versus.design) or versus.design
    cases = comparison.contents.records.values()
    record = next(each for each in cases if each.case | versus.values == each.case)
    return coordinates_text(versus.values, record.model)
