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
from icprecode.formats.variables import PRECODER_KEYS, Array, Value, Variables, export_axes
from icprecode.spellings.messages import shown
from icprecode.spellings.numbers import parse_integer, parse_real
from icprecode.spellings.words import plain

MATRIX_COLUMN = re.compile(
    r"\b([CGH][0-9_]{1,6})_(?:[gs]([1-9][0-9]{0,3}))?"  # in a band, with a group or a subcarrier
    r"r([1-9][0-9]{0,2})c([1-9][0-9]{0,2})_(real|imag)\b",
    re.IGNORECASE,
)
_LISTS = ("bit_labels", "decodes")  # each has a column for a user or a receiver, with several words
_OF_USERS = ("streams", "time_shares")  # each has a column for a user, with one number
_CHOSEN = "constellations"
_CONSTELLATION = re.compile(f"{_CHOSEN}_[0-9]{{1,2}}")
Lists = dict[str, list[list[float]]]
Point = tuple[str, float, int]  # design, SNR, realization from 0


def read_wide_table(header: Line, lines: Iterator[Line], letter: str) -> Variables:
    """The matrices whose names start with the letter, with the axes of the other exports."""
    delimiter = max(",;\t|", key=header[1].count)
    names = [plain(name).lower() for name in _cells(header[1], delimiter)]
    initials = ("G", "C") if letter == "G" else letter
    matches = enumerate(MATRIX_COLUMN.fullmatch(name.upper()) for name in names)
    columns = {place: match for place, match in matches if match and match[1].startswith(initials)}
    if not columns:
        raise InputError(f"line {header[0]}: has no column of a matrix {letter}")
    points: dict[Point, tuple[int, int]] = {}  # the line, and where its numbers start
    numbers = array("d")
    listed = {
        stem: [name for name in names if re.fullmatch(f"{stem}_[0-9]{{1,2}}", name)]
        for stem in (*_LISTS, *_OF_USERS)
        if letter == "G"
    }
    chosen = [name for name in names if letter == "G" and _CONSTELLATION.fullmatch(name)]
    constellations: dict[str, int] = {}  # the number of each, from 1
    users = len({match[1] for match in columns.values() if match[1].startswith("G")})
    lists: dict[Point, Lists] = {}
    stated: dict[str, str] = {}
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
                lists[point] = {
                    stem: [[_entry(word, users) for word in row[name].split()] for name in each]
                    for stem, each in listed.items()
                }
                texts = (re.sub("^'(?=[-=+@])", "", row[name].strip()) for name in chosen)
                lists[point][_CHOSEN] = [
                    [constellations.setdefault(text, len(constellations) + 1)] if text else []
                    for text in texts
                ]
                stated |= {key: row[key] for key in PRECODER_KEYS if key in row}
                limits.check(len(numbers) // 2, limits.ENTRIES, "entries")
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    if not points:
        raise InputError("has no row of the kind 'rate', and only those are read")
    table = np.frombuffer(numbers).reshape(len(points), -1)
    openers = _openers(list(points), list(columns.values()), table, list(lists.values()))
    if constellations:
        openers["constellation_names"] = lambda: list(constellations)
    return Variables(openers | {key: text.split for key, text in stated.items()})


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


def _entry(word: str, users: int) -> float:
    """A number or a message. The common messages are numbered on from the users."""
    return users + _number(word[1:]) if word.startswith("C") else _number(word)


def _openers(
    points: list[Point],
    columns: list[re.Match[str]],
    table: np.ndarray,
    lists: list[Lists],
) -> dict[str, Callable[[], Value]]:
    designs, design = np.unique([point[0] for point in points], return_inverse=True)
    snrs, snr = np.unique([point[1] for point in points], return_inverse=True)
    realization = np.array([point[2] for point in points])
    leading = (len(designs), len(snrs), int(realization.max()) + 1)
    has_band = any(match[2] for match in columns)
    entries: dict[str, dict[tuple[int, ...], int]] = {}
    for position, match in enumerate(columns):
        indices = (int(number or 1) - 1 for number in match.group(2, 3, 4))
        place = (*indices, int(match[5] == "IMAG"))
        if entries.setdefault(match[1], {}).setdefault(place, position) != position:
            raise InputError(f"has the column {match[0]} twice")

    def matrix(name: str) -> Array:
        places = entries[name]
        size = tuple(1 + max(each) for each in zip(*places))[0 if has_band else 1 : -1]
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

    def padded(stem: str, shape: tuple[int, ...]) -> np.ndarray:
        dense = np.full(shape, np.nan).reshape(*shape[: len(leading) + 1], -1)
        for *at, each in zip(design, snr, realization, lists):
            for index, row in enumerate(each[stem]):
                dense[*at, index, : len(row)] = row
        return dense.reshape(shape)

    openers: dict[str, Callable[[], Value]] = {name: partial(matrix, name) for name in entries}
    for stem, rows in lists[0].items():
        longest = max((len(row) for each in lists for row in each[stem]), default=0)
        if longest:
            shape = (*leading, len(rows), *((longest,) if stem in _LISTS else ()))
            openers[stem] = partial(Array.whole, stem, shape, partial(padded, stem, shape))
    openers |= export_axes(has_band)
    openers["design"] = designs.tolist
    openers["snr_db"] = lambda: Array("snr_db", snrs.shape, snrs.__getitem__)
    return openers
