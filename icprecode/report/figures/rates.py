"""Rates against the SNR or a swept key: their sum, or one panel for each user."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from icprecode.report.figures import references
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import chosen_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences
from icprecode.report.figures.style import WIDE, Style, ink, staggered

_RING: Style = {"marker": "o", "markersize": 11, "fillstyle": "none", "ls": "none"}
_BRACKET = "Bracket on the true rate"
_BAND_STRENGTH = 0.2
_HEADROOM = 1.12  # of the y axis over the saturation line


def users_in_panels(canvas: Canvas, arranged: Arrangement, by_user: bool) -> Sequence[int | None]:
    """Make a panel for each user within each of the arrangement's, where None is their sum."""
    cases = len(arranged.headings)
    if not by_user:
        canvas.divide(cases)
        return [None]
    users = max(p.record.model.num_users for series in arranged.series for p in series.points)
    canvas.divide(cases * users, users if cases > 1 else 0, size=(3.5, 3.0))
    return range(users)


def explain(
    canvas: Canvas, sources: Sequence[Source], selection: Selection, shown: list[Series]
) -> None:
    """Put curves of rates into the legend, and warn of what they lack."""
    canvas.warnings += absences(sources, selection, shown)
    for series in shown:
        canvas.explain_series(series, series.style)
        wide = series.column("accurate") == 0
        if wide.any():
            canvas.warnings.append(f"{series.at(wide)} is {WIDE}")


def interval(series: Series, user: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A user's rates or their sum, between the ends of a bracket or of a 95 % interval."""
    name = "sum_rate" if user is None else "rates"
    rate, error, low, high = (
        series.column(name + end, user) for end in ("", "_stderr", "_low", "_high")
    )
    return (
        rate,
        np.where(np.isnan(low), rate - series.quantiles * error, low),
        np.where(np.isnan(low), rate + series.quantiles * error, high),
    )


def draw(
    canvas: Canvas, sources: Sequence[Source], selection: Selection, by_user: bool = False
) -> None:
    arranged = Arrangement(sources, chosen_points(sources, selection), selection.x)
    arranged.merge_equal_curves()
    users = users_in_panels(canvas, arranged, by_user)
    explain(canvas, sources, selection, arranged.series)
    gaussian = references.gaussian_curves(sources, selection, arranged)
    tops = []
    for axes, (panel, user) in zip(canvas.panels, product(range(len(arranged.headings)), users)):
        shown = [
            s for s in arranged.in_panel(panel) if np.isfinite(s.column("rates", user or 0)).any()
        ]
        if not shown:
            axes.set_visible(False)
            continue
        arranged.label(canvas, axes, panel, selection.realization_note)
        for index, series in enumerate(shown):
            _curve(canvas, axes, series, user, staggered(len(series.x), index, len(shown)))
        axes.set_xlim(axes.get_xlim())
        references.gaussian_inputs(canvas, axes, [s for s in gaussian if s.panel == panel], user)
        tops.append((axes, panel, references.saturation(canvas, axes, shown, user)))
        axes.set_ylabel(arranged.quantity(user))
    for axes, panel, _ in tops:
        axes.set_ylim(0, _HEADROOM * max(top for _, other, top in tops if other == panel))


def _curve(
    canvas: Canvas, axes: Axes, series: Series, user: int | None, marked: tuple[int, int]
) -> None:
    x = series.x
    style = series.style
    (rate, low, high) = interval(series, user)
    canvas.curve(axes, series.name, x, rate, style | {"markevery": marked}, (low, high))
    bracketed = ~np.isnan(series.column("sum_rate_low"))
    if bracketed.any():
        if bracketed.all():
            axes.collections[-1].set_label(_BRACKET)  # its bars are no 95 % intervals
        axes.fill_between(x, low, high, color=_pale(axes, style["color"]), linewidth=0, zorder=1)
        canvas.explain(_BRACKET, Patch(color=_pale(axes, ink()), linewidth=0))
    wide = series.column("accurate") == 0
    if wide.any():
        axes.plot(x[wide], rate[wide], label=WIDE, zorder=5, color=ink(), **_RING)
        canvas.explain(WIDE, _RING)


def _pale(axes: Axes, color: Any) -> Any:
    """Mixed with the background, since EPS has no transparency."""
    return tuple(
        np.average(
            [to_rgb(color), to_rgb(axes.get_facecolor())], 0, [_BAND_STRENGTH, 1 - _BAND_STRENGTH]
        )
    )
