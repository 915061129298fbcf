"""Complex numbers and matrices as papers, Python and MATLAB write them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Node, Text
from icprecode.spellings.numbers import UNSIGNED
from icprecode.spellings.words import plain

_TERM = re.compile(
    rf"(?P<sign>[+-]{{0,2}})(?:1?j\*(?P<after>{UNSIGNED})|j(?P<joined>{UNSIGNED})?"
    rf"|(?P<before>{UNSIGNED})(?P<unit>\*1?j|j)?)(?=[+-]|$)"
)
_SPACED_NUMBER = re.compile(rf"[+-]?{UNSIGNED} +[+-][0-9.*eE+-]{{0,99}}[ijIJ][0-9.*eE+-]*")
_MOST_ENTRIES = limits.ANTENNAS**2


def parse_complex(text: Node) -> complex:
    """A finite complex number.

    >>> [parse_complex(text) for text in ("0.1 + 0.3i", "0.1+j0.3", "(2-0.5*1i)")]
    [(0.1+0.3j), (0.1+0.3j), (2-0.5j)]
    """
    value = None
    if isinstance(text, str) and len(text) <= limits.NUMBER_CHARACTERS and "_" not in text:
        number = plain(text).lower().replace("i", "j")
        try:
            value = complex(number)
        except ValueError:
            value = _sum_of_terms(number)
    if value is None or value != value:
        raise InputError(f"expected a finite number like 0.1-0.3j, found {shown(text)}")
    if max(abs(value.real), abs(value.imag)) > limits.MAGNITUDE:
        raise InputError(f"found {shown(text)}, and the limit is {limits.MAGNITUDE:g}")
    return value


def format_complex(value: complex) -> str:
    """The shortest text that reads back as the same number."""
    value = complex(value) + 0
    return f"{value.real!r}{value.imag:+}j" if value.imag else repr(value.real)


def format_matrix(matrix: np.ndarray) -> list[list[str]]:
    return [[format_complex(entry) for entry in row] for row in matrix]


def parse_matrix(node: Node) -> np.ndarray:
    """A complex matrix from a list of rows, MATLAB's notation or one number.

    >>> parse_matrix("[1 -2; 3 - 1i, 4]").tolist()
    [[(1+0j), (-2+0j)], [(3-1j), (4+0j)]]
    """
    if isinstance(node, np.ndarray) and node.ndim == 2 and 0 < node.size <= _MOST_ENTRIES:
        matrix = node.astype(complex)
        if np.abs(matrix).max() <= limits.MAGNITUDE:  # or else the loop below names the entry
            return matrix
    rows = matrix_rows(node)
    if not rows or not rows[0]:
        raise InputError("the matrix is empty")
    limits.check(sum(map(len, rows)), _MOST_ENTRIES, "entries")
    matrix = np.zeros((len(rows), len(rows[0])), complex)
    for r, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {r + 1}: expected {len(rows[0])} entries as in row 1, found {len(row)}"
            )
        for c, entry in enumerate(row):
            try:
                matrix[r, c] = parse_complex(entry)
            except InputError as error:
                raise InputError(f"row {r + 1}, column {c + 1}: {error}") from None
    return matrix


def parse_matrices(node: Node) -> np.ndarray:
    """One matrix, or from Python a stack of them with one or two first axes."""
    if not (isinstance(node, np.ndarray) and node.ndim in (3, 4)):
        return parse_matrix(node)
    limits.check(node.size, limits.ENTRIES, "entries")
    limits.check(len(node), limits.REALIZATIONS, "realizations")
    if not node.size:
        raise InputError("the stack of matrices is empty")
    is_usable = (np.abs(node) <= limits.MAGNITUDE).all(axis=(-2, -1))
    worst = np.unravel_index(is_usable.argmin(), is_usable.shape)
    try:
        parse_matrix(node[worst])
    except InputError as error:
        raise InputError(f"realization {worst[0] + 1}: {error}") from None
    return node.astype(complex)


def matrix_rows(node: Node) -> Sequence[Sequence[Node]]:
    """A matrix's entries, not yet read as numbers."""
    if isinstance(node, np.ndarray) and node.ndim == 2:
        limits.check(node.size, _MOST_ENTRIES, "entries")
        return [[Text(entry) for entry in row] for row in node.tolist()]
    if isinstance(node, str):
        text = node.source if isinstance(node, Text) else node
        # Outside brackets, `1 -2i` is one number.
        return [[text]] if _SPACED_NUMBER.fullmatch(plain(text)) else _matlab_rows(text)
    if isinstance(node, list):
        if all(isinstance(item, str) for item in node):
            return _matlab_rows(_rejoined(node))
        if all(isinstance(item, list) for item in node):
            return [_listed_row(row) for row in node]
    raise InputError(
        f"expected a matrix like [[1, 2], [3, 4]] or [1 2; 3 4], found {shown(node)}"
        + " of other things" * isinstance(node, list)
    )


def split_row(text: str) -> list[str]:
    """A row's entries by MATLAB's rules: `1 -2i` is two, and `1 - 2i` and `(1 -2i)` are one."""
    text = _tightened(" ".join(text.split()))
    if "(" in text:
        text = re.sub(r"\([^()]*\)", lambda group: _inside_parentheses(group[0]), text)
    text = text.replace(" ,", ",").replace(", ", ",").removesuffix(",")
    return text.replace(",", " ").split(" ") if text else []


def _tightened(text: str) -> str:
    for sign in "+-*":
        text = text.replace(f" {sign} ", sign).replace(f"{sign} ", sign)
    return text.replace(" *", "*")


def _inside_parentheses(text: str) -> str:
    return re.sub(r" (?=[-+)ij])|(?<=\() ", "", text)


def _sum_of_terms(text: str) -> complex | None:
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    text = re.sub(r" (?=[-+*j])|(?<=[-+*j]) ", "", " ".join(text.split()))
    parts: dict[bool, float] = {}
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        if not term:
            return None
        imaginary = not term["before"] or bool(term["unit"])
        if imaginary in parts:
            return None
        size = float(term["before"] or term["after"] or term["joined"] or 1)
        parts[imaginary] = size * (-1) ** term["sign"].count("-")
        position = term.end()
    return complex(parts.get(False, 0), parts.get(True, 0)) if parts else None


def _rejoined(items: list[Text]) -> str:
    """The text of a MATLAB matrix that YAML has cut at its commas."""
    parts = []
    for before, item in zip([None, *items], items):
        if before is not None:
            parts.append(",\n" if item.first_line > before.last_line else ",")
        parts.append(item.source)
    return "".join(parts)


def _listed_row(row: list[Any]) -> Sequence[Node]:
    if len(row) == 1 and isinstance(row[0], str):
        return split_row(plain(row[0]))
    return row


def _matlab_rows(text: str) -> list[list[str]]:
    text = re.sub(r"[%#].*", "", plain(text))
    text = re.sub(r"\.\.\..*\n?", " ", text).strip().removesuffix(";").strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    if "[" in text:
        raise InputError("brackets inside a matrix's text; write [1 2; 3 4], or drop the quotes")
    lines = [line for line in text.replace(";", "\n").split("\n") if line.strip(" \t,")]
    limits.check(len(lines), _MOST_ENTRIES, "rows")
    return [split_row(line) for line in lines]
