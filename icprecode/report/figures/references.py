"""The lines that rates are held against: saturation, and the rate of Gaussian inputs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

from icprecode.designs.table import DESIGNS
from icprecode.rates.users import gaussian_rates
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import Point, rate_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import Series
from icprecode.report.figures.style import Style, ink, line_style, thin
from icprecode.report.rows import ceilings
from icprecode.scenario.cases import case_identity
from icprecode.store.fields import sends_common, transmission_of

_GAUSSIAN_DESIGNS = tuple(name for name, design in DESIGNS.items() if design.gaussian_optimum)
_FULL: Style = {"linestyle": (0, (7, 3)), "zorder": 1.8}
_LOWER: Style = _FULL | {"linestyle": (0, (1, 2))}


def gaussian_curves(
    sources: Sequence[Source], selection: Selection, arranged: Arrangement
) -> list[Series]:
    """The Gaussian optimum for each panel and line style, whichever designs are chosen."""
    shown = {_case(p): p.realizations for series in arranged.series for p in series.points}
    stored = rate_points(sources, replace(selection, designs=_GAUSSIAN_DESIGNS))
    wanted = ((point, shown.get(_case(point), point.realizations)) for point in stored)
    forms = arranged.curves(
        replace(point, realizations=realizations)
        for point, realizations in wanted
        if np.isin(realizations, point.realizations).all()
    )
    forms.sort(key=lambda series: (len(series.x), -series.look))
    longest = {(series.variant, series.panel): series for series in forms}
    return arranged.merged(
        [longest[place] for place in sorted(longest)],
        lambda series: np.hstack(list(map(_gaussian_rates, series.points))),
    )


def _case(point: Point) -> tuple[int, str]:
    return point.file, case_identity(point.record.case)


def _gaussian_rates(point: Point) -> np.ndarray:
    """Each user's mean rate with a joint receiver, where the stored one is for a linear one."""
    record = point.record
    fields = point.fields
    if record.settings.receiver != "mmse":
        return fields["gaussian_rates"].mean(axis=0)
    joint = record.settings.changed({"receiver": "map"})
    model = joint.model(record.channels)
    objective = record.settings_of(point.design).objective
    rates = []
    for index, realization in enumerate(point.realizations.tolist()):
        system = model.on(record.system(0, realization).channel).at_snr(point.snr_db)
        sent = transmission_of(system, point.design, fields, index)
        rates.append(gaussian_rates(system, sent, objective))
    return np.mean(rates, axis=0)


def gaussian_inputs(canvas: Canvas, axes: Axes, curves: Sequence[Series], user: int | None) -> None:
    for series in curves:
        rates = [_of(_gaussian_rates(point), user) for point in series.points]
        style: Style = {
            "color": ink(),
            "linewidth": 1.3 * rcParams["lines.linewidth"],
            "linestyle": line_style(series.variant),
        }
        style |= {"marker": "_", "markersize": 12} if len(rates) == 1 else {}
        name = f"{series.prefix}Gaussian inputs"
        canvas.curve(axes, name, series.x, rates, style)
        canvas.explain(name, style)


def saturation(
    canvas: Canvas, axes: Axes, shown: Sequence[Series], user: int | None, upright: bool = False
) -> float:
    """Draw where the alphabets saturate, with all streams and with fewer. Returns the highest."""
    lines: dict[float, tuple[str, Style]] = {}
    stairs = set()
    highest = 0.0
    has_choices = any(p.record.model.has_choices for series in shown for p in series.points)
    full = "Saturation of the fixed constellations" if has_choices else "Saturation"
    for series in shown:
        levels = np.array([_level(p, p.record.settings.streams, True, user) for p in series.points])
        if np.isnan(levels).any():  # chosen constellations keep clear of saturation
            highest = np.nanmax(
                [highest, *series.column("sum_rate" if user is None else "rates", user)]
            )
        if np.isnan(levels).all():
            continue
        if not (levels == levels[0]).all():  # the axis changes the alphabet
            stairs.add((tuple(series.x), tuple(levels)))
            continue
        lines[levels[0]] = full, _FULL
        for point, row in zip(series.points, series.rows):
            level = _level(point, row["streams"], sends_common(point.fields), user)
            if level > 0:
                cause = "of alignment" if "leakage" in row else "with fewer streams"
                lines.setdefault(level, (f"Saturation {cause}", _LOWER))
    for level, (name, style) in sorted(lines.items(), reverse=True):
        (axes.axvline if upright else axes.axhline)(level, label=name, **style | thin())
        canvas.explain(name, style | thin())
    for x, steps in sorted(stairs):
        canvas.curve(axes, full, x, steps, _FULL | thin())
        canvas.explain(full, _FULL | thin())
    return float(np.nanmax([highest, *lines, *(level for _, steps in stairs for level in steps)]))


def _level(point: Point, streams: Sequence[int], common: bool, user: int | None) -> float:
    if point.record.model.has_choices:
        return np.nan
    each, total = ceilings(point.record.model, streams, common)
    return total if user is None else _of(each, user)


def _of(values: np.ndarray, user: int | None) -> float:
    if user is None:
        return float(values.sum())
    return float(values[user]) if user < len(values) else np.nan
