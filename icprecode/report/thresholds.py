"""The SNR that each design needs for a given sum rate or error rate, read off the SNR grid."""

import functools
import math
from collections.abc import Callable, Sequence
from operator import itemgetter

import numpy as np
import scipy

from icprecode.errors import InputError
from icprecode.report.metrics import leads_with_objective
from icprecode.report.pairing import SCATTER, with_objective_scatter, with_scatter
from icprecode.report.rows import Row, case_field
from icprecode.report.shared_draws import rows_on_shared_draws
from icprecode.report.statistics import Scatter
from icprecode.report.versus import Versus
from icprecode.scenario.cases import EBN0, LEVELS, POWER, Case, case_identity
from icprecode.store.record import Record

_REACHED = "reached"
_CLEAN = "no errors at the upper point"
_TOO_FEW = "too few frames"
_EXPECTED_ERRORS = 10
_FINEST_READING = 0.02  # dB; no point is added for less
_LEAST_SLOPE = 0.5  # at a crossing, of the mean slope across its standard error

Crossing = tuple[float, float, Scatter | None]
"""An SNR, its uncertainty, and over fading channels the parts of that."""

Thresholds = Callable[[Sequence[Row], float], list[Row]]


def _in_each_case(find: Thresholds) -> Callable[..., list[Row]]:
    """Cases that differ only in their SNRs form one curve.

    The gaps are those to the best design of each case, or to the references of a `versus`.
    """

    @functools.wraps(find)
    def in_each(rows: Sequence[Row], target: float, versus: Versus | None = None) -> list[Row]:
        cases: dict[str, tuple[Case, list[Row]]] = {}
        for row in rows:
            case = {key: value for key, value in row.get("case", {}).items() if key not in LEVELS}
            cases.setdefault(case_identity(case), (case, []))[1].append(row)
        tables = [[case_field(c) | row for row in find(own, target)] for c, own in cases.values()]
        found = [row for table in tables for row in table]
        references = [_best(row, table) for table in tables for row in table]
        if versus:
            references = versus.references(found, found, by_level=False)
        named = {"versus": versus.name} if versus else {}
        return [
            {name: value for name, value in row.items() if name != SCATTER}
            | _gap(row, other)
            | named
            for row, other in zip(found, references)
        ]

    return in_each


def _best(row: Row, table: Sequence[Row]) -> Row | None:
    """The row with the lowest SNR among those with this row's data rate, if it has any rival.

    A curve that may cross anywhere leaves that unknown.
    """
    rivals = [each for each in table if each is row or _have_one_data_rate([row, each])]
    is_unknown = any(each["status"] in ("below the grid", _TOO_FEW) for each in rivals)
    if is_unknown or len(rivals) == 1 < len(table):
        return None
    placed = (each for each in rivals if each["snr_db"] is not None)
    return min(placed, key=lambda each: each["snr_db"], default=None)


def _have_one_data_rate(rows: Sequence[Row]) -> bool:
    """Whether error rates are known to be for the same data rate. Other rows have none."""
    rates = [row.get("data_rate", 0.0) for row in rows]
    return None not in rates and math.isclose(min(rates), max(rates))


def _gap(row: Row, other: Row | None) -> Row:
    if other is None or None in (row["snr_db"], other["snr_db"]):
        return {"gap_db": None, "gap_db_uncertainty": None}
    if row.get("metric") != other.get("metric"):
        raise InputError("--versus: these cases differ in their metric; add --metric symbol")
    both = np.hypot(row["snr_db_uncertainty"], other["snr_db_uncertainty"])
    if row[SCATTER] and other[SCATTER]:
        both = row[SCATTER] - other[SCATTER]
    level = POWER if row.get(POWER) is not None and other.get(POWER) is not None else "snr_db"
    uncertainty = 0.0 if row is other else float(both)
    return {"gap_db": row[level] - other[level], "gap_db_uncertainty": uncertainty}


def snr_at(
    kind: str, found: Sequence[tuple[Record, Row]], target: float, versus: Versus | None = None
) -> list[Row]:
    """The SNR that each curve of these rows needs for a target, on the draws that all share.

    For the kinds "rate" and "throughput", the target is one for the objective.
    """
    if not found:
        return []
    found = rows_on_shared_draws(found)
    if kind in ("ber", "fer"):
        find = snr_at_ber if kind == "ber" else snr_at_fer
    elif leads_with_objective([record.settings for record, _ in found]):
        return snr_at_objective([with_objective_scatter(*each) for each in found], target, versus)
    else:
        find = snr_at_rate
    return find([with_scatter(*each, kind) for each in found], target, versus)


@_in_each_case
def snr_at_rate(rows: Sequence[Row], target: float) -> list[Row]:
    return _snr_at_value(rows, target, "throughput" if "throughput" in rows[0] else "sum_rate")


@_in_each_case
def snr_at_objective(rows: Sequence[Row], target: float) -> list[Row]:
    return _snr_at_value(rows, target, "objective_value")


def _snr_at_value(rows: Sequence[Row], target: float, name: str) -> list[Row]:
    """Where each curve of the field with this name first reaches the target.

    Interpolation is by a monotone cubic. Its distance from the straight line joins the rates'
    standard errors in the uncertainty.
    """

    def between(curve: list[Row], k: int) -> Crossing:
        snr, rates = (np.array([row[key] for row in curve]) for key in ("snr_db", name))
        fine = np.linspace(snr[k - 1], snr[k], 1001)
        error = max(row[f"{name}_stderr"] for row in curve[k - 1 : k + 1])
        levels = [target - error, target, target + error]
        smooth = scipy.interpolate.PchipInterpolator(snr, rates)
        early, cubic, late = np.interp(levels, smooth(fine), fine)
        line = np.interp(target, rates[k - 1 : k + 1], snr[k - 1 : k + 1])
        reading = cubic - line if len(curve) > 2 else np.ptp(snr) / 4
        sampling = max(cubic - early, late - cubic)
        scatter = None
        mixed = _mixed(curve[k - 1], curve[k], cubic)
        slope = float(smooth(cubic, 1))
        # Where the curve is nearly flat, its slope says too little, and no pairing is claimed.
        if mixed and slope * sampling > _LEAST_SLOPE * error:
            scatter = Scatter(mixed.draws / slope, np.hypot(mixed.rest / slope, reading))
        return cubic, np.hypot(sampling, reading), scatter

    def status(row: Row) -> str | None:
        # A saturated rate rounds to its limit, which no finite SNR reaches.
        return _REACHED if row[name] > target * (1 + 1e-9) else None

    keys = ("objective", "metric") if name == "objective_value" else ("metric",)
    meaning = {key: rows[0][key] for key in keys if key in rows[0]}
    return _table(rows, {name: target} | meaning, status, between)


@_in_each_case
def snr_at_ber(rows: Sequence[Row], target: float) -> list[Row]:
    return _snr_at_error_rate(rows, target, "ber")


@_in_each_case
def snr_at_fer(rows: Sequence[Row], target: float) -> list[Row]:
    return _snr_at_error_rate(rows, target, "fer")


def _snr_at_error_rate(rows: Sequence[Row], target: float, name: str) -> list[Row]:
    """Where each curve of the BER or the FER falls to the target for good, linear in its logarithm.

    A point without errors has no logarithm, so there the crossing is only placed between two
    points, and only if the point has so many bits or frames that the target would have shown.
    """
    trials, errors = ("bits", "bit_errors") if name == "ber" else ("frames", "frame_errors")

    def between(curve: list[Row], k: int) -> Crossing:
        before = curve[k - 1]
        after = curve[k]
        snr, sampling, reading = _crossing(curve, k, target, name)
        scatter = None
        mixed = after[name] and _mixed(before, after, snr, relative_to=errors)
        if mixed:
            # A mean over fading has no cliff, and two points alone show no bend.
            reading *= len(curve) > 2
            # The draws give the pattern. The size stays the interval's, which allows for bursts.
            scatter = Scatter(mixed.draws * sampling / np.linalg.norm(mixed.draws), reading)
        return snr, np.hypot(sampling, reading), scatter

    last_above: dict[tuple[str, ...], float] = {}
    for row in sorted(rows, key=lambda row: row["snr_db"]):
        if row[name] > target:
            last_above[_curve(row)] = row["snr_db"]

    def status(row: Row) -> str | None:
        if row["snr_db"] <= last_above.get(_curve(row), -np.inf):
            return None
        if row[name]:
            return _REACHED
        return _CLEAN if row[trials] * target >= _EXPECTED_ERRORS else _TOO_FEW

    return _table(rows, {name: target}, status, between)


def points_to_add(rows: Sequence[Row], target: float, name: str) -> dict[str, list[float]]:
    """For each design of one case, the middles of the intervals that limit its crossings."""
    found: dict[str, set[float]] = {}
    for crossing in _snr_at_error_rate(rows, target, name):
        if crossing["snr_db"] is None:
            continue
        low = crossing["snr_db_low"]
        high = crossing["snr_db_high"]
        curve = sorted((r for r in rows if _curve(r) == _curve(crossing)), key=itemgetter("snr_db"))
        k = [row["snr_db"] for row in curve].index(high)
        _, sampling, reading = _crossing(curve, k, target, name)
        if reading > max(sampling / 2, _FINEST_READING):
            found.setdefault(crossing["design"], set()).add(round((low + high) / 2, 9))
    return {design: sorted(points) for design, points in found.items()}


def _crossing(curve: list[Row], k: int, target: float, name: str) -> tuple[float, float, float]:
    """The SNR between the points k - 1 and k, its sampling error, and the error of reading it off.

    The last is how far a parabola through a neighboring point lies from the straight line.
    """
    before = curve[k - 1]
    after = curve[k]
    width = after["snr_db"] - before["snr_db"]
    if not after[name]:
        return before["snr_db"] + width / 2, 0.0, width / 2
    slope = np.log(before[name] / after[name]) / width
    error = max(np.log(row[f"{name}_high"] / row[name]) for row in (before, after)) / 1.96
    snr = before["snr_db"] + np.log(before[name] / target) / slope

    def bend(third: Row) -> float:
        off_line = np.log(third[name] / target) + slope * (third["snr_db"] - snr)
        at_crossing, at_third = (
            (x - before["snr_db"]) * (x - after["snr_db"]) for x in (snr, third["snr_db"])
        )
        return abs(off_line * at_crossing / at_third) / slope

    neighbors = [row for row in curve[max(k - 2, 0) : k - 1] + curve[k + 1 : k + 2] if row[name]]
    return snr, error / slope, min(max(map(bend, neighbors), default=width), width / 2)


def _mixed(before: Row, after: Row, snr_db: float, relative_to: str = "") -> Scatter | None:
    """The scatter between two points, or None where the channels give none.

    With `relative_to`, each point's scatter counts as a share of that field of its row.
    """
    if SCATTER not in before or before[SCATTER].draws.shape != after[SCATTER].draws.shape:
        return None
    share = (snr_db - before["snr_db"]) / (after["snr_db"] - before["snr_db"])
    draws = sum(
        weight * row[SCATTER].draws / row.get(relative_to, 1)
        for weight, row in ((1 - share, before), (share, after))
    )
    rest = max(before[SCATTER].rest, after[SCATTER].rest)
    return Scatter(np.asarray(draws), rest) if np.any(draws) else None


def _curve(row: Row) -> tuple[str, ...]:
    return tuple(row[name] for name in ("design", "detector") if name in row)


def _table(
    rows: Sequence[Row],
    target: Row,
    status_of: Callable[[Row], str | None],
    between: Callable[[list[Row], int], Crossing],
) -> list[Row]:
    """`status_of` gives None for a point that falls short of the target."""
    curves: dict[tuple[str, ...], list[Row]] = {_curve(row): [] for row in rows}
    once = {(row["snr_db"], _curve(row)): row for row in rows}
    for (_, curve_key), row in sorted(once.items()):
        curves[curve_key].append(row)
    table: list[Row] = []
    for key, curve in curves.items():
        k = next((k for k, row in enumerate(curve) if status_of(row)), len(curve))
        status = status_of(curve[k]) if k < len(curve) else "not reached"
        low = curve[k - 1]["snr_db"] if k else None
        high = curve[k]["snr_db"] if status in (_REACHED, _CLEAN) else None
        snr = None
        error = None
        scatter = None
        if high is not None and low is None:
            status = "below the grid"
        elif high is not None:
            *found, scatter = between(curve, k)
            snr, error = map(float, found)
        beside = curve[max(k - 1, 0) : k + 1]
        near = beside[-1]
        levels = {
            name: None if None in (snr, near[name]) else snr + near[name] - near["snr_db"]
            for name in (POWER, EBN0)
            if name in near
        }
        if "data_rate" in near:
            levels["data_rate"] = near["data_rate"]
            if not _have_one_data_rate(beside):
                levels |= {"data_rate": None, EBN0: None}
        table.append(
            dict(zip(("design", "detector"), key))
            | target
            | levels
            | {"status": status, "snr_db": snr, "snr_db_uncertainty": error}
            | {"snr_db_low": low, "snr_db_high": high, SCATTER: scatter}
        )
    return table
