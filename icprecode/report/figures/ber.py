"""Bit error rates against the SNR or a swept key."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from icprecode.link.settings import DETECTORS
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import error_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences
from icprecode.report.figures.style import INTERVAL, Style, curve_style

BOUND = "no errors: 95 % upper bound"
_ARROW = 2.5  # a bound over the tip of its arrow
_DODGE_INCHES = 0.08


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    arranged = Arrangement(sources, error_points(sources, selection), selection.x)
    canvas.divide(len(arranged.headings))
    canvas.warnings += absences(sources, selection, arranged.series)
    # Line styles tell the detectors apart. With only one, they are free to show the variants.
    detectors = {series.points[0].detector for series in arranged.series}
    bounds: dict[tuple[Axes, float], list[tuple[float, Style]]] = defaultdict(list)
    for panel, axes in enumerate(canvas.panels):
        arranged.label(axes, panel)
        axes.set(ylabel="Bit error rate", yscale="log")
        for series in arranged.in_panel(panel):
            style, x = series.style, series.x
            if len(detectors) > 1 or not series.prefix:
                style = curve_style(
                    series.look, series.variant, DETECTORS.index(series.points[0].detector)
                )
            ber, low, high = map(series.column, ("ber", "ber_low", "ber_high"))
            seen = ber > 0
            axes.plot(x, np.where(seen, ber, np.nan), label=series.name, **style)
            axes.vlines(x[seen], low[seen], high[seen], color=style["color"], linewidth=0.9)
            canvas.explain(series.name, style)
            for at, bound in zip(x[~seen], high[~seen]):
                bounds[axes, at].append((bound, style))
            canvas.warnings += series.gaps()

    canvas.explain(*INTERVAL)
    for (axes, at), marks in bounds.items():
        _upper_bounds(canvas, axes, at, marks)
    for axes in canvas.panels:
        _limits(axes, arranged.series)


def _upper_bounds(canvas: Canvas, axes: Axes, x: float, marks: list[tuple[float, Style]]) -> None:
    """Arrows down from the bounds at one place. Several stand side by side, centered on it."""
    step = _DODGE_INCHES * min(1, 3 / len(marks))
    for index, (bound, style) in enumerate(marks):
        shift = ScaledTranslation(
            step * (index - (len(marks) - 1) / 2), 0, canvas.figure.dpi_scale_trans
        )
        style = style | {"transform": axes.transData + shift, "linewidth": 0.9}
        tip: Style = style | {"marker": "v", "markersize": 5}
        axes.plot([x, x], [bound, bound / _ARROW], markevery=[0], label=BOUND, **style)
        axes.plot([x], [bound / _ARROW], **tip)
    canvas.explain(BOUND, {"marker": "v", "color": "0.3", "linestyle": "none"})


def _limits(axes: Axes, shown: list[Series]) -> None:
    """Whole decades. The lower end of an interval may lie far below them."""
    rows = [row for series in shown for row in series.rows]
    lowest = min(row["ber"] or row["ber_high"] / _ARROW for row in rows)
    highest = max(row["ber_high"] for row in rows)
    axes.set_ylim(10 ** math.floor(math.log10(lowest / 1.5)), 10 ** math.ceil(math.log10(highest)))
    scale = axes.xaxis.get_transform()
    first, last = scale.transform([end(x for s in shown for x in s.x) for end in (min, max)])
    margin = 0.08 * (last - first) or 1
    axes.set_xlim(*scale.inverted().transform([first - margin, last + margin]))
