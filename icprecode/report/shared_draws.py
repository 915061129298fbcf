"""Results cut to the channel draws that they all cover, since means over others do not compare."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from icprecode.errors import InputError
from icprecode.link.counts import ErrorLog
from icprecode.report.rows import Row, ber_row, rate_row
from icprecode.report.throughput import throughput_row
from icprecode.store.ber_point import BerPoint
from icprecode.store.record import Record
from icprecode.store.result_kinds import ResultKind


def covered(record: Record, row: Row) -> np.ndarray:
    """The realizations that are stored for the point of a row."""
    if "ber" in row:
        return np.arange(row["realizations"])
    if "throughput" in row:
        return np.flatnonzero(
            record.throughputs[row["design"], row["detector"]].done(row["snr_db"])
        )
    return np.flatnonzero(record.rates[row["design"]].done(row["snr_db"]))


def shared_realizations(points: Sequence[tuple[Record, np.ndarray]]) -> dict[Record, np.ndarray]:
    """For each record, the realizations of the draws that all points on its channels cover.

    Cases may differ in the times, subcarriers and channel errors that belong to one draw.
    """
    families = defaultdict(list)
    for record, realizations in points:
        families[_family(record)].append((record, realizations))
    shared: dict[Record, np.ndarray] = {}
    for members in families.values():
        draws = reduce(np.intersect1d, (each // _per_draw(record) for record, each in members))
        of_size: dict[int, np.ndarray] = {}
        for record, each in members:
            size = _per_draw(record)
            of_size[size] = np.intersect1d(
                of_size.get(size, each), each[np.isin(each // size, draws)]
            )
        shared |= {record: of_size[_per_draw(record)] for record, _ in members}
    return shared


def on_shared_draws(points: Sequence[tuple[Record, np.ndarray]]) -> dict[Record, Record]:
    """Each record with only its `shared_realizations`. It stays itself if its points lose none."""
    shared = shared_realizations(points)
    if not all(map(len, shared.values())):
        raise InputError(
            "these results have no channel draw in common, so they cannot be compared; "
            "finish their run, or choose fewer designs or SNRs"
        )
    longer = {record for record, each in points if len(each) > len(shared[record])}
    return {r: cut_to(r, kept) if r in longer else r for r, kept in shared.items()}


def rows_on_shared_draws(rows: Sequence[tuple[Record, Row]]) -> list[tuple[Record, Row]]:
    """The rows again, each over the draws that they all share."""
    cut = on_shared_draws([(record, covered(record, row)) for record, row in rows])
    return [(cut[r], row if cut[r] is r else row_again(cut[r], row)) for r, row in rows]


def row_again(record: Record, row: Row) -> Row:
    """The row of the same point, from what this record holds of it."""
    design, snr_db = row["design"], row["snr_db"]
    if "ber" in row:
        return ber_row(record, (design, row["detector"], snr_db))
    if "throughput" in row:
        return throughput_row(record, (design, row["detector"]), snr_db, covered(record, row))
    return rate_row(record, design, snr_db, covered(record, row), row["metric"])


def cut_to(record: Record, kept: np.ndarray) -> Record:
    """The record with the results of only these realizations, which are in rising order."""
    first = int(np.count_nonzero(kept == np.arange(len(kept))))

    def cut(kind: ResultKind[Any], key: Any, entry: Any) -> Any:
        if isinstance(entry, BerPoint):
            return _cut_frames(entry, first) if first else None
        return kind.where(key, entry, lambda snr_db, realizations: np.isin(realizations, kept))

    return record.mapped(cut)


def _family(record: Record) -> Hashable:
    """What records have in common whose realizations are the same draws.

    A sweep of the number of realizations asks for unequal ones.
    """
    value = record.settings.value
    seed = record.settings.seed if value("channels.model") else None
    source = value("channels.file"), value("channels.variable"), value("channels.select")
    is_fixed = not (value("channels.model") or value("channels.realizations"))
    swept = record.case.get("channels.realizations"), record.case.get("channels")
    return repr((seed, source, is_fixed, swept))


def _per_draw(record: Record) -> int:
    return record.error_draws * (record.per_draw or 1)


def _cut_frames(point: BerPoint, count: int) -> BerPoint:
    """The frames that met the first `count` realizations. Frames go round the realizations."""
    if count >= point.realizations:
        return point
    log = point.log
    rounds, rest = divmod(log.frames, point.realizations)
    in_round, realization = np.divmod(log.failed, point.realizations)
    met = realization < count
    failed = (in_round * count + realization)[met]
    frames = rounds * count + min(rest, count)
    point = replace(point, log=ErrorLog(frames, failed, log.errors[met]), realizations=count)
    return point.sized_for(count)
