"""A matrix as text: from writematrix, numpy.savetxt or a spreadsheet in any locale."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.text_files import read_text
from icprecode.formats.variables import Array, Variables
from icprecode.formats.wide_table import MATRIX_COLUMN, read_wide_table
from icprecode.spellings.matrices import parse_complex, split_row
from icprecode.spellings.messages import shown
from icprecode.spellings.words import plain

# A spreadsheet's #DIV/0! or #N/A is a bad cell, and no comment.
_COMMENT = r'[ \t"]*(?:#(?![A-Z/0]{3,9}[!?]|N/A)|%|sep=)'
_CONTENT = re.compile(rf'^(?!{_COMMENT})[ \t,;|"]*[^\s,;|"].*', re.MULTILINE)
_DELIMITERS = "\t;,| "
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_MOST_COLUMNS = limits.USERS * limits.ANTENNAS
_MOST_TITLES = 100


def open_table(path: Path, letter: str) -> Variables:
    text = read_text(path, limits.TABLE_BYTES)
    limits.check(text.count("\n"), limits.TABLE_LINES, "lines")
    lines = _lines(text)
    for line in islice(lines, _MOST_TITLES):
        if MATRIX_COLUMN.search(line[1]):
            return read_wide_table(line, lines, letter)
    matrix = _matrix(text)
    return Variables({"table": lambda: Array("the table", matrix.shape, matrix.__getitem__)})


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments, with their numbers."""
    number, position = 1, 0
    for match in _CONTENT.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.start()
        limits.check(match.end() - position, limits.LINE_CHARACTERS, f"characters in line {number}")
        yield number, match[0]


def _matrix(text: str) -> np.ndarray:
    lines = _lines(text)
    number, first, delimiter = _first_row(lines)
    cells = _split(first, delimiter)
    limits.check(len(cells), _MOST_COLUMNS, "columns")
    limits.check(len(cells) * (text.count("\n") - number), limits.ENTRIES, "entries")
    filled = [column for column, cell in enumerate(cells) if cell]
    numbers = _Numbers()
    matrix = np.empty((text.count("\n") + 2 - number, len(filled)), complex)
    for row, (at, line) in enumerate(chain([(number, first)], lines)):
        found = _split(line, delimiter)
        here = [column for column, cell in enumerate(found) if cell]
        if here != filled:
            raise InputError(
                f"line {at}: expected {len(filled)} entries as in line {number}, found {len(here)};"
                f" column {min(set(here) ^ set(filled)) + 1} is empty in one of the two"
            )
        matrix[row] = [numbers.read(found[column], at, column + 1) for column in filled]
    numbers.check_decimal_marks(delimiter)
    return matrix[: row + 1]


def _first_row(lines: Iterator[tuple[int, str]]) -> tuple[int, str, str]:
    """The first line that is no title or header, and the delimiter that reads it best."""
    for number, line in islice(lines, _MOST_TITLES):
        marks = [mark for mark in _DELIMITERS if mark in line.strip().rstrip(";") or mark == " "]
        if marks[0] in "\t;|":  # beside these, a comma is a decimal mark
            marks = [mark for mark in marks if mark != ","]
        shares = [_numeric_share(_split(line, mark)) for mark in marks]
        if max(shares) > 0.5 or (max(shares) == 0.5 and re.match(r"\W*[0-9]", line)):
            return number, line, marks[shares.index(max(shares))]
    raise InputError("has no row of numbers; expected a matrix with one row on each line")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = split_row(plain(line).rstrip(";").replace(",", "\0"))
        return [cell.replace("\0", ",").strip('"') for cell in cells]
    cells = line.split(delimiter)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [plain(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric_share(cells: list[str]) -> float:
    def is_number(cell: str) -> bool:
        try:
            parse_complex(cell.replace(",", "."))
        except InputError:
            return cell.lower().lstrip("+-") in ("nan", "inf")
        return cell.lower() not in ("i", "j")

    filled = list(filter(None, cells[:_MOST_COLUMNS]))
    return sum(map(is_number, filled)) / max(len(filled), 1)


class _Numbers:
    """Reads cells, and keeps watch on whether their commas can only be decimal marks."""

    def __init__(self) -> None:
        self.comma: str | None = None  # the place and text of the first cell with one
        self.point = False
        self.only_grouped = True

    def read(self, cell: str, line: int, column: int) -> complex:
        self.point = self.point or "." in cell
        if "," in cell:
            self.comma = self.comma or f"line {line}, column {column}: {shown(cell)}"
            self.only_grouped = self.only_grouped and bool(_GROUPED.fullmatch(cell))
        try:
            if cell[0] == "(" and not re.search("[ijIJ]", cell):
                raise InputError(f"{shown(cell)} may be negative; use a sign, not parentheses")
            if cell.count(".") + cell.count(",") > 1 and re.fullmatch(r"[+-]?[0-9.,]+", cell):
                raise InputError(f"{shown(cell)} has a thousands separator; remove it")
            return parse_complex(cell.replace(",", "."))
        except InputError as error:
            raise InputError(f"line {line}, column {column}: {error}") from None

    def check_decimal_marks(self, delimiter: str) -> None:
        if self.comma and (self.point or (self.only_grouped and delimiter != ";")):
            raise InputError(
                f"{self.comma} may have a decimal comma or a thousands separator; "
                "write all numbers with a decimal point and no separators"
            )
