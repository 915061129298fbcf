"""A grid of panels with one legend beside it, and the warnings that came up while drawing."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from icprecode.errors import InputError
from icprecode.report.figures.style import Style

MAX_PANELS = 100
_LEGEND_ROWS = 32
_LEGEND_CHARACTERS = 48
_TITLE_CHARACTERS_PER_INCH = 9


class Canvas:
    """`size` is that of one panel, in inches. The figure grows to make room for the legend."""

    def __init__(
        self, panels: int = 1, columns: int = 0, size: Sequence[float] = (4.9, 3.8)
    ) -> None:
        if panels > MAX_PANELS:
            raise InputError(
                f"this figure would have {panels} panels, and the limit is {MAX_PANELS}; "
                "choose fewer with --design or --snr"
            )
        columns = columns or (panels if panels < 4 else math.ceil(math.sqrt(panels)))
        rows = math.ceil(panels / columns)
        self.figure = Figure((columns * size[0], rows * size[1]), layout="constrained")
        FigureCanvasAgg(self.figure)
        self.panels: list[Axes] = [
            self.figure.add_subplot(rows, columns, index + 1) for index in range(panels)
        ]
        self.warnings: list[str] = []
        self._entries: dict[str, Artist] = {}
        for axes in self.panels:
            axes.grid(color="0.9", linewidth=0.6)
            axes.set_axisbelow(True)
            axes.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)

    def explain(self, text: str, mark: Artist | Style) -> None:
        """Add a legend entry, once, from an artist or the style of a line."""
        self._entries.setdefault(text, Line2D([], [], **mark) if isinstance(mark, dict) else mark)

    def finish(self, title: str) -> None:
        width, height = self.figure.get_size_inches()
        legend = self.figure.legend(
            list(self._entries.values()),
            ["entry"] * len(self._entries),  # matplotlib may drop one that begins with "_"
            loc="outside right center",
            ncols=math.ceil(len(self._entries) / _LEGEND_ROWS),
            frameon=False,
            fontsize=8.5,
            handlelength=3.2,
        )
        for text, words in zip(legend.get_texts(), self._entries):
            text.set(text=wrapped(words, _LEGEND_CHARACTERS), parse_math=False, usetex=False)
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


def heading(axes: Axes, text: str, characters: int = 60) -> None:
    """A panel's title, as plain text."""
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
