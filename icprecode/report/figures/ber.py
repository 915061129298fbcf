"""Bit or frame error rates against the SNR or a swept key."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import error_points
from icprecode.report.figures.rates import users_in_panels
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences, detector_styles
from icprecode.report.figures.style import Style, thin

BOUND = "No errors: 95 % upper bound"
_QUANTITIES = {"ber": "Bit error rate", "fer": "Frame error rate"}
_ARROW = 2.5  # a bound over the tip of its arrow
_DODGE_INCHES = 0.08


def draw(
    canvas: Canvas,
    sources: Sequence[Source],
    selection: Selection,
    name: str,
    by_user: bool = False,
) -> None:
    """`name` is "ber" or "fer". Bounds show if they are asked for, or are all that there is."""
    arranged = Arrangement(sources, error_points(sources, selection), selection.x)
    if not arranged.series:
        raise selection.nothing_in(sources, f"error rates with {selection.x}", "`icprecode ber`")
    arranged.merge_equal_curves()
    users = users_in_panels(canvas, arranged, by_user)
    canvas.warnings += absences(sources, selection, arranged.series)
    bounded = selection.bounds or not any(series.column(name).any() for series in arranged.series)
    styles = detector_styles(arranged.series)
    bounds: dict[tuple[Axes, float], list[tuple[float, Series, Style]]] = defaultdict(list)
    places = []
    heights = []
    for axes, (panel, user) in zip(canvas.panels, product(range(len(arranged.headings)), users)):
        whose = "" if user is None else f" of user {user + 1}"
        present = [
            s
            for s in arranged.in_panel(panel)
            if user is None or np.isfinite(s.column("ber_per_user", user)).any()
        ]
        axes.set_visible(bool(present))
        arranged.label(canvas, axes, panel)
        axes.set(ylabel=_QUANTITIES[name] + whose, yscale="log")
        for series in present:
            x = series.x
            style = styles[series]
            rate, low, high = (
                series.user_errors(name + end, user) for end in ("", "_low", "_high")
            )
            seen = rate > 0
            y, *bars = (np.where(seen, each, np.nan) for each in (rate, low, high))
            label = canvas.explain_series(series, style)
            if seen.any() or not bounded:
                canvas.curve(axes, label, x, y, style, (bars[0], bars[1]))
            if not (seen.any() or bounded):
                note = f" (no errors{whose})"
                canvas.explain_series(series, style | {"linestyle": "none", "marker": "none"}, note)
                canvas.warnings.append(
                    f"{series.name} has no errors{whose}; --bounds shows its bounds"
                )
            clean = (rate == 0) & bounded
            for at, bound in zip(x[clean], high[clean]):
                bounds[axes, at].append((bound, series, style))
            shown = seen | clean
            places += list(x[shown])
            heights += [*np.where(seen, rate, high / _ARROW)[shown], *high[shown]]

    for (axes, at), marks in bounds.items():
        _upper_bounds(canvas, axes, at, marks)
    for axes in canvas.panels:
        _limits(axes, places, heights)


def _upper_bounds(
    canvas: Canvas, axes: Axes, x: float, marks: list[tuple[float, Series, Style]]
) -> None:
    """Arrows down from the bounds at one place. Several stand side by side, centered on it."""
    step = _DODGE_INCHES * min(1, 3 / len(marks))
    for index, (bound, series, style) in enumerate(marks):
        shift = ScaledTranslation(
            step * (index - (len(marks) - 1) / 2), 0, canvas.figure.dpi_scale_trans
        )
        style = style | thin(style["color"]) | {"transform": axes.transData + shift}
        canvas.curve(axes, f"{series.name}: upper bound", [x], [bound], style)
        tip: Style = style | {"marker": "v", "markevery": [1]}
        axes.plot([x, x], [bound, bound / _ARROW], label=BOUND, **tip)
    canvas.explain(BOUND, {"marker": "v", "linestyle": "none"})


def _limits(axes: Axes, places: list[float], heights: list[float]) -> None:
    """Whole decades. The lower end of an interval may lie far below them."""
    low = math.floor(math.log10(min(heights) / 1.5))
    high = math.ceil(math.log10(max(heights)))
    axes.set_ylim(10.0**low, 10.0**high)
    scale = axes.xaxis.get_transform()
    first, last = scale.transform([min(places), max(places)])
    margin = 0.06 * (last - first) or 1
    axes.set_xlim(*scale.inverted().transform([first - margin, last + margin]))
