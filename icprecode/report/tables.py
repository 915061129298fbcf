"""The columns of the tables for people, and the text of their cells."""

import math
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, repeat
from operator import itemgetter
from typing import TextIO

from icprecode.model.outputs import Field
from icprecode.objectives.base import Objective
from icprecode.objectives.table import OBJECTIVES
from icprecode.report.grid import write_grid
from icprecode.report.metrics import in_metric, metric_besides_symbol, quantity_words
from icprecode.report.rows import OUTAGE_PERCENTS, Row
from icprecode.scenario.cases import short_text
from icprecode.store.outputs import ITEM_GROUPS, fields_of

Columns = dict[str, Callable[[Row], str]]
"""Headings, and how to fill their cells. A column that no row has is left out."""

_OUTAGES = {f"outage {percent} %": percent for percent in OUTAGE_PERCENTS}
_OF_SUM = ("difference", *_OUTAGES)  # beside an objective, these say that they are of the sum
_DATA_RATE = "data bit/s/Hz"
_DIGITS = 4  # significant, of the largest value in a cell
_UNUSED = 1e-4  # of the sum rate; a common message that carries less is not shown
_NEGLIGIBLE = 1e-6  # of a row's sum; a rate below it is the rounding of a user who is silent
_STATED_DECIMALS = 6  # a level with more has been derived from another

# A narrow terminal goes without these, in this order, after any other column that a field declares.
_DIAGNOSTICS = (
    "KKT", "start spread", _DATA_RATE, "bit errors", "Corollary 2", *_OUTAGES,
    "other metric", "time shares", "Gaussian inputs", "stopped", "above dB", "at most dB",
    "memory of a worker, MB", "leakage", "frame errors", "saturates at", "streams", "each user",
    "starts at best", "Eb/N0 dB", "frames", "of which common", "plan", "least mean",
    "MCS", "code rates", "constellations",
)  # fmt: skip


def write_table(title: str, columns: Columns, rows: Sequence[Row], stream: TextIO) -> None:
    """The swept keys come first, each in a column of its own. A terminal gets what fits it."""
    cells = {head: [_cell(fill, row) for row in rows] for head, fill in columns.items()}
    cases = {key: [short_text(row["case"][key]) for row in rows] for key in rows[0].get("case", ())}
    shown = [*cases.items(), *((head, column) for head, column in cells.items() if any(column))]
    width = shutil.get_terminal_size().columns if stream.isatty() else None
    others = [head for head in _declared(*ITEM_GROUPS, "ber") if head not in _DIAGNOSTICS]
    differs = {_DATA_RATE} if len(set(cells.get(_DATA_RATE, ()))) > 1 else set()
    if any(any(cells.get(head, ())) for head in _OBJECTIVE):
        shown = [(f"sum's {head}" if head in _OF_SUM else head, column) for head, column in shown]
        others = [*(f"sum's {head}" for head in _OUTAGES), *others]
    write_grid(
        title, shown, [x for x in (*others, *_DIAGNOSTICS) if x not in differs], width, stream
    )


def with_error(value: float, error: float) -> str:
    """A value and its error, with as many decimals as the error supports.

    >>> with_error(5.13812, 0.0027), with_error(4.7e-6, 2e-9), with_error(5.884e-4, 0.0012)
    ('5.1381 ± 0.0027', '4.700e-06 ± 2e-09', '0.0006 ± 0.0012')
    """
    if 0 < abs(value) < 1e-3 and error < 1e-5:
        return f"{value:.3e} ± {error:.0e}"
    digits = min(max(1 - math.floor(math.log10(error)), 2), 6) if error > 0 else 4
    shown = max(error, 10.0**-digits) if error > 0 else 0  # a small error must not read as none
    return f"{value:.{digits}f} ± {shown:.{digits}f}"


def _cell(fill: Callable[[Row], str], row: Row) -> str:
    try:
        return fill(row)
    except KeyError:
        return ""


def _each(values: Sequence[float | None], form: str) -> str:
    return " ".join("-" if value is None else format(value, form) for value in values)


def _rates(values: Sequence[float]) -> str:
    """Values with the decimals of the largest.

    >>> _rates([3.14159, 3.7e-32]), _rates([2e-6, 1e-40]), _rates([0.0])
    ('3.142 0.000', '2.000e-06 0', '0')
    """
    largest = max(values)
    if largest < 1e-3:
        return " ".join(f"{x:.3e}" if x > _NEGLIGIBLE * largest else "0" for x in values)
    return _each(values, f".{max(_DIGITS - 1 - math.floor(math.log10(largest)), 0)}f")


def _beside_sum(row: Row, name: str) -> str:
    """A value and its error. Both count as zero where they are mere rounding of the row's sum."""
    least = _NEGLIGIBLE * (row["throughput"] if "throughput" in row else row["sum_rate"])
    value = row[name]
    error = row[f"{name}_stderr"]
    if abs(value) > least:
        return with_error(value, error)
    return with_error(0.0, error if error > least else 0.0)


def _level(value: float | None) -> str:
    """An SNR or a power in dB.

    >>> _level(0.187), _level(3.010299957)
    ('0.187', '3.01')
    """
    if value is None:
        return ""
    return f"{value:.12g}" if round(value, _STATED_DECIMALS) == value else f"{value + 0.0:.2f}"


def _outage(percent: int, row: Row) -> str:
    """A percentile, if there are enough draws to expect one below it."""
    (entry,) = (each for each in row["outage"] if each["percent"] == percent)
    return _rates([entry["sum_rate"]]) if row["draws"] * percent >= 100 else ""


def _constellations(row: Row) -> str:
    """The choice on one channel, with any several streams, or each codeword's commonest choice."""
    if "constellations" not in row:
        commonest = (max(each.items(), key=itemgetter(1)) for each in row["constellation_shares"])
        return ", ".join(f"{name} {share:.0%}" for name, share in commonest)
    if row["codewords"] == "per-stream":
        return ", ".join(row["constellations"])
    pairs = zip(row["constellations"], chain(row["streams"], repeat(1)))
    return ", ".join(f"{streams} x {name}" if streams > 1 else name for name, streams in pairs)


def _shown(row: Row) -> Row:
    return in_metric(row, row["metric"])


def _sum_rate(row: Row, metric: str) -> str:
    return with_error(*(in_metric(row, metric)[name] for name in ("sum_rate", "sum_rate_stderr")))


def _objective(row: Row, objective: Objective) -> str:
    """The cell of one objective. It is empty for another objective, and for the plain sum rate."""
    own = metric_besides_symbol(row) or "symbol"
    plain = row["throughput"] if "throughput" in row else in_metric(row, own)["sum_rate"]
    if row["objective"] != objective.name or (
        objective.is_linear and math.isclose(row["objective_value"], plain)
    ):
        return ""
    other = f" ({own})" if row.get("metric", own) != own else ""
    return _beside_sum(row, "objective_value") + other


def _least_mean(row: Row) -> str:
    """It stands beside a fair objective, whose mean over the draws can rank designs otherwise."""
    if OBJECTIVES[row["objective"]].is_linear:
        return ""
    return _beside_sum(row, "least_mean_rate")


def _other_metric(row: Row) -> str:
    other = metric_besides_symbol(row) if row["metric"] == "symbol" else "symbol"
    if not other:
        return ""
    return f"{_sum_rate(row, other)} ({quantity_words(other).removesuffix(' sum rate')})"


def _of_metric(row: Row, is_throughput: bool) -> str:
    """The sum in the row's metric, in the one of two columns that has the right heading."""
    return _sum_rate(row, row["metric"]) if (row["metric"] == "throughput") == is_throughput else ""


def _mcs(row: Row) -> str:
    if all(index is None for index in row["mcs"]):
        return ""
    return " ".join("-" if index is None else str(index) for index in row["mcs"])


def _with_stderr(row: Row, name: str) -> str:
    return "" if row[name] is None else with_error(row[name], row[f"{name}_stderr"])


def _difference(row: Row, name: str) -> str:
    if row[name] is None or row[name] == row[f"{name}_stderr"] == 0:  # the reference itself
        return "-"
    text = _beside_sum(row, name)
    return text if text.startswith("-") else f"+{text}"


def _bracket(row: Row) -> str:
    low = math.floor(row["sum_rate_low"] * 1e3)
    high = math.ceil(row["sum_rate_high"] * 1e3)
    return f"{low / 1e3:.3f} to {high / 1e3:.3f}" + ("" if row["accurate"] else " WIDE")


def error_rate(row: Row, name: str) -> str:
    if not row["bit_errors"]:
        uncoded = name == "ber" and row["code_length"] == row["information_bits"]
        count = f"{row['bits']} bits" if uncoded else f"{row['frames']} frames"
        return f"< {row[f'{name}_high']:.1e} (0 in {count})"
    return f"{row[name]:.2e} ({row[f'{name}_low']:.1e} to {row[f'{name}_high']:.1e})"


def _needed(row: Row, name: str) -> str:
    return "" if row[name] is None else with_error(row[name], row[f"{name}_uncertainty"])


def _unless_swept(row: Row, key: str, default: str) -> str:
    """A swept key has a column already."""
    return "" if row[key] == default or key in row.get("case", ()) else row[key]


def _common_rates(row: Row) -> str:
    shares = row["common_rates"]
    return _rates(shares) if shares and max(shares) > _UNUSED * row["sum_rate"] else ""


def _data_rate(row: Row) -> str:
    """A target has none if the points on either side of it differ in theirs."""
    return "varies" if row["data_rate"] is None else f"{row['data_rate']:.3g}"


def _optional(value: float | None) -> str:
    return "" if value is None else f"{value:g}"


def _declared(*groups: str) -> Columns:
    """A column for each field of these groups that declares a heading."""
    fields = [field for group in groups for field in fields_of(group) if field.heading]
    return {field.heading: partial(_formatted, field) for field in fields}


def _formatted(field: Field, row: Row) -> str:
    """Values for each user are left out where they are all zero."""
    value = row[field.name]
    if field.axes:
        return _each(value, field.form) if any(value) else ""
    return format(value, field.form)


_POINT: Columns = {
    "design": lambda row: row["design"],
    "decoding": lambda row: _unless_swept(row, "decoding", "own"),
    "precoding": lambda row: _unless_swept(row, "precoding", "linear"),
    "codewords": lambda row: _unless_swept(row, "codewords", "per-user"),
    "detector": lambda row: row["detector"],
    "dBm": lambda row: _level(row["power_dbm"]),
    "Eb/N0 dB": lambda row: _level(row["ebn0_db"]),
    "SNR dB": lambda row: _level(row["snr_db"]),
}
# These lead a table, and are empty where the objective is the plain sum.
_OBJECTIVE: Columns = {
    **{each.heading: partial(_objective, objective=each) for each in OBJECTIVES.values()},
    "objective's difference": lambda row: _difference(row, "objective_difference"),
}
RATES: Columns = _POINT | {
    "receiver": lambda row: _unless_swept(row, "receiver", "map"),
    **_OBJECTIVE,
    "least mean": _least_mean,
    "sum rate": lambda row: _of_metric(row, is_throughput=False),
    "predicted throughput": lambda row: _of_metric(row, is_throughput=True),
    "difference": lambda row: _difference(row, "difference"),
    "bracket": lambda row: _bracket(_shown(row)),
    "each user": lambda row: _rates(_shown(row)["rates"]),
    "constellations": _constellations,
    "of which common": lambda row: _common_rates(_shown(row)),
    "plan": lambda row: " | ".join(" ".join(map(str, order)) for order in row["decodes"]),
    "time shares": lambda row: _each(row["time_shares"], ".3f"),
    "other metric": _other_metric,
    **_declared("rates"),
    "Gaussian inputs": lambda row: _rates([row["gaussian_sum_rate"]]),
    **{heading: partial(_outage, percent) for heading, percent in _OUTAGES.items()},
}
SEARCH: Columns = RATES | {
    **_declared("search", "consensus"),
    "starts at best": lambda row: f"{row['starts_agreeing']} of {row['starts_tried']}",
    "start spread": lambda row: f"{row['start_spread']:.3f}",
}
SEARCH["KKT"] = SEARCH.pop("KKT")  # the least needed column goes last
ALIGNMENT: Columns = RATES | {
    "streams": lambda row: _each(row["streams"], "d"),
    **_declared("alignment"),
    "aligned": lambda row: "yes" if row["aligned"] else "no" if row["feasible"] else "infeasible",
    "saturates at": lambda row: f"{row['saturation_rate']:g} of {row['alphabet_rate']:g}",
    "Corollary 2": lambda row: _optional(row["corollary2_limit"]),
}
ERROR_RATES: Columns = _POINT | {
    "BER (95 %)": lambda row: error_rate(row, "ber"),
    _DATA_RATE: _data_rate,
    "each user": lambda row: _each(row["ber_per_user"], ".1e") if row["bit_errors"] else "",
    "FER (95 %)": lambda row: error_rate(row, "fer"),
    **_declared("ber"),
}
THROUGHPUT: Columns = _POINT | {
    **_OBJECTIVE,
    "throughput": lambda row: _with_stderr(row, "throughput"),
    "difference": lambda row: _difference(row, "difference"),
    "each user": lambda row: _each(row["throughput_per_user"], ".3f"),
    "predicted": lambda row: f"{row['predicted_throughput']:.3f}",
    "sum rate": lambda row: _with_stderr(row, "sum_rate"),
    "of which common": _common_rates,
    "FER": lambda row: f"{row['fer']:.3f}",
    "constellations": _constellations,
    "code rates": lambda row: _each(row["code_rates"], ".3g"),
    "MCS": _mcs,
    "frames": lambda row: str(row["frames"]),
}
THRESHOLDS: Columns = _POINT | {
    "SNR dB": lambda row: _needed(row, "snr_db"),
    _DATA_RATE: _data_rate,
    "gap dB": lambda row: _needed(row, "gap_db"),
    "status": lambda row: row["status"],
    "above dB": lambda row: _level(row["snr_db_low"]),
    "at most dB": lambda row: _level(row["snr_db_high"]),
}
FORECAST: Columns = {
    "design": lambda row: row["design"],
    "items stored": lambda row: str(row["items_stored"]),
    "items left": lambda row: str(row["items_left"]),
    "frames stored": lambda row: str(row["frames_stored"] or ""),
    "frames left, at most": lambda row: str(row["frames_left_at_most"] or ""),
    "core seconds": lambda row: (
        "at least " * row["at_least"]
        + f"{row['core_seconds']:.1f}"
        + " (modelled)" * (not row["measured"] and not row["at_least"])
    ),
    "memory of a worker, MB": lambda row: _optional(round(row["peak_memory_mb"] or 0) or None),
}
