"""Colors, markers and line styles. A marker alone identifies a design, so greyscale works."""

from typing import Any

from icprecode.designs.table import DESIGNS

Style = dict[str, Any]

RATE_UNIT = "bit/s/Hz"
SNR_LABEL = "SNR (dB)"
WIDE = "wide: requested accuracy not met"
INTERVAL = "95 % interval", {"marker": "|", "markersize": 9, "color": "0.3", "linestyle": "none"}

# In the order of DESIGNS. The downward triangle is kept for upper bounds.
_LOOKS: tuple[tuple[str, Any], ...] = (
    ("#c1121f", "o"),
    ("#e69f00", "s"),
    ("#6b6b6b", "X"),
    ("#3fa7e0", "<"),
    ("#882255", ">"),
    ("#999933", "p"),
    ("#0059a8", "^"),
    ("#009e73", "D"),
    ("#332288", "P"),
    ("#cc79a7", "*"),
    ("#8c510a", "d"),
    ("#44aa99", "h"),
    ("#111111", (4, 1, 0)),
)
_MARKER_SIZES = {"*": 8.5, (4, 1, 0): 9, "s": 4.8, "D": 4.5, "o": 5.2}
_FILLS = ("full", "none", "left", "right", "bottom", "top")
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (1, 3)))
_MARKERS_ON_A_CURVE = 12
_FEWEST_MARKERS = 4
_SYMBOL_COLORS = ("#0059a8", "#e69f00", "#009e73", "#c1121f", "#3fa7e0", "#111111", "#cc79a7")
_SYMBOL_MARKERS = "ox^+sD"


def curve_style(design: str, file: int, dashes: int | None = None) -> Style:
    """A file sets the marker's fill, and also the line style unless `dashes` does.

    >>> style = curve_style("gaussian", file=1)
    >>> style["marker"], style["fillstyle"], style["linestyle"]
    ('^', 'none', '--')
    """
    index = list(DESIGNS).index(design)
    color, marker = _LOOKS[index % len(_LOOKS)]
    return {
        "color": color,
        "marker": marker,
        "markersize": _MARKER_SIZES.get(marker, 6),
        "markeredgewidth": 0.9,
        "fillstyle": _FILLS[file % len(_FILLS)],
        "linestyle": line_style(file if dashes is None else dashes),
        "linewidth": 1.2,
        "zorder": 4 - index / len(DESIGNS),
    }


def symbol_style(symbol: int) -> Style:
    """Open markers, so that points which coincide all show."""
    return {
        "color": _SYMBOL_COLORS[symbol % len(_SYMBOL_COLORS)],
        "marker": _SYMBOL_MARKERS[symbol % len(_SYMBOL_MARKERS)],
        "fillstyle": "none",
        "linestyle": "none",
    }


def line_style(index: int) -> Any:
    return _DASHES[index % len(_DASHES)]


def staggered(points: int, curve: int, curves: int) -> tuple[int, int]:
    """Which points get a marker. Curves take turns, so that those which coincide all show."""
    step = -(-points // _MARKERS_ON_A_CURVE)
    if step > 1:
        step = max(step, min(curves, points // _FEWEST_MARKERS))
    return curve % step, step
