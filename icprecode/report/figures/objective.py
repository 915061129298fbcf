"""The value of the objective against the SNR or a swept key, such as the least user's rate."""

from collections.abc import Sequence

import numpy as np

from icprecode.objectives.table import OBJECTIVES
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import chosen_points, throughput_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences, detector_styles
from icprecode.report.figures.style import RATE_UNIT, staggered
from icprecode.report.metrics import objective_words

_HEADROOM = 1.08


def draw(
    canvas: Canvas, sources: Sequence[Source], selection: Selection, delivered: bool = False
) -> None:
    """The objective in each scenario's metric, or that of the `delivered` throughputs."""
    points = (throughput_points if delivered else chosen_points)(sources, selection)
    arranged = Arrangement(sources, points, selection.x)
    arranged.series = arranged.merged(arranged.series, lambda each: each.column("objective_value"))
    canvas.divide(len(arranged.headings))
    canvas.warnings += absences(sources, selection, arranged.series)
    styles = detector_styles(arranged.series)
    for series, style in styles.items():
        canvas.explain_series(series, style)
    highest = 0.0
    for panel, axes in enumerate(canvas.panels):
        shown = arranged.in_panel(panel)
        axes.set_visible(bool(shown))
        arranged.label(canvas, axes, panel, selection.realization_note)
        words = objective_label(canvas, shown, delivered)
        axes.set_ylabel(f"{words.capitalize()} ({RATE_UNIT})")
        for index, series in enumerate(shown):
            value = series.column("objective_value")
            margin = series.quantiles * series.column("objective_value_stderr")
            style = styles[series] | {"markevery": staggered(len(series.x), index, len(shown))}
            bars = (value - margin).clip(0), value + margin
            canvas.curve(axes, series.name, series.x, value, style, bars)
            highest = max(highest, np.nanmax(value + margin))
    for axes in canvas.panels:
        axes.set_ylim(0, _HEADROOM * highest or 1)


def objective_label(canvas: Canvas, shown: Sequence[Series], delivered: bool) -> str:
    """What the objective of these curves is called. Curves that differ in it get a warning."""
    quantities = {words for series in shown for words in _quantities(series, delivered)}
    if len(quantities) > 1:
        canvas.warnings.append(
            f"the curves show different objectives: {'; '.join(sorted(quantities))}"
        )
    return quantities.pop() if len(quantities) == 1 else "objective"


def _quantities(series: Series, delivered: bool) -> set[str]:
    """What the objective is called at each point of a series."""
    return {
        objective_words(
            point.record.settings, OBJECTIVES[row["objective"]], None if delivered else point.metric
        )
        for point, row in zip(series.points, series.rows)
    }
