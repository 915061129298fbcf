"""The lines that rates are held against: saturation, and the rate of Gaussian inputs."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series, series_of
from icprecode.report.figures.style import RATE_UNIT, Style, line_style
from icprecode.report.rows import Row

_GAUSSIAN_DESIGNS = ("gaussian", "gaussian-eigen")
_FULL: Style = {"color": "0.2", "linewidth": 0.8, "linestyle": (0, (7, 3)), "zorder": 1.8}
_LOWER: Style = _FULL | {"linestyle": (0, (1, 2))}


def gaussian_inputs(
    canvas: Canvas,
    axes: Axes,
    sources: Sequence[Source],
    selection: Selection,
    shown: Sequence[Series],
    user: int | None,
) -> None:
    """The Gaussian optimum with Gaussian inputs, from each file, whichever designs are chosen."""
    for file in sorted({series.file for series in shown}):
        forms = (series_of(sources, file, design, selection) for design in _GAUSSIAN_DESIGNS)
        series = max(forms, key=lambda form: len(form.items))
        if series.items:
            rates = [_of(series.fields(s)["gaussian_rates"].mean(0), user) for s in series.items]
            style: Style = {"color": "k", "linewidth": 1.6, "linestyle": line_style(file)}
            style |= {"marker": "_", "markersize": 12} if len(rates) == 1 else {}
            name = f"{series.prefix}Gaussian inputs"
            axes.plot(list(series.items), rates, label=name, **style)
            canvas.explain(name, style)


def saturation(
    canvas: Canvas, line: Callable[..., object], rows: Mapping[Series, list[Row]], user: int | None
) -> float:
    """Draw where the alphabets saturate, with all streams and with fewer. Returns the highest."""
    lines = {}
    for series, own in rows.items():
        system = series.results.ensemble.system(0, 0)
        full = _of(system.bits, user)
        lines[full] = "saturation", _FULL
        for row in own:
            level = _of(np.multiply([c.bits for c in system.constellations], row["streams"]), user)
            if level > 0:
                cause = "of alignment" if "leakage" in row else "with fewer streams"
                lines.setdefault(level, (f"saturation {cause}", _LOWER))
    for level, (text, style) in sorted(lines.items(), reverse=True):
        name = f"{text}, {level:.4g} {RATE_UNIT}"
        line(level, label=name, **style)
        canvas.explain(name, style)
    return max(lines)


def _of(values: np.ndarray, user: int | None) -> float:
    return float(values.sum() if user is None else values[user])
