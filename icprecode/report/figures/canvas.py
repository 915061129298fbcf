"""A grid of panels with one legend beside it, and the warnings that came up while drawing."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from icprecode.errors import InputError
from icprecode.report.figures.style import Style

MAX_PANELS = 100
_ONLY_PANEL, _ONE_OF_SEVERAL = (4.9, 3.8), (3.7, 3.1)  # inches
_SCREEN_DOTS_PER_INCH = 110
_HEADING_CHARACTERS = 44
_LEGEND_ROWS = 32
_LEGEND_CHARACTERS = 48
_TITLE_CHARACTERS_PER_INCH = 9


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=_SCREEN_DOTS_PER_INCH)
        return buffer.getvalue()


class Canvas:
    """A figure of our own, which grows to make room for the legend, or a caller's axes `into`."""

    def __init__(self, into: Sequence[Axes] = ()) -> None:
        self.panels, self._borrowed = list(into), bool(into)
        self.figure: Any = into[0].figure.figure if into else _Figure(layout="constrained")
        self.warnings: list[str] = []
        self._entries: dict[str, Artist] = {}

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
        size = size or (_ONLY_PANEL if panels == 1 else _ONE_OF_SEVERAL)
        columns = columns or (panels if panels < 4 else math.ceil(math.sqrt(panels)))
        rows = math.ceil(panels / columns)
        self.figure.set_size_inches(columns * size[0], rows * size[1])
        FigureCanvasAgg(self.figure)
        self.panels = [self.figure.add_subplot(rows, columns, n + 1) for n in range(panels)]
        for axes in self.panels:
            axes.grid(color="0.9", linewidth=0.6)
            axes.set_axisbelow(True)
            axes.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)

    def explain(self, text: str, mark: Artist | Style) -> None:
        """Add a legend entry, once, from an artist or the style of a line."""
        self._entries.setdefault(text, Line2D([], [], **mark) if isinstance(mark, dict) else mark)

    def finish(self, title: str) -> None:
        legend = (self.panels[0] if self._borrowed else self.figure).legend(
            list(self._entries.values()),
            ["entry"] * len(self._entries),  # matplotlib may drop one that begins with "_"
            loc="best" if self._borrowed else "outside right center",
            ncols=math.ceil(len(self._entries) / _LEGEND_ROWS),
            frameon=False,
            fontsize=8.5,
            handlelength=3.2,
        )
        for text, words in zip(legend.get_texts(), self._entries):
            text.set(text=wrapped(words, _LEGEND_CHARACTERS), parse_math=False, usetex=False)
        if self._borrowed:
            heading(self.panels[0], "\n".join(filter(None, [title, self.panels[0].get_title()])))
            return
        width, height = self.figure.get_size_inches()
        with warnings.catch_warnings(action="ignore"):  # drawing the figure gives them again
            box = legend.get_window_extent().transformed(self.figure.dpi_scale_trans.inverted())
        center, room = width / 2 + 0.25, int(width * _TITLE_CHARACTERS_PER_INCH)
        width, height = width + box.width + 0.1, max(height, box.height + 0.3)
        if title.strip():
            title = wrapped(title, room)
            self.figure.suptitle(
                title, x=center / width, fontsize=11, parse_math=False, usetex=False
            )
            # The legend is centered, so the room above it has its match below.
            title_height = 0.2 * len(title.splitlines())
            height = max(height + title_height, box.height + 2 * title_height + 0.3)
        self.figure.set_size_inches(width, height)


def heading(axes: Axes, text: str, characters: int = _HEADING_CHARACTERS) -> None:
    """A panel's title, as plain text. An empty one leaves the axes as they are."""
    if text:
        axes.set_title(wrapped(text, characters), fontsize=9.5, parse_math=False, usetex=False)


def wrapped(text: str, characters: int) -> str:
    r"""Printable lines of limited length and number.

    >>> wrapped("one two\tthree\nfour", 8)
    'one two\nthree\nfour'
    """
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in text.splitlines())
    return "\n".join(
        textwrap.fill(line, characters, break_on_hyphens=False, max_lines=6) for line in lines
    )
