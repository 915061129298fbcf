"""The empirical distribution of the sum rate over channel realizations, at one SNR."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from icprecode.report.figures import references
from icprecode.report.figures.arrangement import SNR, Arrangement
from icprecode.report.figures.canvas import Canvas, heading
from icprecode.report.figures.points import at_one_snr, chosen_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences
from icprecode.report.figures.style import RATE_UNIT, WIDE, staggered
from icprecode.spellings.messages import decibels


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    points = chosen_points(
        sources,
        selection,
        "rates over several realizations",
        "`icprecode rate`, on `channels: {model: rayleigh, realizations: 100}` or the like",
        lambda point: point.record.realizations > 1,
    )
    points = at_one_snr(points, selection)
    arranged = Arrangement(sources, points, SNR)
    canvas.divide(len(arranged.headings))
    canvas.warnings += absences(sources, selection, arranged.series)
    for panel, axes in enumerate(canvas.panels):
        shown = arranged.in_panel(panel)
        for index, series in enumerate(shown):
            _curve(canvas, axes, series, index, len(shown))
        references.saturation(canvas, axes, shown, None, upright=True)
        notes = [arranged.headings[panel], f"SNR {decibels([points[0].snr_db])}"]
        heading(axes, ", ".join(filter(None, notes)))
        axes.set(xlabel=f"Sum rate ({RATE_UNIT})", ylabel="Cumulative share of realizations")
        axes.set_ylim(0, 1.03)


def _curve(canvas: Canvas, axes: Axes, series: Series, index: int, curves: int) -> None:
    fields, name = series.points[0].fields, series.name
    rates = np.sort(fields["rates"].sum(axis=1))
    if wide := np.count_nonzero(fields["accurate"] == 0):
        name += f" ({wide} of {len(rates)} wide)"
        canvas.warnings.append(f"{series.name} is in {wide} realizations {WIDE}")
    first, step = staggered(len(rates), index, curves)
    axes.plot(
        np.concatenate([rates[:1], rates]),
        np.arange(len(rates) + 1) / len(rates),
        drawstyle="steps-post",
        markevery=(first + 1, step),
        label=name,
        **series.style,
    )
    canvas.explain(name, series.style)
    canvas.warnings += series.gaps()
