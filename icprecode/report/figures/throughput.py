"""Throughput against the SNR or a swept key, each curve below a thin one for its rate."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import throughput_points
from icprecode.report.figures.rates import users_in_panels
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences, detector_styles
from icprecode.report.figures.style import RATE_UNIT, Style, staggered, thin

RATE = "Symbol-wise rate"
_HEADROOM = 1.08


def draw(
    canvas: Canvas, sources: Sequence[Source], selection: Selection, by_user: bool = False
) -> None:
    arranged = Arrangement(sources, throughput_points(sources, selection), selection.x)
    arranged.merge_equal_curves()
    users = users_in_panels(canvas, arranged, by_user)
    canvas.warnings += absences(sources, selection, arranged.series)
    styles = detector_styles(arranged.series)
    for series, style in styles.items():
        canvas.explain_series(series, style)
    canvas.explain(RATE, _hairline())
    highest = 0.0
    for axes, (panel, user) in zip(canvas.panels, product(range(len(arranged.headings)), users)):
        shown = [
            series
            for series in arranged.in_panel(panel)
            if np.isfinite(series.column("throughput_per_user", user or 0)).any()
        ]
        axes.set_visible(bool(shown))
        arranged.label(canvas, axes, panel, selection.realization_note)
        whose = "" if user is None else f" of user {user + 1}"
        axes.set_ylabel(f"Throughput{whose} ({RATE_UNIT})")
        for index, series in enumerate(shown):
            style = styles[series]
            value, low, high = _interval(series, user)
            marked = {"markevery": staggered(len(series.x), index, len(shown))}
            canvas.curve(axes, series.name, series.x, value, style | marked, (low, high))
            rate = series.column("sum_rate" if user is None else "rates", user)
            above = _hairline(style["color"]) | {"linestyle": style["linestyle"]}
            above |= {"marker": "_"} if len(rate) == 1 else {}
            canvas.curve(axes, f"{series.name}: {RATE.lower()}", series.x, rate, above)
            highest = np.nanmax([highest, *high, *rate])
    for axes in canvas.panels:
        axes.set_ylim(0, _HEADROOM * highest or 1)


def _hairline(color: Any = None) -> Style:
    """Half as wide as other thin lines, so that no rate is taken for a throughput."""
    line = thin(color)
    return line | {"linewidth": line["linewidth"] / 2}


def _interval(series: Series, user: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A user's throughput or their sum, with the ends of its 95 % interval."""
    if user is None:
        low = series.column("throughput_low")
        return series.column("throughput"), low, series.column("throughput_high")
    value = series.column("throughput_per_user", user)
    margin = series.quantiles * series.column("throughput_per_user_stderr", user)
    return value, (value - margin).clip(0), value + margin
