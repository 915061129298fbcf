"""Where the points of a study go: along the horizontal axis, into line styles or into panels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from icprecode.designs.table import DESIGNS, in_order
from icprecode.model.detectors import DETECTORS
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import Point, with_shared_draws
from icprecode.report.figures.selection import Source
from icprecode.report.figures.series import Series
from icprecode.report.figures.style import RATE_UNIT
from icprecode.report.figures.wording import (
    axis_label,
    coordinates_text,
    value_words,
    wrapped,
)
from icprecode.report.headings import adaptation_words, is_drawn
from icprecode.report.metrics import quantity_words
from icprecode.scenario.cases import EBN0, LEVELS, POWER, SNR, case_identity

_MOST_STYLES = 6
_MOST_CURVES = 12  # in one panel, beyond which cases get panels in place of line styles
_LOG_SPAN = 100  # values that span this factor in about equal ratios get a logarithmic axis
_LEVEL_TICKS = 5  # more words than this along an axis are slanted
_SAME = 1e-9  # curves that differ by less than this share of their values are one

Keys = tuple[str, ...]


class Arrangement:
    """`x` is the key along the axis: by default the SNR, or at one SNR the first swept key.

    Of the keys that still vary, the first with few enough values sets the line style, and the
    others make panels. Without `panels`, they all set the line style. With `pooled`, all cases
    of a design at one SNR are one series. All series cover the same channel draws.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        points: Sequence[Point],
        x: str | None,
        panels: bool = True,
        pooled: bool = False,
    ) -> None:
        level = _level(points, x)
        self._pooled = pooled
        every = (group for source in sources for group in source.contents.swept)
        groups = list(dict.fromkeys(tuple(level if k in LEVELS else k for k in g) for g in every))
        swept = list(dict.fromkeys(key for group in groups for key in group))
        self.x = x or _default_axis(points, level, swept)
        points = with_shared_draws([point for point in points if self.x in point.coordinates])
        self._sources = sources
        self._values = _distinct(points, (self.x,))
        self._numeric = all(type(value[self.x]) in (int, float) for value in self._values.values())
        groups += [(level,)] if level not in swept else []
        groups = [(level,)] if pooled else groups
        varying = list(filter(None, (self._varying(points, group) for group in groups)))

        designs = {point.design for point in points}
        curves = len({(point.file, point.design, point.detector) for point in points})
        most = min(_MOST_STYLES // len(sources), _MOST_CURVES // max(curves, 1))
        few = [keys for keys in varying if len(_distinct(points, keys)) <= most]
        self._styled = tuple(key for keys in (few[:1] if panels else varying) for key in keys)
        self._paneled = tuple(key for keys in varying for key in keys if key not in self._styled)
        self._variants = list(dict.fromkeys(map(self._variant, points)))
        self._panels = _distinct(points, self._paneled)
        self._looks = list(DESIGNS) + in_order(designs - DESIGNS.keys())
        self._shown = in_order(designs)
        self._detectors = {point.detector for point in points}
        fixed = [k for k in (*swept, level) if k != self.x and len(_distinct(points, (k,))) == 1]
        self._fixed = _picked(points[0], fixed) if points else {}
        self._has_two_data_rates = len(_data_rates(points)) > 1
        self._metrics = {point.metric for point in points}
        self._has_two_metrics = any(p.record.settings.metric != "symbol" for p in points)
        self.series = self.curves(points)

    def quantity(self, user: int | None) -> str:
        """The label of an axis of rates. It names their metric wherever there are two to choose."""
        words = "sum rate" if user is None else f"rate of user {user + 1}"
        if self._has_two_metrics and len(self._metrics) == 1:
            words = quantity_words(min(self._metrics), user)
        return f"{words.capitalize()} ({RATE_UNIT})"

    @cached_property
    def headings(self) -> list[str]:
        """For each panel, the values that all its curves share, and their channel draws."""
        headings = []
        for panel, values in enumerate(self._panels.values()):
            points = [point for series in self.in_panel(panel) for point in series.points]
            parts = [coordinates_text(values | self._fixed), _draw_words(points)]
            parts.append(_adaptation_words(points))
            if len(self._detectors) == 1:
                parts += map(_detector_words, self._detectors)
            headings.append(", ".join(filter(None, parts)))
        return headings

    def curves(self, points: Iterable[Point]) -> list[Series]:
        """A series for each curve of these points. Points without a place are left out."""
        grouped: dict[tuple[Any, ...], list[Point]] = {}
        for point in points:
            place = self._variant(point), case_identity(_picked(point, self._paneled))
            fixed = _picked(point, self._fixed).items() <= self._fixed.items()
            if fixed and place[0] in self._variants and place[1] in self._panels:
                grouped.setdefault((*place, point.design, point.detector), []).append(point)
        found = []
        for (variant, panel, design, _), members in grouped.items():
            placed = self._along_axis(members)
            if not placed:
                continue
            found.append(
                Series(
                    list(placed.values()),
                    self.x,
                    np.array(list(placed)),
                    self._looks.index(design),
                    [*self._shown, design].index(design),
                    self._variants.index(variant),
                    "",
                    list(self._panels).index(panel),
                    coordinates_text(self._panels[panel]),
                    self._qualifier(members),
                    len(self._shown) == 1 < len(self._variants),
                    len(self._sources) == 1,
                )
            )
        found = [replace(series, prefix=self._prefix([series])) for series in found]
        return sorted(found, key=lambda series: (series.variant, series.look))

    def merge_equal_curves(self) -> None:
        self.series = self.merged(self.series, lambda series: series.results)

    def merged(self, curves: Sequence[Series], values: Callable[[Series], Any]) -> list[Series]:
        """Each curve once, where several cases of a file give a design the same values."""
        groups: list[list[Series]] = []
        places: dict[object, list[tuple[np.ndarray, list[Series]]]] = {}
        for series in curves:
            own = np.asarray(values(series))
            first = series.points[0]
            place = first.file, series.panel, first.design, first.detector, series.remarks
            met = places.setdefault((*place, tuple(series.x), own.shape), [])
            equal = (g for x, g in met if np.allclose(x, own, _SAME, 0, equal_nan=True))
            group = next(equal, None)
            if group is None:
                group = []
                met.append((own, group))
                groups.append(group)
            group.append(series)
        return [replace(group[0], prefix=self._prefix(group)) for group in groups]

    def _prefix(self, group: Sequence[Series]) -> str:
        """The words that name the cases of a curve, or none if it has all cases of its file."""
        file = group[0].points[0].file
        label = [self._sources[file].label] if len(self._sources) > 1 else []
        if len(group) < sum(variant[0] == file for variant in self._variants) or len(group) == 1:
            firsts = (each.points[0] for each in group)
            cases = (coordinates_text(_picked(p, self._styled), p.record.model) for p in firsts)
            label += filter(None, [" or ".join(cases)])
        return ", ".join(label) + (": " if label else "")

    def in_panel(self, panel: int) -> list[Series]:
        return [series for series in self.series if series.panel == panel]

    def label(self, canvas: Canvas, axes: Axes, panel: int, *notes: str) -> None:
        """Give a panel its heading and its horizontal axis, before anything is drawn in it."""
        canvas.heading(axes, ", ".join(filter(None, [self.headings[panel], *notes])))
        axes.set_xlabel(axis_label(self.x), parse_math=False, usetex=False)
        values = [value[self.x] for value in self._values.values()]
        if not self._numeric:
            slant: dict[str, Any] = (
                {"rotation": 35, "ha": "right"} if len(values) > _LEVEL_TICKS else {}
            )
            canvas.axis_words[axes] = [value_words(self.x, value) for value in values]
            words = [wrapped(each, 16) for each in canvas.axis_words[axes]]
            axes.set_xticks(range(len(values)), words, parse_math=False, **slant)
        elif self.x.endswith(("_db", "_dbm")):
            return
        elif 0 < _LOG_SPAN * min(values) <= max(values) and np.median(values) < max(values) / 4:
            axes.set_xscale("log")
        elif all(isinstance(value, int) for value in values):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    def _qualifier(self, points: Sequence[Point]) -> str:
        parts = [_detector_words(points[0].detector)] if len(self._detectors) > 1 else []
        rates = _data_rates(points) if self._has_two_data_rates else []
        if rates:
            ends = dict.fromkeys(f"{rate:.3g}" for rate in (rates[0], rates[-1]))
            parts.append(f"{' to '.join(ends)} {RATE_UNIT}")
        if parts:
            return ", ".join(parts)
        metrics = {point.metric for point in points}
        if not len(metrics) == 1 < len(self._metrics):
            return ""
        return quantity_words(metrics.pop()).removesuffix(" sum rate")

    def _along_axis(self, points: Iterable[Point]) -> dict[float, Point]:
        if self._pooled:
            return dict(enumerate(points))
        placed = {}
        order = {identity: n for n, identity in enumerate(self._values)}
        for point in points:
            identity = case_identity(_picked(point, [self.x]))
            if self.x in LEVELS or identity in order:
                placed[point.coordinates[self.x] if self._numeric else order[identity]] = point
        return dict(sorted(placed.items()))

    def _variant(self, point: Point) -> tuple[int, str]:
        return point.file, case_identity(_picked(point, self._styled))

    def _varying(self, points: Sequence[Point], group: Keys) -> Keys:
        """The keys of a group that vary, unless they only move with the axis."""
        keys = tuple(k for k in group if k != self.x and len(_distinct(points, (k,))) > 1)
        follow = self.x in group and len(_distinct(points, group)) == len(self._values)
        return () if follow else keys


def _data_rates(points: Iterable[Point]) -> list[float]:
    """The distinct data rates of points of error rates, in rising order, where they are known."""
    rates = (point.errors.data_rate for point in points if point.errors)
    return sorted({round(rate, 9) for rate in rates if not np.isnan(rate)})


def _draw_words(points: Sequence[Point]) -> str:
    draws = [point.draws for point in points] or [1]
    if max(draws) > 1:
        return f"{' to '.join(map(str, sorted({min(draws), max(draws)})))} channel draws"
    is_draw = any(is_drawn(p.record.settings) or p.record.realizations > 1 for p in points)
    return "one channel draw" if is_draw else ""


def _adaptation_words(points: Sequence[Point]) -> str:
    """Under a channel error, a throughput depends much on the channel that its codes adapt to."""
    adapted = (p for p in points if p.delivered or p.metric == "throughput")
    cases = [point.record.settings for point in adapted if point.record.estimates]
    is_swept = any("throughput.adaptation" in point.record.case for point in points)
    return adaptation_words(cases) if cases and not is_swept else ""


def _detector_words(detector: str | None) -> str:
    return f"{DETECTORS[detector].words} detector" if detector else ""


def _level(points: Sequence[Point], x: str | None) -> str:
    """The key that stands for the SNR: the one along the axis, or the one that states the grid."""
    if x in LEVELS:
        return str(x)
    if all(p.detector and EBN0 in p.coordinates and p.record.settings.has(EBN0) for p in points):
        return EBN0
    return POWER if all(POWER in point.coordinates for point in points) else SNR


def _default_axis(points: Sequence[Point], level: str, swept: Sequence[str]) -> str:
    keys = [key for key in (level, *swept) if len(_distinct(points, (key,))) > 1]
    return (*keys, *swept, level)[0]


def _picked(point: Point, keys: Iterable[str]) -> dict[str, Any]:
    coordinates = point.coordinates
    return {key: coordinates[key] for key in keys if key in coordinates}


def _distinct(points: Iterable[Point], keys: Keys) -> dict[str, dict[str, Any]]:
    """The combinations of values that these keys take, by their identities, as first met."""
    return {case_identity(values): values for point in points for values in [_picked(point, keys)]}
