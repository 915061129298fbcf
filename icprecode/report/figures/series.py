"""The chosen results of one design in one file: what one curve shows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.errors import InputError
from icprecode.report.figures.selection import Selection, Source, decibels, passes
from icprecode.report.rows import Row, rate_row
from icprecode.store.results import Results
from icprecode.store.sheet import Fields


@dataclass(frozen=True, eq=False)
class Series:
    """`items` holds the chosen stored realizations at each chosen SNR, in rising order."""

    results: Results
    design: str
    file: int
    prefix: str  # of its legend entries; empty if there is only one file
    items: dict[float, np.ndarray]

    @property
    def name(self) -> str:
        """The legend entry. A solution that leaks is never presented as aligned."""
        sheet, note = self.results.sheets.get(self.design), ""
        for flag, text in (("aligned", " (leaks)"), ("feasible", " (not aligned: infeasible)")):
            if sheet and flag in sheet.fields:
                note = text if any(0 in self.fields(snr)[flag] for snr in self.items) else note
        return self.prefix + self.design + note

    def fields(self, snr_db: float) -> Fields:
        return self.results.sheets[self.design].get(snr_db, self.items[snr_db])

    def rows(self) -> list[Row]:
        return [rate_row(self.results, self.design, *item) for item in self.items.items()]

    def gaps(self) -> list[str]:
        """A warning if some points lack realizations."""
        total = self.results.realizations
        counts = {snr: len(stored) for snr, stored in self.items.items() if len(stored) < total}
        return partial_warning(self.name, counts, total)


def series_of(sources: Sequence[Source], file: int, design: str, selection: Selection) -> Series:
    """It has no items where none of the design's rates are chosen."""
    results, items = sources[file].results, {}
    if sheet := results.sheets.get(design):
        grid = [snr for snr in sheet.snr_db if passes(snr, selection.snr_db)]
        items = {snr: selection.realizations(sheet.done(snr)) for snr in grid}
    prefix = f"{sources[file].label}: " if len(sources) > 1 else ""
    return Series(results, design, file, prefix, {s: r for s, r in items.items() if len(r)})


def chosen_series(
    sources: Sequence[Source],
    selection: Selection,
    what: str = "rates",
    command: str = "`icprecode rate`",
    fits: Callable[[Series], bool] = lambda series: True,
) -> list[Series]:
    """At least one series, or else an error that names `what` is missing and its `command`."""
    every = (
        series_of(sources, file, design, selection)
        for file, source in enumerate(sources)
        for design in source.results.designs
        if passes(design, selection.designs)
    )
    if chosen := [series for series in every if series.items and fits(series)]:
        return chosen
    raise selection.nothing_in(sources, what, command)


def at_one_snr(chosen: Sequence[Series], selection: Selection) -> tuple[float, list[Series]]:
    """The SNR asked for, or else the highest stored, and the series that have it."""
    if len(selection.snr_db) > 1:
        raise InputError(f"--snr: this kind shows one SNR, found {decibels(selection.snr_db)}")
    snr = max(max(series.items) for series in chosen)
    return snr, [replace(s, items={snr: s.items[snr]}) for s in chosen if snr in s.items]


def absences(
    sources: Sequence[Source], selection: Selection, shown: Sequence[Series]
) -> Iterator[str]:
    """Warnings about designs and files that were asked for and are not in the figure."""
    names = [name for name in selection.designs if all(s.design != name for s in shown)]
    files = {series.file for series in shown}
    names += [source.label for file, source in enumerate(sources) if file not in files]
    return (f"{name} is left out, as it has no such results stored" for name in names)


def partial_warning(name: str, counts: dict[float, int], total: int) -> list[str]:
    """`counts` holds the number of realizations at each SNR that lacks some."""
    if not counts:
        return []
    return [
        f"{name} at {decibels(counts)} covers only some of the {total} realizations "
        f"(as few as {min(counts.values())})"
    ]
