"""The SNR that each design needs for a given sum rate or error rate, read off the SNR grid."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from icprecode.report.rows import Row


def snr_at_rate(rows: Sequence[Row], target: float) -> list[Row]:
    """Where each design's sum rate first reaches the target.

    Interpolation is by a monotone cubic. Its distance from the straight line joins the rates'
    standard errors in the uncertainty.
    """

    def between(curve: list[Row], k: int) -> tuple[float, float]:
        snr, rates = (np.array([row[name] for row in curve]) for name in ("snr_db", "sum_rate"))
        fine = np.linspace(snr[k - 1], snr[k], 1001)
        cubic = np.interp(target, PchipInterpolator(snr, rates)(fine), fine)
        slope = (rates[k] - rates[k - 1]) / (snr[k] - snr[k - 1])
        line = snr[k - 1] + (target - rates[k - 1]) / slope
        error = max(row["sum_rate_stderr"] for row in curve[k - 1 : k + 1]) / slope
        return cubic, np.hypot(error, cubic - line if len(curve) > 2 else np.ptp(snr) / 4)

    return _table(rows, {"sum_rate": target}, lambda row: row["sum_rate"] >= target, between)


def snr_at_ber(rows: Sequence[Row], target: float) -> list[Row]:
    """Where each curve falls to the target for good, linear in log BER.

    A point without errors has no log BER, so there the crossing is only placed between two points.
    """

    def between(curve: list[Row], k: int) -> tuple[float, float] | None:
        before, after = curve[k - 1], curve[k]
        if not after["ber"]:
            return None
        slope = np.log(before["ber"] / after["ber"]) / (after["snr_db"] - before["snr_db"])
        error = max(np.log(row["ber_high"] / row["ber"]) for row in (before, after)) / 1.96
        return before["snr_db"] + np.log(before["ber"] / target) / slope, error / slope

    last_above: dict[tuple[str, ...], float] = {}
    for row in sorted(rows, key=lambda row: row["snr_db"]):
        if row["ber"] > target:
            last_above[_curve(row)] = row["snr_db"]
    return _table(
        rows,
        {"ber": target},
        lambda row: row["snr_db"] > last_above.get(_curve(row), -np.inf),
        between,
    )


def _curve(row: Row) -> tuple[str, ...]:
    return tuple(row[name] for name in ("design", "detector") if name in row)


def _table(
    rows: Sequence[Row],
    target: Row,
    reached: Callable[[Row], bool],
    between: Callable[[list[Row], int], tuple[float, float] | None],
) -> list[Row]:
    curves: dict[tuple[str, ...], list[Row]] = {_curve(row): [] for row in rows}
    for row in sorted(rows, key=lambda row: row["snr_db"]):
        curves[_curve(row)].append(row)
    table: list[Row] = []
    for key, curve in curves.items():
        k = next((k for k, row in enumerate(curve) if reached(row)), len(curve))
        low = curve[k - 1]["snr_db"] if k else None
        high = curve[k]["snr_db"] if k < len(curve) else None
        snr, error, status = None, None, "not reached" if high is None else "below the grid"
        if low is not None and high is not None:
            found = between(curve, k)
            status = "reached" if found else "no errors at the upper point"
            snr, error = map(float, found or ((low + high) / 2, (high - low) / 2))
        table.append(
            dict(zip(("design", "detector"), key))
            | target
            | {"status": status, "snr_db": snr, "snr_db_uncertainty": error}
            | {"snr_db_low": low, "snr_db_high": high, "gap_db": None, "gap_db_uncertainty": None}
        )

    # With a curve below the grid the best SNR is unknown, and so are the gaps to it.
    placed = [row for row in table if row["snr_db"] is not None]
    if placed and all(row["snr_db_low"] is not None for row in table):
        best = min(placed, key=lambda row: row["snr_db"])
        for row in placed:
            both = np.hypot(row["snr_db_uncertainty"], best["snr_db_uncertainty"])
            row["gap_db"] = row["snr_db"] - best["snr_db"]
            row["gap_db_uncertainty"] = 0.0 if row is best else float(both)
    return table
