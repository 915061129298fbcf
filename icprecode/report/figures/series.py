"""What one curve shows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.detectors import DETECTORS
from icprecode.report.figures.points import Point
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.style import Z_95, Style, case_style, curve_style
from icprecode.report.rows import Row
from icprecode.report.statistics import student_95
from icprecode.scenario.cases import short_text
from icprecode.spellings.messages import decibels, listing

_RESULTS = (
    "rates",
    "rates_stderr",
    "saturation_rate",
    "ber_per_user",
    "ber_high",
    "fer",
    "throughput_per_user",
)


@dataclass(frozen=True, eq=False)
class Series:
    """The points of one design that differ only in `key`, at the rising positions `x`."""

    points: list[Point]
    key: str
    x: np.ndarray
    look: int  # its place among the colors and markers
    rank: int  # its design's place among those that are shown
    variant: int  # its line style, which stands for its file and case
    prefix: str  # of its legend entries; empty if there is only one variant
    panel: int
    heading: str  # of its panel, if there are several
    qualifier: str  # its detector, data rate or metric, if the figure has several
    is_case_of_one: bool = False  # whether the figure has one design, in several variants
    is_of_only_file: bool = True

    @property
    def design(self) -> str:
        return self.points[0].design

    @property
    def name(self) -> str:
        """What warnings call it, and the label of its artists."""
        detector = self.points[0].detector
        return (
            self.prefix + self.design + self._leaks + (f", {detector} detector" if detector else "")
        )

    @property
    def remarks(self) -> str:
        """What follows the design's words in the legend."""
        return self._leaks + (f", {self.qualifier}" if self.qualifier else "")

    @cached_property
    def _leaks(self) -> str:
        """A solution that leaks is never presented as aligned."""
        note = ""
        stored = [point.fields for point in self.points]
        for flag, text in (("aligned", " (leaks)"), ("feasible", " (not aligned: infeasible)")):
            note = text if any(0 in fields.get(flag, ()) for fields in stored) else note
        return note

    @cached_property
    def results(self) -> np.ndarray:
        """The numbers of the series, which tell whether two cases have the same curve."""
        return np.hstack([row.get(name) or 0 for row in self.rows for name in _RESULTS])

    @property
    def quantiles(self) -> np.ndarray:
        """The standard errors to each side of each point's 95 % interval.

        An error that is estimated from the scatter of a few draws calls for Student's t.
        """
        draws = np.array([point.draws for point in self.points])
        return np.where(draws > 1, student_95(draws - 1), Z_95)

    @property
    def style(self) -> Style:
        return self.with_dashes(None)

    def with_dashes(self, dashes: int | None) -> Style:
        """The style with this line, or for None with that of its variant."""
        if self.is_case_of_one:
            return case_style(self.variant, dashes)
        return curve_style(self.look, self.variant, dashes, self.rank)

    @cached_property
    def rows(self) -> list[Row]:
        return [point.row() for point in self.points]

    def user_errors(self, name: str, user: int | None) -> np.ndarray:
        """An error rate or an end of its interval, of one user or of all."""
        if user is None:
            return self.column(name)
        return np.array([getattr(point.errors_of(user), name, np.nan) for point in self.points])

    def column(self, name: str, user: int | None = None) -> np.ndarray:
        """A field of each row, or one user's entry of it; NaN where a row has none."""
        values = [row.get(name) for row in self.rows]
        if user is not None:
            values = [each[user] if each and user < len(each) else None for each in values]
        return np.array(values, float)

    def at(self, chosen: Iterable[bool]) -> str:
        """The curve and some of its points, for a warning."""
        values = [point.coordinates[self.key] for point, ok in zip(self.points, chosen) if ok]
        where = f"{self.key} = {listing(map(short_text, values))}"
        where = decibels(values) if self.key == "snr_db" else where
        return f"{self.name} at {where}" + (f" ({self.heading})" if self.heading else "")


def detector_styles(curves: Sequence[Series]) -> dict[Series, Style]:
    """Line styles tell the detectors apart. With only one, they are free to show the variants."""
    used = {series.points[0].detector for series in curves}
    detectors = [name for name in DETECTORS if name in used]
    styles = {}
    for series in curves:
        dashes = detectors.index(str(series.points[0].detector)) if len(detectors) > 1 else None
        styles[series] = series.with_dashes(dashes)
    return styles


def absences(
    sources: Sequence[Source], selection: Selection, shown: Sequence[Series]
) -> Iterator[str]:
    """Warnings about designs and files that were asked for and are not in the figure."""
    names = [name for name in selection.designs if all(s.design != name for s in shown)]
    files = {series.points[0].file for series in shown}
    names += [source.label for file, source in enumerate(sources) if file not in files]
    return (f"{name} is left out, as it has no such results stored" for name in names)
