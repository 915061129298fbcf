"""How a figure is to look: its size, its matplotlib style, its limits and its legend's words."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style

from icprecode.errors import InputError
from icprecode.spellings.messages import hint, shown
from icprecode.spellings.numbers import parse_real
from icprecode.spellings.words import plain

Limits = tuple[float | None, float | None]
Size = tuple[float, float | None]
"""The width and the height in inches. Without a height, the figure is as tall as it needs."""

WIDTHS = {"column": 3.5, "page": 7.16}  # of IEEE journals
_LEAST_INCHES = 1.5
_MOST_INCHES = 40.0

# Every size of type is relative to font.size, and a user's style overrides each of these.
_HOUSE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": "medium",
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.2,
}
_ON_SCREEN = {"font.size": 9.5, "lines.linewidth": 1.2, "lines.markersize": 6, "savefig.dpi": 200}
_IN_PRINT = {"font.size": 8, "lines.linewidth": 1.0, "lines.markersize": 4.6, "savefig.dpi": 300}
_IN_PRINT |= {"legend.labelspacing": 0.3, "legend.borderpad": 0.1, "legend.borderaxespad": 0.2}
_IN_PRINT |= {"legend.handlelength": 2.2, "legend.handletextpad": 0.4, "legend.columnspacing": 0.7}
# No style may change these: publishers refuse Type 3 fonts, and cropping would change the size.
_FIXED = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.bbox": None, "svg.hashsalt": "icprecode"}


@dataclass(frozen=True)
class Appearance:
    """`legend` gives other words to designs, by their names, and to any other entries."""

    size: Size | None = None
    style: Mapping[str, Any] = field(default_factory=dict)
    xlim: Limits | None = None
    ylim: Limits | None = None
    legend: Mapping[str, str] = field(default_factory=dict)

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """Matplotlib reads its settings both while a figure is built and while it is saved."""
        sized = _IN_PRINT if self.size else _ON_SCREEN
        with matplotlib.style.context([_HOUSE, sized, dict(self.style), _FIXED]):
            try:
                yield
            except RuntimeError as error:
                if not matplotlib.rcParams["text.usetex"]:
                    raise
                cause = str(error).partition("\n")[0]
                raise InputError(f"--style: it asks for LaTeX, which failed: {cause}") from None


def parse_size(value: Any) -> Size:
    """From `column`, `page`, `WxH` in inches, or a pair of numbers.

    >>> parse_size("column"), parse_size("4x2.5")
    ((3.5, None), (4.0, 2.5))
    """
    if isinstance(value, str):
        word = value.strip().lower()
        if word in WIDTHS:
            return WIDTHS[word], None
    width, height = _pair(value, "[xX\u00d7]", "column, page, or inches like 3.5x2.5")
    if not (
        width
        and height
        and _LEAST_INCHES <= min(width, height) <= max(width, height) <= _MOST_INCHES
    ):
        raise InputError(f"expected {_LEAST_INCHES:g} to {_MOST_INCHES:g} inches, found {value}")
    return width, height


def parse_limits(value: Any) -> Limits:
    """From `LOW,HIGH` or a pair of numbers. An end that is left out stays as it would be.

    >>> parse_limits("-5,20"), parse_limits("1e-5:")
    ((-5.0, 20.0), (1e-05, None))
    """
    low, high = _pair(value, "[,:]", "two numbers like 0,20")
    if low is not None and high is not None and low >= high:
        raise InputError(f"expected the lower end first, found {value}")
    return low, high


def parse_legend(entries: Any) -> dict[str, str]:
    """From texts `NAME=TEXT`, or from a dictionary."""
    if isinstance(entries, Mapping):
        return {str(name): str(text) for name, text in entries.items()}
    renamed = {}
    for each in map(str, [entries] if isinstance(entries, str) else entries):
        # An entry such as "K = 2" has spaces around its own sign.
        sign = re.search("(?<! )=|=(?! )", each) or re.search("=", each)
        if not sign:
            raise InputError(f"expected NAME=TEXT, as in none=Identity, found {shown(each)}")
        renamed[each[: sign.start()].strip()] = each[sign.end() :]
    return renamed


def parse_style(name: Any) -> dict[str, Any]:
    """The settings of one of matplotlib's styles, or of a local .mplstyle file."""
    known: Any = dict(matplotlib.style.library)
    name = str(name)
    if name not in known:
        if not Path(name).is_file():
            raise InputError(f"{shown(name)} is no style and no file; {hint(name, list(known))}")
        try:
            known[name] = matplotlib.rc_params_from_file(Path(name), True, False)
        except (ValueError, OSError) as error:
            raise InputError(f"{name}: {error}") from None
    return dict(known[name])


def _pair(value: Any, separator: str, expected: str) -> Limits:
    try:
        parts = re.split(separator, plain(value)) if isinstance(value, str) else value
        first, second = (
            None if x is None or not str(x).strip() else parse_real(str(x)) for x in parts
        )
        if all(x is None or math.isfinite(x) for x in (first, second)):
            return first, second
    except (TypeError, ValueError):
        pass
    raise InputError(f"expected {expected}, found {shown(str(value))}")
