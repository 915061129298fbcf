"""What a reader of these rows must be told."""

from collections.abc import Iterable, Sequence

import numpy as np

from icprecode.designs.table import DESIGNS
from icprecode.report.rows import Row
from icprecode.scenario.cases import point_text
from icprecode.store.record import Record

_NO_LEAKAGE = 1e-8  # of the signal


def cautions(rows: Sequence[Row]) -> list[str]:
    found = []
    for row in rows:
        point = point_text(row["design"], row["snr_db"], row.get("case", {}))
        if not row.get("accurate", True):
            found.append(
                f"{point}: the bracket stayed wide, {row['sum_rate_low']:.3f} to "
                f"{row['sum_rate_high']:.3f} bit; raise rate.budget to narrow it"
                if "sum_rate_low" in row
                else f"{point}: sampling stopped at its limit, short of rate.stderr"
            )
        count = row.get("still_improving")
        if count:
            channels = (
                f" on {count} of {row['realizations']} channels" if row["realizations"] > 1 else ""
            )
            found.append(
                f"{point}: the search ran out of effort{channels} while it still found better "
                "optima; raise the effort, up to optimizer.effort: thorough, or optimizer.starts"
            )
        if row.get("aligned") is False and DESIGNS[row["design"]].leaks_nothing:
            found.append(
                f"{point}: not aligned; the leakage is {row['leakage']:.1e} of the signal"
                if row["leakage"] >= _NO_LEAKAGE
                else f"{point}: nothing leaks, but a direct link does not carry all of its streams"
            )
    return found


def scaled_precoders(records: Iterable[Record]) -> list[str]:
    """One warning for each function whose precoders had a little too much power."""
    worst: dict[str, float] = {}
    for design, table in (each for record in records for each in record.rates.items()):
        if "power_excess" in table.fields:
            for snr_db in table.snr_db:
                excess = np.nan_to_num(table.stored(snr_db)["power_excess"]).max()
                worst[design] = max(worst.get(design, 0), excess)
    return [
        f"{design}: its precoders passed the power limit by up to {100 * excess:.2g} %, "
        "and were scaled down to it"
        for design, excess in worst.items()
        if excess
    ]
