"""A figure's one legend: which entries can be seen, and a place where it covers no data."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from icprecode.report.figures.style import INTERVAL
from icprecode.report.figures.wording import wrapped

Entries = Mapping[str, Artist]

_ROWS = 32
_CHARACTERS = 48
_CHARACTER_WIDTH = 0.6  # of the size of the type
_MOST_COLUMNS = 4
_POINTS_PER_INCH = 72


def is_seen(panels: Iterable[Axes], label: str) -> bool:
    """Whether any artist with this label shows. A bar shows only if it is longer than a marker."""
    marks = [(a, mark) for a in panels for mark in a.get_children() if mark.get_label() == label]
    return (not marks and label != INTERVAL) or any(_shows(axes, mark) for axes, mark in marks)


def inside(axes: Axes, entries: Entries) -> Legend:
    """For a caller's own axes, whose surroundings are not ours to use."""
    return _legend(axes, entries, _CHARACTERS, loc="best")


def beside(figure: Figure, entries: Entries) -> Bbox:
    """To the right of the panels. Returns its box in inches."""
    columns = math.ceil(len(entries) / _ROWS)
    return _inches(_legend(figure, entries, _CHARACTERS, loc="outside right center", ncols=columns))


def below(figure: Figure, entries: Entries) -> Bbox:
    """Under the panels, in as many columns as the figure's width holds."""
    width = figure.get_figwidth()
    room = width * _POINTS_PER_INCH / rcParams["font.size"] - rcParams["legend.handlelength"] - 2
    for columns in range(min(_MOST_COLUMNS, len(entries)), 0, -1):
        characters = int(room / _CHARACTER_WIDTH)
        legend = _legend(figure, entries, characters, loc="outside lower center", ncols=columns)
        box = _inches(legend)
        if box.width <= width or columns == 1:
            break
        legend.remove()
    return box


def _legend(owner: Axes | Figure, entries: Entries, characters: int, **place: Any) -> Legend:
    # Matplotlib may drop an entry that begins with "_", so the words come afterwards.
    legend = owner.legend(list(entries.values()), ["entry"] * len(entries), **place)
    for text, words in zip(legend.get_texts(), entries):
        text.set(text=wrapped(words, characters), parse_math=False, usetex=False)
    return legend


def _inches(legend: Legend) -> Bbox:
    return legend.get_window_extent().transformed(legend.figure.dpi_scale_trans.inverted())


def _shows(axes: Axes, mark: Artist) -> bool:
    axes.get_xlim(), axes.get_ylim()  # this settles the automatic limits
    frame = axes.bbox.padded(1)
    if isinstance(mark, LineCollection):
        least = rcParams["lines.markersize"] * axes.figure.dpi / _POINTS_PER_INCH
        bars = [axes.transData.transform(bar) for bar in mark.get_segments() if len(bar) == 2]
        return any(math.dist(*bar) > least and _crosses(bar, frame) for bar in bars)
    assert isinstance(mark, Line2D)
    return _crosses(mark.get_transform().transform(mark.get_xydata()), frame)


def _crosses(points: np.ndarray, frame: Bbox) -> bool:
    points = points[np.isfinite(points).all(axis=1)]
    if any(frame.contains(*point) for point in points):
        return True
    return len(points) > 1 and Path(points).intersects_bbox(frame, filled=False)
