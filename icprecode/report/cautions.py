"""What a reader of these rows must be told."""

from collections.abc import Iterable, Sequence

import numpy as np

from icprecode.report.rows import Row
from icprecode.store.fields import precoders_of
from icprecode.store.results import Results


def cautions(rows: Sequence[Row]) -> list[str]:
    found = []
    for row in rows:
        point = f"{row['design']} at {row['snr_db']:g} dB"
        if not row.get("accurate", True):
            found.append(
                f"{point}: the bracket stayed wide, {row['sum_rate_low']:.3f} to "
                f"{row['sum_rate_high']:.3f} bit; raise rate.budget to narrow it"
                if "sum_rate_low" in row
                else f"{point}: sampling stopped at its limit, short of rate.stderr"
            )
        if row.get("aligned") is False and row["design"] in ("ia-closed-form", "ia-min-leakage"):
            found.append(f"{point}: not aligned; the leakage is {row['leakage']:.1e} of the signal")
    return found


def silent_streams(results: Results, points: Iterable[tuple[str, float, np.ndarray]]) -> list[str]:
    """For each design that gives a stream no power at one of these points, a warning."""
    found = {}
    for design, snr_db, realizations in points:
        fields = results.sheets[design].get(snr_db, realizations)
        precoders = (g for index in range(len(realizations)) for g in precoders_of(fields, index))
        if design not in found and not all(g.any(axis=0).all() for g in precoders):
            found[design] = (
                f"{design} at {snr_db:g} dB gives a stream no power, so its code bits are lost; "
                "consider fewer streams, or objective: max-min"
            )
    return list(found.values())
