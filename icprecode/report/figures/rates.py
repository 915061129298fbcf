"""Rates against the SNR or a swept key: their sum, or one panel for each user."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from icprecode.report.figures import references
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import chosen_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences
from icprecode.report.figures.style import INTERVAL, RATE_UNIT, WIDE, Z_95, Style, staggered

_RING: Style = {"marker": "o", "markersize": 11, "fillstyle": "none", "color": "k", "ls": "none"}
_HEADROOM = 1.12  # of the y axis over the saturation line


def draw_sum(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    arranged = Arrangement(sources, chosen_points(sources, selection), selection.x)
    canvas.divide(len(arranged.headings))
    _draw(canvas, sources, selection, arranged, [None])


def draw_users(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    arranged = Arrangement(sources, points := chosen_points(sources, selection), selection.x)
    users, cases = max(len(point.record.channels) for point in points), len(arranged.headings)
    canvas.divide(cases * users, users if cases > 1 else 0, size=(3.5, 3.4))
    _draw(canvas, sources, selection, arranged, range(users))


def explain(
    canvas: Canvas, sources: Sequence[Source], selection: Selection, shown: list[Series]
) -> None:
    """Put curves of rates into the legend, and warn of what they lack."""
    canvas.warnings += absences(sources, selection, shown)
    for series in shown:
        canvas.explain(series.name, series.style)
        canvas.warnings += series.gaps() if selection.realization is None else []
        if (wide := series.column("accurate") == 0).any():
            canvas.warnings.append(f"{series.at(wide)} is {WIDE}")


def interval(series: Series, user: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A user's rates or their sum, between the ends of a bracket or of a 95 % interval."""
    name = "sum_rate" if user is None else "rates"
    rate, error, low, high = (
        series.column(name + end, user) for end in ("", "_stderr", "_low", "_high")
    )
    return (
        rate,
        np.where(np.isnan(low), rate - Z_95 * error, low),
        np.where(np.isnan(low), rate + Z_95 * error, high),
    )


def _draw(
    canvas: Canvas,
    sources: Sequence[Source],
    selection: Selection,
    arranged: Arrangement,
    users: Sequence[int | None],
) -> None:
    """For each panel of the arrangement, one for each of `users`, where None is their sum."""
    explain(canvas, sources, selection, arranged.series)
    gaussian, tops = references.gaussian_curves(sources, selection, arranged), []
    for axes, (panel, user) in zip(canvas.panels, product(range(len(arranged.headings)), users)):
        shown = [
            s for s in arranged.in_panel(panel) if np.isfinite(s.column("rates", user or 0)).any()
        ]
        if not shown:
            axes.set_visible(False)
            continue
        arranged.label(axes, panel, selection.realization_note)
        for index, series in enumerate(shown):
            _curve(canvas, axes, series, user, staggered(len(series.x), index, len(shown)))
        axes.set_xlim(axes.get_xlim())
        references.gaussian_inputs(canvas, axes, [s for s in gaussian if s.panel == panel], user)
        tops.append((axes, panel, references.saturation(canvas, axes, shown, user)))
        quantity = "Sum rate" if user is None else f"Rate of user {user + 1}"
        axes.set_ylabel(f"{quantity} ({RATE_UNIT})")
    for axes, panel, _ in tops:
        axes.set_ylim(0, _HEADROOM * max(top for _, other, top in tops if other == panel))


def _curve(
    canvas: Canvas, axes: Axes, series: Series, user: int | None, marked: tuple[int, int]
) -> None:
    x, style, (rate, low, high) = series.x, series.style, interval(series, user)
    axes.plot(x, rate, label=series.name, markevery=marked, **style)
    axes.vlines(x, low, high, color=style["color"], linewidth=0.9)
    bracketed = ~np.isnan(series.column("sum_rate_low"))
    if not bracketed.all():
        canvas.explain(*INTERVAL)
    if bracketed.any():
        axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
        canvas.explain("bracket on the true rate", Patch(color="0.3", alpha=0.25, linewidth=0))
    if (wide := series.column("accurate") == 0).any():
        axes.plot(x[wide], rate[wide], label=WIDE, zorder=5, **_RING)
        canvas.explain(WIDE, _RING)
