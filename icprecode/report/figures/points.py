"""The stored points that a selection picks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icprecode.errors import InputError
from icprecode.link.counts import ErrorRates
from icprecode.report.figures.selection import Selection, Source, passes
from icprecode.report.metrics import chosen_metric, in_metric, with_objective_in
from icprecode.report.rows import Row, ber_keys, ber_row, ebn0_field, power_field, rate_row
from icprecode.report.shared_draws import on_shared_draws
from icprecode.report.throughput import throughput_row
from icprecode.spellings.messages import decibels
from icprecode.store.ber_point import BerPoint
from icprecode.store.item_table import Fields, ItemTable
from icprecode.store.record import Record


@dataclass(frozen=True, eq=False)
class Point:
    """One design in one case at one SNR: its rates, or with a detector its error rates.

    A point that is `delivered` stands for the throughput with that detector.
    """

    file: int
    record: Record
    design: str
    snr_db: float
    realizations: np.ndarray  # the chosen ones among those whose rates are stored
    detector: str | None = None
    metric: str = "symbol"  # of the rates in its `fields` and its `row`
    delivered: bool = False

    @property
    def coordinates(self) -> dict[str, Any]:
        levels = {"snr_db": self.snr_db} | power_field(self.record, self.snr_db)
        if self.detector and not self.delivered:
            levels |= ebn0_field(self.record, (self.design, self.detector, self.snr_db))
        return self.record.case | {key: x for key, x in levels.items() if x is not None}

    @property
    def fields(self) -> Fields:
        table = self.record.rates.get(self.design, ItemTable())
        if not len(self.realizations) or len(table.missing(self.snr_db, self.realizations)):
            return {}
        return in_metric(table.get(self.snr_db, self.realizations), self.metric)

    @property
    def errors(self) -> BerPoint | None:
        """The frames of a point of error rates."""
        is_coded = self.detector and not self.delivered
        return (
            self.record.errors[self.design, str(self.detector), self.snr_db] if is_coded else None
        )

    @property
    def covered(self) -> np.ndarray:
        """The realizations that its values rest on."""
        point = self.errors
        return np.arange(min(point.realizations, point.log.frames)) if point else self.realizations

    @property
    def draws(self) -> int:
        """The independent channel draws that it covers."""
        return len(np.unique(self.covered // self.record.repeats))

    def in_record(self, record: Record) -> "Point":
        """The point in a copy of its record that may hold fewer realizations."""
        if record is self.record:
            return self
        link = self.design, str(self.detector)
        table = (
            record.throughputs[link]
            if self.delivered
            else record.rates.get(self.design, ItemTable())
        )
        held = np.intersect1d(self.realizations, np.flatnonzero(table.done(self.snr_db)))
        return replace(self, record=record, realizations=held)

    def errors_of(self, user: int) -> ErrorRates | None:
        """One user's error rates, with their own intervals, if there is such a user who sends."""
        point = self.record.errors[self.design, str(self.detector), self.snr_db]
        if user >= point.log.errors.shape[1] or not point.of_user(user).bits:
            return None
        return self.record.error_rates(point.of_user(user))

    def row(self) -> Row:
        if self.delivered:
            link = self.design, str(self.detector)
            return throughput_row(self.record, link, self.snr_db, self.realizations)
        if self.detector:
            return ber_row(self.record, (self.design, self.detector, self.snr_db))
        record = self.record
        if self.metric != record.settings.metric:
            record = with_objective_in(record, self.metric)
        row = rate_row(record, self.design, self.snr_db, self.realizations, self.metric)
        return in_metric(row, self.metric)


def rate_points(sources: Sequence[Source], selection: Selection) -> Iterator[Point]:
    for file, record in _records(sources):
        for design in record.designs:
            table = record.rates[design]
            if passes(design, selection.designs):
                for snr_db in table.snr_db:
                    chosen = selection.realizations(table.done(snr_db))
                    if passes(snr_db, selection.snr_db) and len(chosen):
                        metric = chosen_metric(record.settings, selection.metric)
                        yield Point(file, record, design, snr_db, chosen, metric=metric)


def chosen_points(
    sources: Sequence[Source],
    selection: Selection,
    what: str = "rates",
    command: str = "`icprecode rate`",
    fits: Callable[[Point], bool] = lambda point: True,
) -> list[Point]:
    """At least one point, or else an error that names `what` is missing and its `command`."""
    chosen = list(filter(fits, rate_points(sources, selection)))
    if chosen:
        return chosen
    raise selection.nothing_in(sources, what, command)


def error_points(sources: Sequence[Source], selection: Selection) -> list[Point]:
    points = []
    for file, record in _records(sources):
        for key in ber_keys(record):
            if all(map(passes, key, (selection.designs, selection.detectors, selection.snr_db))):
                design, detector, snr_db = key
                rated = np.flatnonzero(record.rates.get(design, ItemTable()).done(snr_db))
                points.append(Point(file, record, design, snr_db, rated, detector))
    if not points:
        raise selection.nothing_in(sources, "error rates", "`icprecode ber`")
    return points


def throughput_points(sources: Sequence[Source], selection: Selection) -> list[Point]:
    points = []
    for file, record in _records(sources):
        for design, detector in record.links:
            table = record.throughputs[design, detector]
            if passes(design, selection.designs) and passes(detector, selection.detectors):
                for snr_db in table.snr_db:
                    chosen = selection.realizations(table.done(snr_db))
                    if passes(snr_db, selection.snr_db) and len(chosen):
                        point = Point(file, record, design, snr_db, chosen, detector)
                        points.append(replace(point, delivered=True))
    if not points:
        raise selection.nothing_in(sources, "throughputs", "`icprecode throughput`")
    return points


def with_shared_draws(
    points: Sequence[Point], references: Sequence[tuple[Record, np.ndarray]] = ()
) -> list[Point]:
    """The points on the draws that they all cover, and any `references` too."""
    cut = on_shared_draws([*((point.record, point.covered) for point in points), *references])
    return [point.in_record(cut[point.record]) for point in points]


def at_one_snr(points: Sequence[Point], selection: Selection) -> list[Point]:
    """The points at the SNR that was asked for, or else at the highest stored."""
    if len(selection.snr_db) > 1:
        raise InputError(f"--snr: this kind shows one SNR, found {decibels(selection.snr_db)}")
    highest = max(point.snr_db for point in points)
    return [point for point in points if point.snr_db == highest]


def _records(sources: Sequence[Source]) -> Iterator[tuple[int, Record]]:
    for file, source in enumerate(sources):
        for record in source.contents.records.values():
            yield file, record
