"""Quasi-cyclic parity-check matrices in the .qc format of AFF3CT."""

import re
from pathlib import Path

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.text_files import read_text
from icprecode.link.settings import CodeSpec
from icprecode.spellings.messages import shown
from icprecode.spellings.words import plain

_DASH = re.compile(r"-(?![0-9])")


def read_qc(path: Path, lifting: int | None = None) -> tuple[CodeSpec, str]:
    """The code, and how the file was understood.

    The first line has the numbers of block columns and rows and the lifting size z. An entry of -1
    is a zero block, and any other shifts an identity to the right. A last line may mark each block
    column as sent (1) or punctured (0). With a `lifting` size, the file is a bare table of shifts,
    in which a dash is a zero block too.
    """
    texts = (
        plain(line.partition("#")[0]) for line in read_text(path, limits.ALIST_BYTES).split("\n")
    )
    filled = [(number, text) for number, text in enumerate(texts, 1) if text]
    widths = {len(text.replace(",", " ").split()) for _, text in filled}
    if lifting:
        filled = [(number, _DASH.sub("-1", text)) for number, text in filled]
    lines = iter(filled)
    number = 1

    def numbers(count: int, what: str, low: int, needed: bool = True) -> list[int]:
        nonlocal number
        number, text = next(lines, (number, ""))
        if not text and not needed:
            return []
        words = text.replace(",", " ").split(maxsplit=count)
        if len(words) != count or not all(
            re.fullmatch("-?[0-9]{1,9}", w) and int(w) >= low for w in words
        ):
            found = shown(text) if text else "the end of the file"
            raise InputError(f"{what}: expected {count} whole numbers from {low}, found {found}")
        return [int(word) for word in words]

    try:
        if lifting and filled:
            if len(widths) > 1:
                raise InputError(
                    "expected a bare table with rows of one length, as `lifting` is set"
                )
            columns, rows, z = widths.pop(), len(filled), lifting
        elif len(widths) == 1 and len(filled) > 1 and widths != {3}:
            raise InputError("this is a bare table of shifts; give its size in ber.code.lifting")
        else:
            columns, rows, z = numbers(3, "the columns, rows and lifting size", 1)
        limits.check(columns * z, limits.CODE_LENGTH, "code bits")
        limits.check(rows * z, limits.CODE_LENGTH, "checks")
        base = [numbers(columns, f"row {row + 1}", -1) for row in range(rows)]
        if lifting and max(map(max, base)) >= z:
            # Standards reduce such shifts in different ways: 802.16e scales, and NR takes the rest.
            raise InputError(f"has the shift {max(map(max, base))}; reduce all to below {z}")
        limits.check(
            z * sum(shift >= 0 for row in base for shift in row),
            limits.CODE_EDGES,
            "ones in the matrix",
        )
        sent = numbers(columns, "the marks of punctured columns", 0, needed=False) or [1] * columns
        if max(sent) != 1 or next(lines, None):
            raise InputError(
                f"expected {rows} rows, and after them at most one line of 0 and 1 with some 1"
            )
    except InputError as error:
        raise InputError(f"{path}:{number}: {error}") from None
    checks = tuple(
        tuple(column * z + (r + shift) % z for column, shift in enumerate(row) if shift >= 0)
        for row in base
        for r in range(z)
    )
    punctured = tuple(bit for bit in range(columns * z) if not sent[bit // z])
    note = f"{rows} x {columns} blocks of size {z}, with {len(punctured)} punctured bits"
    return CodeSpec("alist", columns * z, checks=checks, punctured=punctured), note
