"""What stands around a text table's numbers. Nothing is passed over that could change them."""

import re
from collections.abc import Sequence

from icprecode.errors import InputError
from icprecode.spellings.messages import shown
from icprecode.spellings.numbers import UNSIGNED, parse_real
from icprecode.spellings.words import plain

Line = tuple[int, str]
"""A line's number and its text."""

_SCALE = re.compile(rf"({UNSIGNED}) *\*")
_FACTOR = r"[0-9.]e[+-]?[0-9]|10 ?(\^|\*\*|[\u207b\u00b9\u00b2\u00b3\u2070-\u2079])|[0-9] ?[*\xd7]$"
_FACTOR += r"|(?<!\w)(?<![0-9] )([*/\xd7] ?[0-9.]|x ?(10|0?\.))"
_WORDS = r"scal(ed?|ing)|factor|multipl(y|ied|ier)|divided?|transposed?|conjugated?"
_UNITS = r"(?<![0-9])(?<![0-9] )dbm?|imag(inary)?|im|phase|angle|abs|magnitude|amplitude"
_UNITS += r"|quadrature|i\W+q|q\W+i"
# A factor, a unit, the names of a complex number's parts, or the start of a row in brackets.
_MEANINGFUL = re.compile(
    rf"{_FACTOR}|(?<![a-z])({_WORDS}|{_UNITS})(?![a-z])|\[ *[-+(]*\.?[0-9][^]]*$", re.IGNORECASE
)
_PARTS = re.compile(
    r"\W*(re|real|i|in.?phase)\W+(im|imag|imaginary|q|quadrature)\W*", re.IGNORECASE
)
_SOME_COLUMNS = re.compile(r"\s*Columns? [0-9]+( (through|and|to) [0-9]+)?:?\s*")


def names_parts(line: str) -> bool:
    """Whether a header says that its two columns hold real and imaginary parts, in that order."""
    return bool(_PARTS.fullmatch(plain(line)))


def scale_of(line: str) -> float | None:
    """The common factor that MATLAB and Octave display above a matrix, if the line is one.

    >>> scale_of("   1.0e-05 *"), scale_of("H =")
    (1e-05, None)
    """
    match = _SCALE.fullmatch(plain(line))
    return parse_real(match[1]) if match else None


def check_whole(line: Line) -> None:
    """Refuse a line that begins one of several parts in which a matrix was displayed."""
    number, text = line
    if scale_of(text) or _SOME_COLUMNS.fullmatch(text):
        raise InputError(
            f"line {number}: {shown(text.strip())} begins one part of a displayed matrix; "
            "write the whole matrix with writematrix or dlmwrite"
        )


def check_title(title: Line, like_a_row: bool = False) -> None:
    """Refuse a line above the numbers that could be a row of them, or could say what they mean."""
    check_whole(title)
    number, text = title
    found = _MEANINGFUL.search(plain(text))
    if like_a_row:
        cause = "could be a row of the matrix; mend its cells"
    elif found:
        cause = (
            f"could change what the numbers mean, by {shown(found[0].strip())}; "
            "write the matrix's own entries, like 0.1-0.3j"
        )
    else:
        return
    raise InputError(
        f"line {number}: {shown(text.strip())} {cause}, or begin the line with # to skip it"
    )


def check_numbering(cells: Sequence[str], place: str, what: str, alone: bool) -> None:
    """Refuse a first row or column that may only number the others, as pandas writes it.

    One that counts from 1 is taken for data where other cells hold plain whole numbers too, that
    is, where it is not `alone`.
    """
    start = next((n for n in (0, 1) if cells[0] == str(n)), None)
    if start is None or any(cell != str(n) for n, cell in enumerate(cells, start)):
        return
    if start == 0 or alone:
        raise InputError(
            f"{place} counts from {start} to {cells[-1]}, so it may only number the {what}; "
            f"remove it (in pandas, header=False, index=False), or write {start}.0 if it is data"
        )
