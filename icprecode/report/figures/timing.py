"""The processor time that each design takes for one channel realization."""

from collections.abc import Sequence

import numpy as np

from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import chosen_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import absences

_LEAST_SECONDS = 1e-6  # a coarse clock reads zero, which a logarithmic axis cannot show
_TOO_SHORT = "times that were too short for the clock are drawn at one microsecond"


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    points = chosen_points(
        sources,
        selection,
        "processor times",
        "`icprecode rate` on a new result file",
        lambda point: bool(np.isfinite(point.fields.get("design_seconds", np.nan)).any()),
    )
    arranged = Arrangement(sources, points, selection.x)
    canvas.divide(len(arranged.headings))
    canvas.warnings += absences(sources, selection, arranged.series)
    for panel, axes in enumerate(canvas.panels):
        arranged.label(canvas, axes, panel, selection.realization_note)
        axes.set(ylabel="Processor time of a design (s)", yscale="log")
        for series in arranged.in_panel(panel):
            seconds = series.column("design_seconds").clip(_LEAST_SECONDS)
            # On a logarithmic axis the interval is a factor, which keeps its lower end positive.
            factor = np.exp(series.quantiles * series.column("design_seconds_stderr") / seconds)
            label = canvas.explain_series(series, series.style)
            bars = (seconds / factor, seconds * factor)
            canvas.curve(axes, label, series.x, seconds, series.style, bars)
            if (series.column("design_seconds") < _LEAST_SECONDS).any():
                canvas.warnings.append(_TOO_SHORT)
