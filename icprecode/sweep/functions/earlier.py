"""The stored results of users' functions, which serve only once a call has confirmed them."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from icprecode.store.fields import transmission_of
from icprecode.store.item_table import Fields, ItemTable
from icprecode.store.record import Record
from icprecode.store.result_kinds import RATES, ResultKind
from icprecode.sweep.tasks import sends_same


class EarlierResults:
    """What one case held of the functions that a run calls."""

    def __init__(self, held: Record, functions: Collection[str]) -> None:
        """Takes the functions' results out of `held`."""
        self.record = held.selected(functions, ()) if functions else held.emptied()
        for design in functions:
            held.drop(design)
        self._confirmed: dict[tuple[str, float], list[int]] = defaultdict(list)

    def among(self, design: str, snr_db: float, realizations: np.ndarray) -> np.ndarray:
        """Those of the realizations that have an earlier result."""
        table = self.record.rates.get(design, ItemTable())
        return np.setdiff1d(realizations, table.missing(snr_db, realizations))

    def item(self, design: str, snr_db: float, realization: int) -> Fields:
        return self.record.rates[design].get(snr_db, [realization])

    def compare(
        self, design: str, snr_db: float, realizations: np.ndarray, fields: Fields
    ) -> Record | None:
        """Note which earlier items these new ones confirm. Returns one that they refute, if any."""
        refuted = None
        for realization in self.among(design, snr_db, realizations).tolist():
            model = self.record.model
            earlier = self.item(design, snr_db, realization)
            now = transmission_of(
                model, design, fields, int(realizations.searchsorted(realization))
            )
            if sends_same(now, transmission_of(model, design, earlier, 0)):
                self._confirmed[design, snr_db].append(realization)
            else:
                refuted = self.record.emptied()
                refuted.rates[design] = table = ItemTable()
                table.put(snr_db, np.array([realization]), earlier, self.record.realizations)
        return refuted

    def confirmed_frames(self) -> Record:
        """The throughput and the error counts whose precoders have all been confirmed."""

        def confirmed(kind: ResultKind[Any], key: Any, entry: Any) -> Any:
            if kind is RATES:
                return None
            return kind.where(key, entry, partial(self._are_confirmed, kind.design_of(key)))

        return self.record.mapped(confirmed)

    def _are_confirmed(self, design: str, snr_db: float, realizations: np.ndarray) -> np.ndarray:
        return np.isin(realizations, self._confirmed[design, snr_db])
