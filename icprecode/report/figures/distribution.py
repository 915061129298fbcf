"""The empirical distribution of the sum rate, or of each user's rate, over the channel draws."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from icprecode.report.figures import references
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import at_one_snr, chosen_points
from icprecode.report.figures.rates import users_in_panels
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, absences
from icprecode.report.figures.style import WIDE, staggered
from icprecode.report.figures.wording import coordinates_text
from icprecode.scenario.cases import SNR


def draw(
    canvas: Canvas, sources: Sequence[Source], selection: Selection, by_user: bool = False
) -> None:
    points = chosen_points(
        sources,
        selection,
        "rates over several realizations",
        "`icprecode rate`, on `channels: {model: rayleigh, realizations: 100}` or the like",
        lambda point: point.record.realizations > 1,
    )
    points = at_one_snr(points, selection)
    arranged = Arrangement(sources, points, SNR)
    arranged.merge_equal_curves()
    users = users_in_panels(canvas, arranged, by_user)
    canvas.warnings += absences(sources, selection, arranged.series)
    for axes, (panel, user) in zip(canvas.panels, product(range(len(arranged.headings)), users)):
        shown = [s for s in arranged.in_panel(panel) if (user or 0) < len(s.rows[0]["rates"])]
        if not shown:
            axes.set_visible(False)
            continue
        for index, series in enumerate(shown):
            steps = len(series.points[0].realizations)
            _curve(canvas, axes, series, user, staggered(steps, index, len(shown)))
        references.saturation(canvas, axes, shown, user, upright=True)
        notes = [coordinates_text({SNR: points[0].snr_db}), arranged.headings[panel]]
        canvas.heading(axes, ", ".join(filter(None, notes)))
        axes.set(
            xlabel=arranged.quantity(user), ylabel="Cumulative share of the draws", ylim=(0, 1.03)
        )


def _curve(
    canvas: Canvas, axes: Axes, series: Series, user: int | None, marked: tuple[int, int]
) -> None:
    fields = series.points[0].fields
    note = ""
    rates = np.sort(fields["rates"].sum(axis=1) if user is None else fields["rates"][:, user])
    wide = np.count_nonzero(fields["accurate"] == 0)
    if wide:
        note = f" ({wide} of {len(rates)} wide)"
        canvas.warnings.append(f"{series.name} is in {wide} realizations {WIDE}")
    canvas.curve(
        axes,
        canvas.explain_series(series, series.style, note),
        np.concatenate([rates[:1], rates]),
        np.arange(len(rates) + 1) / len(rates),
        series.style | {"drawstyle": "steps-post", "markevery": (marked[0] + 1, marked[1])},
    )
