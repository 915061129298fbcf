"""Colors, markers and line styles. A marker alone identifies a design, so greyscale works."""

from typing import Any

from matplotlib import rcParams, rcParamsDefault

from icprecode.designs.table import DESIGNS

Style = dict[str, Any]

RATE_UNIT = "bit/s/Hz"
Z_95 = 1.96  # standard errors to each side of a 95 % interval
WIDE = "wide: requested accuracy not met"
INTERVAL = "95 % interval"

_LOOKS = [design.look for design in DESIGNS.values()]
# Users' functions, and designs that declare no look, take these in turn.
_SPARE_LOOKS: tuple[tuple[str, Any], ...] = (
    ("#7b2cbf", (6, 1, 0)),
    ("#00798c", (4, 1, 45)),
    ("#d95f02", "H"),
    ("#4d7c0f", (3, 1, 0)),
    ("#e7298a", "x"),
    ("#5c4033", "+"),
)
_CASE_LOOKS = (
    ("#c1121f", "o"),
    ("#0059a8", "s"),
    ("#009e73", "^"),
    ("#e69f00", "D"),
    ("#7b2cbf", "P"),
    ("#6b6b6b", "<"),
    ("#3fa7e0", "*"),
)
_MARKER_SIZES: dict[Any, float] = {
    "*": 8.5,
    (4, 1, 0): 9,
    (4, 1, 45): 9,
    (6, 1, 0): 8.5,
    (3, 1, 0): 9,
    (3, 1, 180): 9,
    (5, 1, 0): 9,
    (7, 1, 0): 8,
    (8, 1, 0): 8,
    **dict.fromkeys("1234", 9),
    "s": 4.8,
    "D": 4.5,
    "o": 5.2,
}
_FILLS = ("full", "none", "left", "right", "bottom", "top")
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (1, 3)))
_MARKERS_ON_A_CURVE = 12
_FEWEST_MARKERS = 4
_SYMBOL_COLORS = ("#0059a8", "#e69f00", "#009e73", "#c1121f", "#3fa7e0", "#111111", "#cc79a7")
_SYMBOL_MARKERS = "ox^+sD"


def curve_style(look: int, variant: int, dashes: int | None = None, rank: int = 0) -> Style:
    """The color, marker and line of a design's curve.

    `look` is the design's place in the table of designs, and counts on for users' functions.
    A variant sets the marker's fill, and also the line style unless `dashes` does. A matplotlib
    style with colors of its own gives them out by `rank`, the design's place among those shown.

    >>> style = curve_style(list(DESIGNS).index("gaussian"), variant=1)
    >>> style["marker"], style["fillstyle"], style["linestyle"]
    ('^', 'none', '--')
    """
    is_in_table = look < len(DESIGNS)
    declared = _LOOKS[look] if is_in_table else None
    color, marker = declared or _SPARE_LOOKS[(look - len(DESIGNS)) % len(_SPARE_LOOKS)]
    return _marks(color, marker, rank) | {
        "fillstyle": _FILLS[variant % len(_FILLS)],
        "linestyle": line_style(variant if dashes is None else dashes),
        "zorder": 4 - look / len(DESIGNS) if is_in_table else 4.1,
    }


def case_style(variant: int, dashes: int | None = None) -> Style:
    """The color, marker and line of one case, in a figure that shows a single design.

    Later cases have open markers, so that a curve which coincides with an earlier one still shows.
    """
    color, marker = _CASE_LOOKS[variant % len(_CASE_LOOKS)]
    return _marks(color, marker, variant) | {
        "fillstyle": "none" if variant else "full",
        "linestyle": line_style(variant if dashes is None else dashes),
        "zorder": 4 + variant / len(_CASE_LOOKS),
    }


def _marks(color: Any, marker: Any, rank: int) -> Style:
    colors = rcParams["axes.prop_cycle"].by_key().get("color")
    if colors and colors != rcParamsDefault["axes.prop_cycle"].by_key()["color"]:
        color = colors[rank % len(colors)]
    return {
        "color": color,
        "marker": marker,
        "markersize": _MARKER_SIZES.get(marker, 6) / 6 * rcParams["lines.markersize"],
        "markeredgewidth": 0.9,
    }


def ink() -> Any:
    """The color of marks that belong to no design, which is that of the text."""
    return rcParams["text.color"]


def thin(color: Any = None) -> Style:
    """The line of a bar or of a reference level."""
    return {"color": color or ink(), "linewidth": 0.7 * rcParams["lines.linewidth"]}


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
