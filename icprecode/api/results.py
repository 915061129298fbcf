"""The results of a run or of a file, as rows, arrays, figures and exports."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from icprecode.api.links import by_realization
from icprecode.api.selection import (
    check_realization,
    chosen_cases,
    chosen_designs,
    chosen_grid,
    chosen_reference,
    chosen_sets,
    figure_of,
    parse_metric,
    shown_sets,
)
from icprecode.designs.table import in_order
from icprecode.errors import InputError, caution
from icprecode.report import text
from icprecode.report.cautions import cautions
from icprecode.report.exports import WRITERS
from icprecode.report.overwriting import check_replaceable
from icprecode.report.rows import Row, alignment_row, stored_ber_rows, stored_rate_rows
from icprecode.report.shared_draws import rows_on_shared_draws
from icprecode.report.thresholds import snr_at
from icprecode.report.throughput import stored_throughput_rows
from icprecode.scenario.cases import point_text
from icprecode.spellings.messages import decibels, listing
from icprecode.spellings.words import parse_choice
from icprecode.store.atomic import replacing
from icprecode.store.contents import Contents
from icprecode.store.fields import precoder_stacks, precoders_of
from icprecode.store.forcing import pending_warnings
from icprecode.store.item_table import ItemTable
from icprecode.store.old_results import revision_warnings
from icprecode.store.record import Record
from icprecode.store.sets import choices, one_set
from icprecode.store.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("rate", "ber", "fer", "throughput")


def load(
    path: str | os.PathLike[str], *, metric: str | None = None, receiver: str | None = None
) -> Results:
    """Open a result file, with whatever unfinished runs have saved beside it.

    This runs no code, and needs neither the scenario nor the functions that made the results.

    Args:
        path: A result file of any released format.
        metric: Takes only the sets of precoders that were designed for this metric.
        receiver: Likewise for this receiver.

    Returns:
        Everything that the file holds. Results of an older revision come with a warning.

    Examples:
        >>> import icprecode, tempfile
        >>> scenario = {"modulation": "bpsk", "snr_db": [0, 5], "channels": [[1]]}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = icprecode.run(scenario, ["none"], output=f"{folder}/s.h5")
        ...     load(f"{folder}/s.h5")
        <Results 'scenario': none at 0, 5 dB>
    """
    contents, pending = Store(Path(path)).read_with_pending()
    contents = chosen_sets(contents, metric, receiver)
    caution(pending_warnings(Path(path), pending))
    caution(f"{path}: {warning}" for warning in revision_warnings(contents.records.values()))
    return Results(contents)


class Results:
    """What `run` and `load` return.

    Several methods take `where`, which picks cases of a sweep. It is a dictionary with a value or
    a list of values for some swept keys, such as `{"channels.cross_gain_db": -5}`. Realizations
    count from 0.

    `throughput` may design otherwise than `rate`, so there can be several sets of precoders. Rows
    and figures of throughput take the sets that have it, and all else takes that of `rate`, unless
    `metric` and `receiver` choose another.

    Attributes:
        cases: For each case, a dictionary with the value of each swept key.
        designs: The names of the designs that have results.

    Examples:
        >>> import icprecode
        >>> drawn = {"model": "rayleigh", "realizations": 1}
        >>> scenario = {"modulation": "bpsk", "snr_db": 0, "channels": drawn}
        >>> results = icprecode.run(scenario, ["none"], sweep={"users": [1, 2]})
        >>> results.cases, results.designs
        ([{'users': 1}, {'users': 2}], ['none'])
    """

    def __init__(
        self,
        contents: Contents,
        command: str | None = None,
        detectors: Sequence[str] = (),
        is_unfinished: bool = False,
    ) -> None:
        self._is_unfinished = is_unfinished  # so rows are cut to the draws that they share
        self._contents = contents
        self._command = command
        self._detectors = detectors  # in the order in which a run was asked for them
        records = contents.records.values()
        self.cases = [copy.deepcopy(first.case) for first, *_ in contents.by_case().values()]
        self.designs = in_order(name for record in records for name in record.all_designs)

    def __repr__(self) -> str:
        records = list(self._contents.records.values())
        grid = {snr for record in records for snr in record.all_snr_db}
        held = f"{listing(self.designs)} at {decibels(grid)}" if grid else "empty"
        cases = (
            f", in {len(self.cases)} cases of {listing(self._contents.keys)}"
            if any(self.cases)
            else ""
        )
        return f"<Results {records[0].settings.name if records else ''!r}: {held}{cases}>"

    def rows(
        self,
        kind: str = "rate",
        *,
        at: float | None = None,
        where: Any = None,
        versus: Any = None,
        metric: str | None = None,
        receiver: str | None = None,
        flat: bool = False,
    ) -> list[Row]:
        """The rows that `--format json` prints, ready for `pandas.DataFrame`.

        Args:
            kind: "rate", "throughput", or "ber" for error rates. "fer" gives the rows of "ber", and
                takes `at` for a frame error rate.
            at: A value of the objective, such as a sum rate, or an error rate. The rows then give
                the SNR that each design needs for it.
            where: The cases to take; by default all.
            versus: A design, or the values of a case such as `{"decoding": "own"}`. Rows of rates
                and of throughput then also hold their `difference` from that design in their case,
                or from their design in that case. Its `difference_stderr` is that of a paired
                comparison. With `at`, the gaps are measured from there.
            metric: "symbol" or the scenario's metric, which is the default. In rows of rates, `at`,
                `versus` and the field `outage` go by it.
                Any other metric chooses a set of precoders.
            receiver: Chooses the set of precoders that was designed for this receiver.
            flat: Gives the columns of `--format csv`, with one value in each.

        Returns:
            A dictionary for each case, design and SNR, and for a link each detector.

        Examples:
            >>> import icprecode
            >>> scenario = {"modulation": "qpsk", "snr_db": "-2:2", "channels": [[1]]}
            >>> results = icprecode.run(scenario, ["none"])
            >>> len(results.rows()), round(results.rows(at=1.0)[0]["snr_db"], 1)
            (5, 0.2)
        """
        if flat:
            nested = self.rows(
                kind, at=at, where=where, versus=versus, metric=metric, receiver=receiver
            )
            flattened = [text.flat(row) for row in nested]
            columns = text.columns_of(flattened)
            return [{name: row.get(name) for name in columns} for row in flattened]
        kind = parse_choice(kind, _KINDS, "kind")
        coded = kind in ("ber", "fer")
        if at is not None and not (
            isinstance(at, Real) and 0 < float(at) < (1 if coded else np.inf)
        ):
            expected = f"{kind.upper()} below 1" if coded else "rate"
            raise InputError(f"at: expected a positive {expected}, found {at!r}")
        if versus is not None and coded:
            raise InputError("--versus compares rates or throughputs, and takes no BER or FER")
        metric = parse_metric(metric)
        if metric and kind != "rate" and not any(self._contents.sets):
            raise InputError(f"metric: it chooses among rates, and rows of {kind} have none")
        contents = shown_sets(self._contents, kind, metric, receiver)
        found = self._rows_of(_at(contents, where), kind, metric)
        if versus is None:
            return [row for _, row in found] if at is None else snr_at(kind, found, at)
        reference = chosen_reference(contents, versus)
        # A reference counts also where `where` leaves it out.
        every = self._rows_of(contents, kind, metric) if where else found
        if at is not None:
            needed = snr_at(kind, every, at, reference)
            cases = [record.case.items() for record, _ in found]
            return [row for row in needed if any(row.get("case", {}).items() <= c for c in cases)]
        return reference.paired(found, every)

    def precoders(
        self,
        design: Any,
        snr_db: float | None = None,
        *,
        realization: int | None = None,
        where: Any = None,
        metric: str | None = None,
        receiver: str | None = None,
    ) -> list[np.ndarray]:
        """A design's precoders at one SNR.

        Args:
            design: Its name.
            snr_db: The SNR, which may be left out if only one is stored.
            realization: One channel realization; by default all.
            where: The one case to take, if there are several.
            metric: Chooses the set of precoders that was designed for this metric.
            receiver: Likewise for this receiver.

        Returns:
            A complex array for each user, and then for each common message. Its shape is
            (tx, streams) for one realization, and (realizations, tx, streams) for several.
            On a band, an axis for the groups stands before (tx, streams).

        Examples:
            >>> import icprecode
            >>> scenario = {"modulation": "bpsk", "snr_db": [0, 20], "channels": [[1]]}
            >>> icprecode.run(scenario, ["none"]).precoders("none", snr_db=20)
            [array([[10.+0.j]])]
        """
        record = _only_record(one_set(chosen_sets(_at(self._contents, where), metric, receiver)))
        (name,) = chosen_designs([self._contents], [design])
        table = record.rates.get(name, ItemTable())
        grid = chosen_grid(snr_db) or table.snr_db
        if len(grid) != 1 or grid[0] not in table.snr_db:
            held = f"one of {decibels(table.snr_db)}" if table.snr_db else "a design with rates"
            raise InputError(f"the precoders of {name} are not stored for just that; name {held}")
        check_realization(realization)
        wanted = np.arange(record.realizations) if realization is None else np.array([realization])
        lacking = table.missing(grid[0], wanted)
        if len(lacking):
            point = point_text(name, grid[0], record.case)
            raise InputError(f"{point} is not stored for realization {lacking[0]} (from 0)")
        fields = table.get(grid[0], wanted)
        if len(wanted) == 1:
            return precoders_of(fields, 0)
        return precoder_stacks(fields)

    def channels(self, *, where: Any = None, estimated: bool = False) -> np.ndarray:
        """The channels, with their gains.

        Args:
            where: The one case to take, if there are several.
            estimated: Gives the channels as the transmitters knew them, in place of the true ones.

        Returns:
            An array `[realization][j][i]` of (rx, tx) links, as from `icprecode.channels`.

        Examples:
            >>> import icprecode
            >>> drawn = {"model": "rayleigh", "realizations": 1}
            >>> scenario = {"modulation": "bpsk", "snr_db": 0, "channels": drawn}
            >>> icprecode.run(scenario, ["none"]).channels().shape
            (1, 2, 2, 2, 2)
        """
        cases = _at(self._contents, where).by_case().values()
        fullest = (max(records, key=lambda record: record.realizations) for records in cases)
        record = _only_record(self._contents.having(*fullest))
        return by_realization(
            record.estimates if estimated and record.estimates else record.channels
        )

    def plot(
        self,
        kind: str = "rate",
        *,
        x: str | None = None,
        where: Any = None,
        designs: Any = None,
        snr_db: Any = None,
        detectors: Any = None,
        realization: int | None = None,
        title: str | None = None,
        ax: Any = None,
        size: Any = None,
        style: Any = None,
        legend: Any = None,
        xlim: Any = None,
        ylim: Any = None,
        bounds: bool = False,
        metric: str | None = None,
        envelope: bool = False,
        versus: Any = None,
        receiver: str | None = None,
    ) -> Figure:
        """Draw a figure, as `icprecode plot` does.

        Args:
            kind: "rate", "user-rate", "ber", "user-ber", "fer", "region", "time", "convergence",
                "constellation", "distribution", "user-distribution", "throughput",
                "user-throughput", "objective", "throughput-objective" or "band".
            x: The key along the horizontal axis; by default the SNR, or at one SNR the first swept
                key.
            where: The cases to show; by default all.
            designs: The designs to show; by default all.
            snr_db: The SNRs to show; by default all.
            detectors: For error rates and throughput, the detectors to show; by default all.
            realization: One channel realization to show, in place of the mean.
            title: By default the scenario's name, or none with `ax` or `size`.
            ax: Your own matplotlib axes to draw into, one for each panel.
            size: "column", "page", or (width, height) in inches.
            style: The name of a matplotlib style, or the path of a .mplstyle file.
            legend: Other words for entries, by a design's name or by an entry's text, such as
                `{"none": "Identity"}`; "" leaves one out.
            xlim: The ends (low, high) of the horizontal axis; None leaves an end as it is.
            ylim: The same for the vertical axis.
            bounds: For error rates, also shows the upper bounds of points without errors.
            metric: For the kinds that show rates, "symbol" or by default the scenario's metric.
                Any other metric chooses a set of precoders.
            envelope: For "region", draws one boundary around all cases of a design.
            versus: A design or a case, as in `rows`. The figure then shows the paired differences
                from it, of the sum rate, the throughput or the objective.
            receiver: Chooses the set of precoders that was designed for this receiver.

        Returns:
            The matplotlib Figure.

        Examples:
            >>> import icprecode
            >>> scenario = {"modulation": "bpsk", "snr_db": [0, 5], "channels": [[1]]}
            >>> figure = icprecode.run(scenario, ["none"]).plot()
            >>> figure.axes[0].get_xlabel()
            'SNR (dB)'
        """
        into = [] if ax is None else np.ravel(ax).tolist()
        picks = x, where, designs, snr_db, detectors, realization, title
        looks = {"size": size, "style": style, "legend": legend, "xlim": xlim, "ylim": ylim}
        files = {"this study": self._contents}
        return figure_of(
            files, kind, *picks, into, bounds, metric, envelope, versus, receiver, **looks
        )

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        where: Any = None,
        designs: Any = None,
        snr_db: Any = None,
        metric: str | None = None,
        receiver: str | None = None,
    ) -> None:
        """Write precoders, channels, rates, throughput and error counts for other tools.

        Args:
            path: A file whose name ends in .csv, .mat or .npz.
            where: The cases to write; by default all.
            designs: The designs to write; by default all.
            snr_db: The SNRs to write; by default all.
            metric: Writes the set of precoders that was designed for this metric, with its results.
                By default that of `rate` is written.
            receiver: Likewise for this receiver.

        Examples:
            >>> import icprecode, numpy, tempfile
            >>> scenario = {"modulation": "bpsk", "snr_db": [0, 5], "channels": [[1]]}
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     icprecode.run(scenario, ["none"]).export(f"{folder}/s.npz")
            ...     dict(numpy.load(f"{folder}/s.npz"))["G1"].shape
            (1, 1, 1, 2, 1)
        """
        target = Path(path)
        write = WRITERS.get(target.suffix.lower())
        if write is None:
            raise InputError(
                f"--output: expected a name ending in {', '.join(WRITERS)}; found {path}"
            )
        check_replaceable(target, (each.settings for each in self._contents.records.values()))
        picks = chosen_designs([self._contents], designs), chosen_grid(snr_db)
        cases = _at(chosen_sets(self._contents, metric, receiver), where)
        passing = cases.having(*(r.selected(*picks) for r in cases.records.values())).in_use()
        chosen = one_set(passing)
        others = [record for key, record in passing.records.items() if key not in chosen.records]
        if others and not (metric or receiver):
            advice = choices(passing.having(*others))
            caution([f"the precoders and results of `throughput` are exported apart; {advice}"])
        if not chosen.records:
            raise InputError("the result holds nothing for that design and SNR")
        caution(cautions([row for r in chosen.records.values() for row in stored_rate_rows(r)]))
        with replacing(target) as stream:
            write(chosen, stream)

    def _rows_of(
        self, contents: Contents, kind: str, metric: str | None
    ) -> list[tuple[Record, Row]]:
        found = []
        for records in contents.by_case().values():
            rows = [(record, row) for record in records for row in self._rows(record, kind, metric)]
            found += self._ordered(records, rows)
        return rows_on_shared_draws(found) if self._is_unfinished and found else found

    def _rows(self, record: Record, kind: str, metric: str | None) -> list[Row]:
        if kind == "rate":
            rows = stored_rate_rows(record, metric)
        elif kind == "throughput":
            rows = stored_throughput_rows(record)
        else:
            rows = stored_ber_rows(record)
        if self._command == "ia-baseline":
            return [alignment_row(record, row) for row in rows]
        return rows

    def _ordered(
        self, records: list[Record], rows: list[tuple[Record, Row]]
    ) -> list[tuple[Record, Row]]:
        """The rows of one case. A run answers in the order in which it was asked."""
        if self._command is None:
            if len(records) == 1:
                return rows
            designs = in_order(design for record in records for design in record.all_designs)
            return sorted(rows, key=lambda x: (designs.index(x[1]["design"]), x[1].get("detector")))
        settings = records[0].settings
        detectors = [each for record in records for each in record.settings.detectors]
        if set(detectors) == set(self._detectors):
            detectors = list(self._detectors)
        asked = settings.designs, [None, *detectors], settings.snr_db
        places = [{value: place for place, value in enumerate(values)} for values in asked]
        fields = "design", "detector", "snr_db"
        return sorted(rows, key=lambda x: [p[x[1].get(name)] for p, name in zip(places, fields)])


def _at(contents: Contents, where: Any) -> Contents:
    return chosen_cases([contents], where)[0]


def _only_record(contents: Contents) -> Record:
    records = list(contents.records.values())
    if len(records) != 1:
        example = records[0].case if records else {}
        raise InputError(f"there are {len(records)} cases; pick one, as with where={example}")
    return records[0]


def contents_of(results: Results) -> Contents:
    """For the command line, which overlays several files."""
    return results._contents
