"""Bit error rates against SNR."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from icprecode.link.settings import DETECTORS
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.selection import Selection, Source, passes
from icprecode.report.figures.series import absences, partial_warning, series_of
from icprecode.report.figures.style import INTERVAL, SNR_LABEL, Style, curve_style
from icprecode.report.rows import Row, stored_ber_rows

BOUND = "no errors: 95 % upper bound"
_ARROW = 2.5  # a bound over the tip of its arrow
_DODGE_INCHES = 0.08


def draw(sources: Sequence[Source], selection: Selection) -> Canvas:
    canvas, shown = Canvas(), []
    (axes,) = canvas.panels
    axes.set(xlabel=SNR_LABEL, ylabel="Bit error rate", yscale="log")
    bounds: dict[float, list[tuple[float, Style]]] = defaultdict(list)
    curves = _curves(sources, selection)
    for (file, design, detector), rows in curves.items():
        shown.append(series := series_of(sources, file, design, selection))
        name = f"{series.name}, {detector} detector"
        style = curve_style(design, file, dashes=DETECTORS.index(detector))
        snr, ber, low, high, counts = (
            np.array([row[key] for row in rows])
            for key in ("snr_db", "ber", "ber_low", "ber_high", "realizations")
        )
        seen = ber > 0
        axes.plot(snr, np.where(seen, ber, np.nan), label=name, **style)
        axes.vlines(snr[seen], low[seen], high[seen], color=style["color"], linewidth=0.9)
        canvas.explain(name, style)
        for at, bound in zip(snr[~seen], high[~seen]):
            bounds[at].append((bound, style))
        total = series.results.realizations
        partial = dict(zip(snr[counts < total], counts[counts < total]))
        canvas.warnings += partial_warning(name, partial, total)
    canvas.warnings += absences(sources, selection, shown)

    canvas.explain(*INTERVAL)
    for at, marks in bounds.items():
        _upper_bounds(canvas, axes, at, marks)
    _limits(axes, [row for rows in curves.values() for row in rows])
    return canvas


def _curves(
    sources: Sequence[Source], selection: Selection
) -> dict[tuple[int, str, str], list[Row]]:
    """The chosen rows of each file, design and detector."""
    curves = defaultdict(list)
    for file, source in enumerate(sources):
        for row in stored_ber_rows(source.results):
            values = row["design"], row["detector"], row["snr_db"]
            if all(map(passes, values, (selection.designs, selection.detectors, selection.snr_db))):
                curves[file, row["design"], row["detector"]].append(row)
    if not curves:
        raise selection.nothing_in(sources, "error rates", "`icprecode ber`")
    return curves


def _upper_bounds(canvas: Canvas, axes: Axes, snr: float, marks: list[tuple[float, Style]]) -> None:
    """Arrows down from the bounds at one SNR. Several stand side by side, centered on it."""
    step = _DODGE_INCHES * min(1, 3 / len(marks))
    for index, (bound, style) in enumerate(marks):
        shift = ScaledTranslation(
            step * (index - (len(marks) - 1) / 2), 0, canvas.figure.dpi_scale_trans
        )
        style = style | {"transform": axes.transData + shift, "linewidth": 0.9}
        tip: Style = style | {"marker": "v", "markersize": 5}
        axes.plot([snr, snr], [bound, bound / _ARROW], markevery=[0], label=BOUND, **style)
        axes.plot([snr], [bound / _ARROW], **tip)
    canvas.explain(BOUND, {"marker": "v", "color": "0.3", "linestyle": "none"})


def _limits(axes: Axes, rows: list[Row]) -> None:
    """Whole decades. The lower end of an interval may lie far below them."""
    lowest = min(row["ber"] or row["ber_high"] / _ARROW for row in rows)
    highest = max(row["ber_high"] for row in rows)
    axes.set_ylim(10 ** math.floor(math.log10(lowest / 1.5)), 10 ** math.ceil(math.log10(highest)))
    first, last = (end(row["snr_db"] for row in rows) for end in (min, max))
    margin = 0.08 * (last - first) or 1
    axes.set_xlim(first - margin, last + margin)
