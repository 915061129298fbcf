"""The CSV export: a row for each design, SNR and realization, and a column for each number."""

import csv
import math
import re
from array import array
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.table_margins import Line
from icprecode.formats.variables import Array, Value, Variables
from icprecode.spellings.messages import shown
from icprecode.spellings.numbers import parse_integer, parse_real
from icprecode.spellings.words import plain

MATRIX_COLUMN = re.compile(
    r"\b([GH][0-9_]{1,6})_r([1-9][0-9]{0,2})c([1-9][0-9]{0,2})_(real|imag)\b", re.IGNORECASE
)
_LABEL_COLUMN = re.compile("bit_labels_[0-9]{1,2}")
Point = tuple[str, float, int]  # design, SNR, realization from 0


def read_wide_table(header: Line, lines: Iterator[Line], letter: str) -> Variables:
    """The matrices whose names start with the letter, with the axes of the other exports."""
    delimiter = max(",;\t|", key=header[1].count)
    names = [plain(name).lower() for name in _cells(header[1], delimiter)]
    columns = {
        position: match
        for position, name in enumerate(names)
        if (match := MATRIX_COLUMN.fullmatch(name.upper())) and match[1].startswith(letter)
    }
    if not columns:
        raise InputError(f"line {header[0]}: has no column of a matrix {letter}")
    points: dict[Point, tuple[int, int]] = {}  # the line, and where its numbers start
    numbers = array("d")
    labelled = [name for name in names if _LABEL_COLUMN.fullmatch(name) and letter == "G"]
    labels: dict[Point, list[list[float]]] = {}
    for number, line in lines:
        cells = _cells(line, delimiter)
        try:
            if len(cells) != len(names):
                raise InputError(f"expected {len(names)} cells like the header, found {len(cells)}")
            row = dict(zip(names, cells))
            if row.get("kind", "rate").strip().lower() != "rate":
                continue
            point = _point(row, len(points), letter)
            if point in points and letter == "G":
                raise InputError(
                    f"repeats the design, SNR and realization of line {points[point][0]}"
                )
            values = array("d", (_number(cells[position]) for position in columns))
            if point in points:
                first, start = points[point]
                if values != numbers[start : start + len(values)]:
                    raise InputError(
                        f"has other channels than line {first} for the same realization; "
                        "export one case of a sweep with --where"
                    )
            else:
                points[point] = number, len(numbers)
                numbers.extend(values)
                labels[point] = [list(map(_number, row[name].split())) for name in labelled]
                limits.check(len(numbers) // 2, limits.ENTRIES, "entries")
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    if not points:
        raise InputError("has no row of the kind 'rate', and only those are read")
    table = np.frombuffer(numbers).reshape(len(points), -1)
    return _variables(list(points), list(columns.values()), table, list(labels.values()))


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)


def _point(row: dict[str, str], count: int, letter: str) -> Point:
    number = parse_integer(row.get("realization", str(count + 1)), 1, limits.REALIZATIONS)
    if letter == "H":
        return "", 0.0, number - 1
    snr_db = parse_real(row.get("snr_db", "0").replace(",", "."))
    return row.get("design", "given").strip(), snr_db, number - 1


def _number(cell: str) -> float:
    try:
        return float(plain(cell).replace(",", ".") or "nan")
    except ValueError:
        raise InputError(f"expected a number, found {shown(cell)}") from None


def _variables(
    points: list[Point],
    columns: list[re.Match[str]],
    table: np.ndarray,
    labels: list[list[list[float]]],
) -> Variables:
    designs, design = np.unique([point[0] for point in points], return_inverse=True)
    snrs, snr = np.unique([point[1] for point in points], return_inverse=True)
    realization = np.array([point[2] for point in points])
    leading = (len(designs), len(snrs), int(realization.max()) + 1)
    entries: dict[str, dict[tuple[int, int, int], int]] = {}
    for position, match in enumerate(columns):
        place = int(match[2]) - 1, int(match[3]) - 1, int(match[4] == "IMAG")
        if entries.setdefault(match[1], {}).setdefault(place, position) != position:
            raise InputError(f"has the column {match[0]} twice")

    def matrix(name: str) -> Array:
        places = entries[name]
        size = (1 + max(place[0] for place in places), 1 + max(place[1] for place in places))
        if len(places) != 2 * math.prod(size):
            raise InputError(f"{name}: expected {2 * math.prod(size)} columns, found {len(places)}")

        def load() -> np.ndarray:
            values = table[:, [places[place] for place in sorted(places)]].copy().view(complex)
            dense = np.full(leading + size, np.nan, complex)
            dense[design, snr, realization] = values.reshape(-1, *size)
            return dense

        if name.startswith("H"):
            return Array.whole(name, leading[2:] + size, lambda: load()[0, 0])
        return Array.whole(name, leading + size, load)

    def label_table() -> np.ndarray:
        dense = np.full((*leading, len(labels[0]), vectors), np.nan)
        for *at, rows in zip(design, snr, realization, labels):
            for user, row in enumerate(rows):
                dense[*at, user, : len(row)] = row
        return dense

    openers: dict[str, Callable[[], Value]] = {name: partial(matrix, name) for name in entries}
    if vectors := max((len(row) for rows in labels for row in rows), default=0):
        shape = (*leading, len(labels[0]), vectors)
        openers["bit_labels"] = lambda: Array.whole("bit_labels", shape, label_table)
    openers["channel_axes"] = lambda: ["realization,rx,tx"]
    openers["precoder_axes"] = lambda: ["design,snr_db,realization,tx,stream"]
    openers["design"] = designs.tolist
    openers["snr_db"] = lambda: Array("snr_db", snrs.shape, snrs.__getitem__)
    return Variables(openers)
