"""The objective along each search, with one panel for each SNR."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.ticker import MaxNLocator

from icprecode.designs.table import DESIGNS
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import Point, chosen_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences
from icprecode.report.figures.style import RATE_UNIT, staggered
from icprecode.report.figures.wording import SNR
from icprecode.report.metrics import objective_is_sum_rate, objective_words, quantity_words
from icprecode.spellings.messages import decibels

_DEFAULT_PANELS = 20


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    selection = replace(selection, realization=selection.realization or 0)
    points = chosen_points(
        sources,
        selection,
        "convergence traces",
        "`icprecode optimize`",
        lambda point: "trace" in point.fields,
    )
    arranged = Arrangement(sources, points, SNR, panels=False)
    chosen = arranged.series
    stored = sorted({point.snr_db for point in points})
    grid = stored if selection.snr_db else stored[:: -(-len(stored) // _DEFAULT_PANELS)]
    canvas.divide(len(grid), size=(3.2, 2.6) if len(grid) > 1 else None)
    canvas.warnings += absences(sources, selection, chosen)
    if grid != stored:
        canvas.warnings.append(f"{len(grid)} of {len(stored)} SNRs are shown; choose with --snr")

    objectives = {_objective(series) for series in chosen}
    mixed = len(objectives) > 1
    fading = any(p.record.realizations > 1 for p in points)
    quantity = "Objective" if mixed else objectives.pop().capitalize()
    for axes, snr in zip(canvas.panels, grid):
        traces = {s: _trace(point) for s in chosen for point in s.points if point.snr_db == snr}
        longest = max(2, *map(len, traces.values())) - 1
        for index, (series, trace) in enumerate(traces.items()):
            first, step = staggered(longest + 1, index, len(traces))
            label = canvas.explain_series(
                series, series.style, (f": {_objective(series)}" if mixed else "")
            )
            style = series.style | {"markevery": (min(first, len(trace) - 1), step)}
            canvas.curve(axes, label, np.arange(len(trace)), trace, style)
        notes = [
            *arranged.headings,
            f"SNR {decibels([snr])}",
            selection.realization_note if fading else "",
        ]
        canvas.heading(axes, ", ".join(filter(None, notes)))
        axes.set(xlabel="Iteration", xlim=(-0.05 * longest, 1.05 * longest))
        axes.set_ylabel(quantity + ("\n" if len(quantity) > 17 else " ") + f"({RATE_UNIT})")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="y", useOffset=False)
        low, high = axes.get_ylim()
        margin = max(0.01 * high - (high - low), 0) / 2  # keeps rounding from filling a panel
        axes.set_ylim(low - margin, high + margin)


def _trace(point: Point) -> np.ndarray:
    padded = point.fields["trace"][0]
    return padded[np.isfinite(padded)]


def _objective(series: Series) -> str:
    """What the search maximized. `algorithm1` does not follow the objective and the metric."""
    record = series.points[0].record
    settings = record.settings_of(series.design)
    free = "objective" in DESIGNS[series.design].keys
    metric = settings.metric if free else "symbol"
    objective = settings.objective if free else SUM_RATE
    if not objective_is_sum_rate(settings, objective):
        return objective_words(settings, objective, metric)
    return "sum rate" if metric == "symbol" else quantity_words(metric)
