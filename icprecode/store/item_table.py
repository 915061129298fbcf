"""One design's results over SNR and realization."""

from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np

from icprecode.store.components import SUMS, lead

Fields = dict[str, np.ndarray]

# Of two results with equal revisions, the better is the higher in the first of these to differ.
_ACCURACY = (("rate_target", -1), ("rate_budget", 1), ("frames", 1))


class ItemTable:
    """Named arrays with axes (snr_db, realization, ...), NaN where nothing is stored."""

    _ALWAYS = "rates"  # a field that every item has, with a value for each user

    def __init__(self, snr_db: Iterable[float] = (), fields: Fields | None = None) -> None:
        self.rows = {float(snr): row for row, snr in enumerate(snr_db)}
        self.fields = fields or {}

    @property
    def snr_db(self) -> list[float]:
        """The SNR values at which anything is stored, in rising order."""
        return sorted(snr for snr in self.rows if self.done(snr).any())

    def done(self, snr_db: float) -> np.ndarray:
        """For each realization so far, whether it is stored."""
        rates = self.fields.get(self._ALWAYS, np.empty((0, 0, 1)))
        row = self.rows.get(snr_db, len(rates))
        return ~np.isnan(rates[row, :, 0]) if row < len(rates) else np.zeros(0, bool)

    def missing(self, snr_db: float, realizations: np.ndarray) -> np.ndarray:
        return realizations[~np.isin(realizations, np.flatnonzero(self.done(snr_db)))]

    def get(self, snr_db: float, realizations: np.ndarray | Sequence[int]) -> Fields:
        """Every field of these stored items, with the realization as the first axis."""
        row = self.rows[snr_db]
        return {name: values[row, realizations] for name, values in self.fields.items()}

    def stored(self, snr_db: float) -> Fields:
        """Every field of all items that are stored at this SNR."""
        return self.get(snr_db, np.flatnonzero(self.done(snr_db)))

    def put(self, snr_db: float, realizations: np.ndarray, fields: Fields, total: int) -> None:
        """Store items in place of any others, with room for `total` realizations."""
        row = self.rows.setdefault(snr_db, len(self.rows))
        self._reserve(fields, total)
        for name, whole in self.fields.items():
            values = fields.get(name, whole[row, :0])
            whole[row, realizations] = padded(values, (len(realizations), *whole.shape[2:]))

    def absorb(self, other: "ItemTable", total: int) -> None:
        """Take the items that this table lacks, and those that outrank its own."""
        for snr in other.snr_db:
            offered = np.flatnonzero(other.done(snr))
            new = self.missing(snr, offered)
            both = np.setdiff1d(offered, new)
            if len(both):
                new = np.union1d(new, both[outranks(other.get(snr, both), self.get(snr, both))])
            if len(new):
                self.put(snr, new, other.get(snr, new), total)

    def at(self, snr_db: Iterable[float]) -> Self:
        """A copy with only these of the stored SNR values."""
        kept = list(snr_db)
        rows = [self.rows[snr] for snr in kept]
        return type(self)(kept, {name: values[rows] for name, values in self.fields.items()})

    def where(self, keeps: Callable[[float, np.ndarray], np.ndarray]) -> Self:
        """A copy with only some items. `keeps` marks them among the realizations of each SNR."""
        table = type(self)()
        for snr in self.snr_db:
            done = self.done(snr)
            stored = np.flatnonzero(done)
            kept = stored[keeps(snr, stored)]
            if len(kept):
                table.put(snr, kept, self.get(snr, kept), len(done))
        return table

    def _reserve(self, fields: Fields, total: int) -> None:
        rows, columns = self.fields[self._ALWAYS].shape[:2] if self.fields else (0, 0)
        leading = (rows if rows >= len(self.rows) else 2 * len(self.rows) - 1, max(columns, total))
        for name in self.fields.keys() | fields.keys():
            old = self.fields.get(name)
            tails = [] if old is None else [old.shape[2:]]
            tails += [fields[name].shape[1:]] if name in fields else []
            shape = (*leading, *map(max, zip(*tails)))
            if old is None or old.shape != shape:
                self.fields[name] = padded(fields[name][None, :0] if old is None else old, shape)


class ThroughputTable(ItemTable):
    """One design's throughput with one detector."""

    _ALWAYS = "throughput_per_user"


def outranks(theirs: Fields, ours: Fields) -> np.ndarray:
    """For each of some results, whether theirs is newer, or is as new and more accurate."""
    leads = []
    for stage, total in SUMS.items():
        leads.append(lead(theirs, ours, stage))
        # Two results of earlier releases also compare by their sums.
        of_sums = theirs.get(total, np.nan) - ours.get(total, np.nan)
        leads.append(np.nan_to_num(of_sums))
    for name, sign in _ACCURACY:
        difference = np.nan_to_num(theirs.get(name, 0.0)) - np.nan_to_num(ours.get(name, 0.0))
        leads.append(sign * difference)
    verdict = np.zeros(len(next(iter(ours.values()))))
    for each in leads:
        verdict = np.where(verdict == 0, each, verdict)
    return verdict > 0


def padded(values: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """`values` in the corner of a NaN array of this shape, cut where they are larger."""
    blank = complex(np.nan, np.nan) if values.dtype.kind == "c" else np.nan
    if values.shape == tuple(shape):
        return values.astype(type(blank), order="C")
    result = np.full(shape, blank)
    corner = tuple(slice(min(sizes)) for sizes in zip(values.shape, shape))
    result[corner] = values[corner]
    return result


def padded_stack(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Arrays of unequal size along a new first axis, padded with NaN."""
    shape = [max(sizes) for sizes in zip(*(array.shape for array in arrays))]
    return np.array([padded(array, shape) for array in arrays])
