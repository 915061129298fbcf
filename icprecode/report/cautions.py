"""What a reader of these rows must be told."""

from collections.abc import Sequence

from icprecode.report.rows import Row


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
