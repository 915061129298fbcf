"""Parity-check matrices in MacKay's alist format."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.text_files import read_text
from icprecode.link.settings import CodeSpec
from icprecode.spellings.messages import shown
from icprecode.spellings.words import plain


def read_alist(path: Path, rows_first: bool | None = None) -> tuple[CodeSpec, str]:
    """The code of an alist file, with or without zero padding, and how the file was understood.

    MacKay writes the columns first, and Radford Neal's tools the rows. Unless `rows_first` says
    which, the fewer are taken for the rows.
    """
    text = read_text(path, limits.ALIST_BYTES)
    lines = _Lines(text)
    try:
        length, checks = _matrix(lines)
    except InputError as error:
        lacking = _lacks_weights(text) and "cut short" not in str(error)
        cause = "lacks its two lines of column and row weights; add them" if lacking else error
        raise InputError(f"{path}:{lines.number}: {cause}") from None
    rows_first = length < len(checks) if rows_first is None else rows_first
    if rows_first:
        transposed: list[list[int]] = [[] for _ in range(length)]
        for column, rows in enumerate(checks):
            for row in rows:
                transposed[row].append(column)
        length = len(checks)
        checks = transposed
    note = f"{len(checks)} checks on {length} bits, {'rows' if rows_first else 'columns'} first"
    return CodeSpec("alist", length, checks=tuple(map(tuple, checks))), note


def _lacks_weights(text: str) -> bool:
    """Whether a file has just the two first lines, and one for each column and row."""
    lines = _Lines(text)
    with contextlib.suppress(InputError):
        return sum(lines.exactly(2, "")) + 1 == lines.left() > 1
    return False


class _Lines:
    """The lines that hold numbers, and the number of the line read last."""

    def __init__(self, text: str) -> None:
        self.number = 1
        self._rest = self._with_content(text)

    def _with_content(self, text: str) -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text), 1):
            content = plain(line.partition("#")[0])
            if content:
                self.number = number
                yield content

    def left(self) -> int:
        return sum(1 for _ in self._rest)

    def only_zeros_left(self) -> bool:
        return not any(line.strip("0 \t") for line in self._rest)

    def numbers(self, what: str) -> list[int]:
        line = next(self._rest, None)
        if line is None:
            raise InputError(f"the file ends before {what}; it is cut short")
        words = line.split(maxsplit=limits.CODE_LENGTH)
        limits.check(len(words), limits.CODE_LENGTH, "numbers on a line")
        for word in words:
            if not (word.isascii() and word.isdigit() and len(word) < 19):
                raise InputError(f"{what}: expected whole numbers, found {shown(word)}")
        return [int(word) for word in words]

    def exactly(self, count: int, what: str) -> list[int]:
        """The next so many numbers. A long list may be wrapped over several lines."""
        found = self.numbers(what)
        while count > 2 and len(found) < count:
            found += self.numbers(f"the last of {what}")
        if len(found) != count:
            raise InputError(f"{what}: expected {count} numbers, found {len(found)}")
        return found


def _matrix(lines: _Lines) -> tuple[int, list[list[int]]]:
    """The parity-check matrix of a file in MacKay's order: its columns, and each row's ones."""
    length, rows = lines.exactly(2, "the numbers of columns and rows")
    limits.check(length, limits.CODE_LENGTH, "columns")
    limits.check(rows, limits.CODE_LENGTH, "rows")
    if not (length and rows):
        raise InputError(f"expected at least one column and one row, found {length} and {rows}")
    largest = lines.exactly(2, "the largest column and row weights")
    weights = []
    for name, count, most in zip(("column", "row"), (length, rows), largest):
        weights.append(lines.exactly(count, f"the {name} weights"))
        limits.check(sum(weights[-1]), limits.CODE_EDGES, "ones in the matrix")
        if max(weights[-1]) > most:
            raise InputError(f"expected {name} weights up to {most}, found {max(weights[-1])}")
    checks: list[list[int]] = [[] for _ in range(rows)]
    column_lines = []
    for column, indices in enumerate(_lists(lines, "column", weights[0], rows)):
        column_lines.append(lines.number)
        for row in indices:
            checks[row].append(column)
    for row, indices in enumerate(_lists(lines, "row", weights[1], length)):
        disputed = set(indices) ^ set(checks[row])
        if disputed:
            column = min(disputed)
            raise InputError(
                f"row {row + 1} and column {column + 1} (line {column_lines[column]}) disagree: "
                "only one of them lists the other"
            )
    if not lines.only_zeros_left():
        raise InputError(f"expected the end of the file after {rows} rows, found more")
    return length, checks


def _lists(lines: _Lines, name: str, weights: list[int], size: int) -> Iterator[list[int]]:
    """The indices, from 0, in each column or row."""
    for position, weight in enumerate(weights, 1):
        what = f"{name} {position}"
        indices: list[int] = []
        while weight and not indices:  # a line of zeros pads an empty column or row
            indices = [index - 1 for index in lines.numbers(what) if index]
        if len(indices) != weight:
            raise InputError(
                f"{what}: expected {weight} indices as its weight says, found {len(indices)}; "
                "indices count from 1"
            )
        if indices and max(indices) >= size:
            raise InputError(f"{what}: expected indices 1 to {size}, found {max(indices) + 1}")
        if len(set(indices)) < weight:
            raise InputError(f"{what}: lists an index twice")
        yield indices
