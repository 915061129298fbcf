"""Rates against SNR: their sum, or one panel for each user."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from icprecode.report.figures import references
from icprecode.report.figures.canvas import Canvas, heading
from icprecode.report.figures.selection import Selection, Source, decibels
from icprecode.report.figures.series import Series, absences, chosen_series
from icprecode.report.figures.style import (
    INTERVAL,
    RATE_UNIT,
    SNR_LABEL,
    WIDE,
    Style,
    curve_style,
    staggered,
)
from icprecode.report.rows import Row

_Z_95 = 1.96
_RING: Style = {"marker": "o", "markersize": 11, "fillstyle": "none", "color": "k", "ls": "none"}
_HEADROOM = 1.12  # of the y axis over the saturation line


def draw_sum(sources: Sequence[Source], selection: Selection) -> Canvas:
    return _draw(Canvas(), sources, selection, [None])


def draw_users(sources: Sequence[Source], selection: Selection) -> Canvas:
    users = max(len(series.results.channels) for series in chosen_series(sources, selection))
    return _draw(Canvas(users, size=(3.5, 3.4)), sources, selection, range(users))


def _draw(
    canvas: Canvas, sources: Sequence[Source], selection: Selection, users: Sequence[int | None]
) -> Canvas:
    """One panel for each of `users`, where None stands for their sum."""
    rows = {series: series.rows() for series in chosen_series(sources, selection)}
    canvas.warnings += absences(sources, selection, list(rows))
    for series, own in rows.items():
        canvas.explain(series.name, curve_style(series.design, series.file))
        canvas.warnings += series.gaps() if selection.realization is None else []
        if wide := [row["snr_db"] for row in own if not row["accurate"]]:
            canvas.warnings.append(f"{series.name} at {decibels(wide)} is {WIDE}")

    top = 0.0
    for axes, user in zip(canvas.panels, users):
        shown = {s: own for s, own in rows.items() if (user or 0) < len(s.results.channels)}
        for index, (series, own) in enumerate(shown.items()):
            _curve(canvas, axes, series, own, user, staggered(len(own), index, len(shown)))
        axes.set_xlim(axes.get_xlim())
        references.gaussian_inputs(canvas, axes, sources, selection, list(shown), user)
        top = max(top, references.saturation(canvas, axes.axhline, shown, user))
        quantity = "Sum rate" if user is None else f"Rate of user {user + 1}"
        axes.set(xlabel=SNR_LABEL, ylabel=f"{quantity} ({RATE_UNIT})")
        if selection.realization is not None:
            heading(axes, f"realization {selection.realization + 1}")
    for axes in canvas.panels:
        axes.set_ylim(0, _HEADROOM * top)
    return canvas


def _curve(
    canvas: Canvas,
    axes: Axes,
    series: Series,
    rows: list[Row],
    user: int | None,
    marked: tuple[int, int],
) -> None:
    def column(suffix: str) -> np.ndarray:
        if user is None:
            return np.array([row.get(f"sum_rate{suffix}", np.nan) for row in rows])
        key = f"rates{suffix}"
        return np.array([row[key][user] if key in row else np.nan for row in rows])

    snr, style = np.array(list(series.items)), curve_style(series.design, series.file)
    rate, low, high = column(""), column("_low"), column("_high")
    axes.plot(snr, rate, label=series.name, markevery=marked, **style)

    bracketed = ~np.isnan(low)
    low = np.where(bracketed, low, rate - _Z_95 * column("_stderr"))
    high = np.where(bracketed, high, rate + _Z_95 * column("_stderr"))
    axes.vlines(snr, low, high, color=style["color"], linewidth=0.9)
    if not bracketed.all():
        canvas.explain(*INTERVAL)
    if bracketed.any():
        axes.fill_between(snr, low, high, color=style["color"], alpha=0.2, linewidth=0)
        canvas.explain("bracket on the true rate", Patch(color="0.3", alpha=0.25, linewidth=0))
    if (wide := np.array([not row["accurate"] for row in rows])).any():
        axes.plot(snr[wide], rate[wide], label=WIDE, zorder=5, **_RING)
        canvas.explain(WIDE, _RING)
