"""A grid of panels with one legend, the points that were drawn, and the warnings that came up."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.report.figures import legend
from icprecode.report.figures.appearance import Appearance
from icprecode.report.figures.series import Series
from icprecode.report.figures.style import INTERVAL, Style, ink, thin
from icprecode.report.figures.wording import wrapped
from icprecode.report.rows import Row
from icprecode.spellings.messages import listing

Ends = tuple[np.ndarray, np.ndarray]

MAX_PANELS = 100
# All lengths are in inches.
_ONLY_PANEL = (4.9, 3.8)
_ONE_OF_SEVERAL = (3.7, 3.1)
_NARROWEST_PANEL = 2.3
_TALLEST_PANEL = 3.6
_SMALLEST_PANEL = 1.1
_SIDE_LEGEND_WIDTH = 6.0  # of a figure with one panel, from which its legend stands beside that
_SCREEN_DOTS_PER_INCH = 110
_CHARACTERS_PER_INCH = 115  # at a type size of one point


class OwnFigure(Figure):
    """A figure that keeps its style whenever it is saved, and knows the `points` that it shows."""

    def __init__(self, appearance: Appearance) -> None:
        super().__init__(layout="constrained")
        self.appearance = appearance
        self.points: list[Row] = []
        FigureCanvasAgg(self)

    def savefig(self, *arguments: Any, **keys: Any) -> None:
        with self.appearance.applied():
            super().savefig(*arguments, **keys)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=_SCREEN_DOTS_PER_INCH)
        return buffer.getvalue()


class Canvas:
    """A figure of our own, or a caller's axes `into`.

    Without a size, our own figure grows to make room for the legend.
    """

    def __init__(self, appearance: Appearance, into: Sequence[Axes] = ()) -> None:
        self.panels = list(into)
        self._borrowed = bool(into)
        self._appearance = appearance
        self.figure: Any = into[0].figure.figure if into else OwnFigure(appearance)
        self.warnings: list[str] = []
        self._entries: dict[str, tuple[str, Artist]] = {}  # by the label of their artists
        self._drawn: list[tuple[Axes, str, dict[str, Any]]] = []
        self._nameable: set[str] = set()
        self._grid = 1, 1
        self.axis_words: dict[Axes, list[str]] = {}  # where the values along an axis are no numbers

    @property
    def limited(self) -> bool:
        """Whether the caller has set limits, beyond which nothing may be drawn."""
        return bool(self._appearance.xlim or self._appearance.ylim)

    def divide(self, panels: int, columns: int = 0, size: Sequence[float] | None = None) -> None:
        """Make the panels. `size` is that of one, in inches."""
        if panels > MAX_PANELS:
            raise InputError(
                f"this figure would have {panels} panels, and the limit is {MAX_PANELS}; "
                "choose fewer with --design, --snr or --where"
            )
        if self._borrowed and panels != len(self.panels):
            raise InputError(
                f"ax: this figure has {panels} panels, and {len(self.panels)} axes were given; "
                "pass one for each panel, or choose fewer with where, designs or snr_db"
            )
        if self._borrowed:
            return
        width, height = size or (_ONLY_PANEL if panels == 1 else _ONE_OF_SEVERAL)
        columns = columns or (panels if panels < 4 else math.ceil(math.sqrt(panels)))
        whole = self._appearance.size
        if whole:
            columns = max(1, min(columns, int(whole[0] / _NARROWEST_PANEL)))
            height = whole[0] / columns * height / width
            width = whole[0] / columns
            height = min(height, _TALLEST_PANEL)
        self._grid = rows, _ = math.ceil(panels / columns), columns
        self.figure.set_size_inches(columns * width, (whole and whole[1]) or rows * height)
        self.panels = [self.figure.add_subplot(rows, columns, n + 1) for n in range(panels)]

    def curve(
        self,
        axes: Axes,
        label: str,
        x: Any,
        y: Any,
        style: Style,
        bars: Ends | None = None,
        level_bars: Ends | None = None,
    ) -> None:
        """Draw points, with any vertical and horizontal intervals, and keep them for a table."""
        axes.plot(x, y, label=label, **style)
        columns = {"x": x, "y": y}
        line = thin(style["color"])
        if bars:
            axes.vlines(x, *bars, label=INTERVAL, **line)
            columns |= {"y_low": bars[0], "y_high": bars[1]}
            mark = {"marker": "|", "markersize": 1.5 * rcParams["lines.markersize"], "ls": "none"}
            self.explain(INTERVAL, mark)
        if level_bars:
            axes.hlines(y, *level_bars, label=INTERVAL, **line)
            columns |= {"x_low": level_bars[0], "x_high": level_bars[1]}
        self._drawn.append((axes, label, columns))

    def explain(self, label: str, mark: Artist | Style, text: str | None = None) -> None:
        """Add a legend entry, once, for the artists with this label. By default it is the text."""
        artist = Line2D([], [], **{"color": ink()} | mark) if isinstance(mark, dict) else mark
        self._entries.setdefault(label, (self._words(text or label), artist))

    def explain_series(self, series: Series, style: Style, note: str = "") -> str:
        """Add the entry of a design's curve. Returns the label that its artists must have."""
        words = self.words_for(series, note)
        is_renamed = series.design in self._appearance.legend
        if series.is_case_of_one and series.is_of_only_file and series.prefix and not is_renamed:
            words = series.prefix.removesuffix(": ") + series.remarks + note
        self._entries.setdefault(series.name + note, (self._words(words), Line2D([], [], **style)))
        return series.name + note

    def words_for(self, series: Series, note: str = "") -> str:
        words = self.design_words(series.design)
        return words and series.prefix + words + series.remarks + note

    def design_words(self, name: str) -> str:
        design = DESIGNS.get(name)
        return self._words(name, design.words if design else None)

    def heading(self, axes: Axes, text: str) -> None:
        """A panel's title, as plain text. An empty one leaves the axes as they are."""
        if text:
            width = self.figure.get_figwidth()
            room = axes.get_position().width * width if self._borrowed else width / self._grid[1]
            axes.set_title(wrapped(text, _characters(0.9 * room)), parse_math=False, usetex=False)

    def finish(self, title: str) -> None:
        unused = self._appearance.legend.keys() - self._nameable
        if unused:
            raise InputError(
                f"--legend: this figure has no entry {listing(sorted(unused))}; "
                f"it has {listing(sorted(self._nameable), 20)}"
            )
        for axes in self.panels:
            self._limit(axes)
        # The curves come first, and then the marks that they share.
        labels = sorted(self._entries, key=lambda label: label == INTERVAL)
        seen = [self._entries[label] for label in labels if legend.is_seen(self.panels, label)]
        entries = {text: artist for text, artist in seen if text}
        if self._borrowed:
            if entries:
                legend.inside(self.panels[0], entries)
            first = self.panels[0]
            self.heading(first, "\n".join(filter(None, [title, first.get_title()])))
            return
        self.figure.points = [row for drawn in self._drawn for row in self._rows(*drawn)]
        with warnings.catch_warnings(action="ignore"):  # saving the figure gives them again
            self._arrange(entries, title)

    def _words(self, name: str, default: str | None = None) -> str:
        if name:
            self._nameable.add(name)
        return self._appearance.legend.get(name, default or name)

    def _limit(self, axes: Axes) -> None:
        low, high = axes.dataLim.intervaly
        if axes.get_yscale() == "log" and low > 0 and math.isclose(low, high):
            # Matplotlib widens such an axis only where its ends are exactly equal.
            axes.set_ylim(low / 10, high * 10)
        for name, limits in (("x", self._appearance.xlim), ("y", self._appearance.ylim)):
            if limits:
                ends = [end for end in limits if end is not None]
                if getattr(axes, f"get_{name}scale")() == "log" and min(ends, default=1) <= 0:
                    raise InputError(f"--{name}lim: this axis is logarithmic; use positive ends")
                getattr(axes, f"set_{name}lim")(*limits)

    def _arrange(self, entries: legend.Entries, title: str) -> None:
        """Place the legend and the title, and make room for them unless the size is fixed."""
        figure = self.figure
        size = self._appearance.size
        width, height = figure.get_size_inches()
        title = wrapped(title, _characters(0.8 * width)) if title.strip() else ""
        above = len(title.splitlines()) * rcParams["font.size"] / 48
        right = below = 0.0
        if entries and (not size or (len(self.panels) == 1 and width >= _SIDE_LEGEND_WIDTH)):
            box = legend.beside(figure, entries)
            # That legend is centered, so the room above it has its match below.
            right = box.width + 0.1
            height = max(height, box.height + above + 0.3)
        elif entries:
            below = legend.below(figure, entries).height
        width = size[0] if size else width + right
        needed = height + above + below
        height = (size and size[1]) or round(needed, 2)
        figure.set_size_inches(width, height)
        if title:
            middle = (width - right + 0.5) / 2 / width
            figure.suptitle(title, x=middle, parse_math=False, usetex=False)
        room = (height - above - below) / self._grid[0], (width - right) / self._grid[1]
        if min(room) < _SMALLEST_PANEL or (right and needed > height + 0.01):
            self.warnings.append(
                "the panels and the legend hardly fit this size; choose a larger one, or show less"
            )

    def _rows(self, axes: Axes, label: str, columns: dict[str, Any]) -> list[Row]:
        """A row for each drawn point of a curve. Along an axis of words, x is the word."""
        shared = {
            "panel": self.panels.index(axes) + 1,
            "heading": " ".join(axes.get_title().split()),
            "curve": self._entries.get(label, ("",))[0] or label,
            "x_label": " ".join(axes.get_xlabel().split()),
            "y_label": " ".join(axes.get_ylabel().split()),
        }
        words = self.axis_words.get(axes)
        rows = []
        for values in np.array(list(columns.values()), float).T.tolist():
            row = {name: x if math.isfinite(x) else None for name, x in zip(columns, values)}
            if row["y"] is not None:
                rows.append(shared | row | ({"x": words[int(values[0])]} if words else {}))
        return rows


def _characters(inches: float) -> int:
    return max(12, int(inches * _CHARACTERS_PER_INCH / rcParams["font.size"]))
