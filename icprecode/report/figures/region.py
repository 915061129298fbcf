"""The rates of users 1 and 2 over swept weights, and what time sharing between them reaches."""

from collections.abc import Sequence

import numpy as np

from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import Point, chosen_points
from icprecode.report.figures.rates import explain, interval
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.style import Style
from icprecode.scenario.cases import LEVELS

HULL = "Lines: time sharing"


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    points = chosen_points(
        sources,
        selection,
        "rates of two users over swept weights",
        "`icprecode rate --sweep 'weights=[[1, 0], [1, 1], [0, 1]]'`",
        lambda point: bool(_swept(point, selection)) and point.record.model.num_users > 1,
    )
    key = _swept(points[0], selection)[0]
    arranged = Arrangement(sources, points, key, pooled=selection.envelope)
    arranged.merge_equal_curves()
    canvas.divide(len(arranged.headings), size=(4.0, 3.9))
    explain(canvas, sources, selection, arranged.series)
    for panel, axes in enumerate(canvas.panels):
        for series in arranged.in_panel(panel):
            (first, left, right) = interval(series, 0)
            (second, low, high) = interval(series, 1)
            marks: Style = series.style | {"linestyle": "none", "clip_on": canvas.limited}
            line: Style = series.style | {"marker": "none"}
            canvas.curve(axes, series.name, first, second, marks, (low, high), (left, right))
            hull = time_sharing_hull(first, second)
            canvas.curve(axes, f"{series.name}: hull", hull[:, 0], hull[:, 1], line)
        canvas.heading(
            axes, ", ".join(filter(None, [arranged.headings[panel], selection.realization_note]))
        )
        axes.set(xlabel=arranged.quantity(0), ylabel=arranged.quantity(1))
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
    canvas.explain(HULL, {})


def _swept(point: Point, selection: Selection) -> list[str]:
    """The keys whose values give the points of one region. The SNR is never among them."""
    keys = [key for key in point.record.case if key not in LEVELS]
    return [key for key in keys if key == "weights" or selection.envelope]


def time_sharing_hull(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The corners of the region, from the vertical axis to the horizontal one; shape (n, 2).

    A user can always send less, so the region reaches down to both axes. This is the upper half
    of Andrew's monotone chain (1979), which unlike Qhull accepts points on one line.

    >>> time_sharing_hull(np.array([1.0, 1.5, 3.0]), np.array([2.0, 1.0, 1.0])).tolist()
    [[0.0, 2.0], [1.0, 2.0], [3.0, 1.0], [3.0, 0.0]]
    """
    points = {(0.0, second.max()), *zip(first, second), (first.max(), 0.0)}
    hull: list[tuple[float, float]] = []
    for x, y in sorted(points, key=lambda point: (point[0], -point[1])):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (x1 - x0) * (y - y0) < (y1 - y0) * (x - x0):  # the chain turns right
                break
            hull.pop()
        hull.append((x, y))
    return np.array(hull)
