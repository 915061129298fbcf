"""A matrix as text: from writematrix, numpy.savetxt or a spreadsheet in any locale."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.table_margins import (
    Line,
    check_numbering,
    check_title,
    check_whole,
    names_parts,
    scale_of,
)
from icprecode.formats.text_files import read_text
from icprecode.formats.variables import Array, Variables
from icprecode.formats.wide_table import MATRIX_COLUMN, read_wide_table
from icprecode.spellings.matrices import parse_complex, split_row
from icprecode.spellings.messages import shown
from icprecode.spellings.words import plain

# A spreadsheet's #DIV/0!, #N/A or ### is a bad cell, and no comment.
_COMMENT = r'[ \t"]*(?:#(?![A-Z/0]{3,9}[!?]|N/A|##+[,;\t])|%|sep=)'
_CONTENT = re.compile(rf'^(?!{_COMMENT})[ \t,;|"]*[^\s,;|"].*', re.MULTILINE)
_DELIMITERS = "\t;,| "
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_MOST_COLUMNS = limits.USERS * limits.ANTENNAS  # of a block matrix
_CELLS_TRIED = 64  # of a line, to tell whether it is a row of numbers
_MOST_TITLES = 100
_NO_VALUES = ("nan", "inf", "na", "n/a", "#n/a", "null", "none")  # bad cells, and no words


def open_table(path: Path, letter: str) -> Variables:
    text = read_text(path, limits.TABLE_BYTES)
    limits.check(text.count("\n"), limits.TABLE_LINES, "lines")
    lines = _lines(text, limits.EXPORT_LINE_CHARACTERS)
    titles: list[Line] = []
    for line in islice(lines, _MOST_TITLES):
        if MATRIX_COLUMN.search(line[1]):
            for title in titles:
                check_title(title)
            return read_wide_table(line, lines, letter)
        limits.check(len(line[1]), limits.LINE_CHARACTERS, f"characters in line {line[0]}")
        titles.append(line)
    matrix = _matrix(text, links=bool(letter))
    return Variables({"table": lambda: Array("the table", matrix.shape, matrix.__getitem__)})


def _lines(text: str, longest: int = limits.LINE_CHARACTERS) -> Iterator[Line]:
    """The lines that are neither empty nor comments, with their numbers."""
    number = 1
    position = 0
    for match in _CONTENT.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.start()
        limits.check(match.end() - position, longest, f"characters in line {number}")
        yield number, match[0]


def _matrix(text: str, links: bool) -> np.ndarray:
    """The numbers of a table.

    `links` says that the columns are antennas or streams, and so cannot be a number's two parts.
    """
    lines = _lines(text)
    titles, (number, first), delimiter = _first_row(lines)
    cells = _split(first, delimiter)
    limits.check(len(cells), _MOST_COLUMNS if links else limits.CODE_LENGTH, "columns")
    limits.check(len(cells) * (text.count("\n") - number), limits.ENTRIES, "entries")
    filled = [column for column, cell in enumerate(cells) if cell]
    scale = scale_of(titles[-1][1]) if titles else None
    parts = not links and len(filled) == 2 and bool(titles) and names_parts(titles[-1][1])
    for title in titles[:-1] if parts or scale is not None else titles:
        words = list(filter(None, _split(title[1], delimiter)))
        count = sum(map(_is_number, words[: len(filled) + _CELLS_TRIED]))
        check_title(title, count >= len(filled) or (count > 0 and len(words) == len(filled)))
    numbers = _Numbers()
    leading = []
    matrix = np.empty((text.count("\n") + 2 - number, len(filled)), complex)
    for row, (at, line) in enumerate(chain([(number, first)], lines)):
        found = _split(line, delimiter)
        here = [column for column, cell in enumerate(found) if cell]
        if here != filled:
            if row == 1 and len(here) == len(filled) + 1:  # a header beside a column of labels
                check_numbering(list(filter(None, cells)), f"line {number}", "columns", True)
            check_whole((at, line))
            if not _numeric_share(found):
                raise InputError(
                    f"line {at}: {shown(line.strip())} is no row of numbers; "
                    "remove it, or begin the line with # to skip it"
                )
            raise InputError(
                f"line {at}: expected {len(filled)} entries as in line {number}, found {len(here)};"
                f" column {min(set(here) ^ set(filled)) + 1} is empty in one of the two"
            )
        matrix[row] = [numbers.read(found[column], at, column + 1) for column in filled]
        leading.append(found[filled[0]])
    numbers.check_decimal_marks(delimiter)

    matrix = matrix[: row + 1]
    if parts and not matrix.imag.any():
        return matrix[:, :1] + 1j * matrix[:, 1:]
    if row and len(filled) > 1:
        header = [cells[column] for column in filled]
        # Whether no cell outside the first row and the first column is a plain whole number.
        alone = numbers.whole == sum(text.isdigit() for text in (*header, *leading[1:]))
        check_numbering(header, f"line {number}", "columns", alone)
        check_numbering(leading, f"column {filled[0] + 1}", "rows", alone)
    return matrix if scale is None else scale * matrix


def _first_row(lines: Iterator[Line]) -> tuple[list[Line], Line, str]:
    """The titles and headers, the first line that is none, and the delimiter that reads it best."""
    titles: list[Line] = []
    for number, line in islice(lines, _MOST_TITLES):
        marks = [mark for mark in _DELIMITERS if mark in line.strip().rstrip(";") or mark == " "]
        if marks[0] in "\t;|":  # beside these, a comma is a decimal mark
            marks = [mark for mark in marks if mark != ","]
        shares = [_numeric_share(_split(line, mark)) for mark in marks]
        mostly = max(shares) > 0.5 or (max(shares) == 0.5 and re.match(r"\W*[0-9]", line))
        if mostly and scale_of(line) is None:
            return titles, (number, line), marks[shares.index(max(shares))]
        titles.append((number, line))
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


def _is_number(cell: str) -> bool:
    try:
        parse_complex(cell.replace(",", "."))
    except InputError:
        return cell.lower().lstrip("+-") in _NO_VALUES
    return cell.lower() not in ("i", "j")


def _numeric_share(cells: Sequence[str]) -> float:
    filled = list(islice(filter(None, cells), _CELLS_TRIED))
    return sum(map(_is_number, filled)) / max(len(filled), 1)


class _Numbers:
    """Reads cells, and keeps watch on whether their commas can only be decimal marks."""

    def __init__(self) -> None:
        self.comma: str | None = None  # the place and text of the first cell with one
        self.point = False
        self.whole = 0  # the cells that hold only digits
        self.only_grouped = True

    def read(self, cell: str, line: int, column: int) -> complex:
        self.point = self.point or "." in cell
        self.whole += cell.isdigit()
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
