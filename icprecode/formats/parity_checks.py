"""Parity-check matrices from any matrix file, dense or sparse."""

import math
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.axes import only_variable
from icprecode.formats.matrix_files import open_matrices
from icprecode.formats.variables import Array, Entries, Variables, as_array
from icprecode.link.settings import CodeSpec
from icprecode.spellings.messages import shape_text


def read_parity_checks(path: Path, variable: str | None) -> tuple[CodeSpec, str]:
    """The code of a matrix with a row for each check, and how the file was understood."""
    with open_matrices(path, variable, "") as (source, _):
        if isinstance(source, Variables):
            source = only_variable(source, "H", ())
        array = as_array(source, variable or "H")
        if len(array.shape) != 2 or not 0 < array.shape[0] <= array.shape[1]:
            raise InputError(
                f"{array.name}: expected a row for each check and a column for each bit, and no "
                f"more rows than columns, found {shape_text(array.shape)}; is it transposed?"
            )
        count, length = array.shape
        limits.check(length, limits.CODE_LENGTH, "columns")
        rows, columns, values = _nonzero(array)
        wrong = np.flatnonzero(values != 1)
        if len(wrong):
            at = wrong[0]
            value = np.real_if_close(values[wrong[0]])
            raise InputError(
                f"{array.name}: row {rows[at] + 1}, column {columns[at] + 1}: expected 0 or 1, "
                f"found {value:g}; a matrix of shifts belongs in ber.code.qc"
            )
        if not len(rows):
            raise InputError(f"{array.name} has only zeros")
    checks = np.split(columns, rows.searchsorted(np.arange(1, count)))
    spec = CodeSpec("alist", length, checks=tuple(tuple(check.tolist()) for check in checks))
    return spec, f"{count} checks on {length} bits"


def _nonzero(array: Array) -> Entries:
    """The entries that are not zero, row by row."""
    if array.entries:
        rows, columns, values = array.entries()
        limits.check(int(np.count_nonzero(values)), limits.CODE_EDGES, "ones in the matrix")
        return rows[values != 0], columns[values != 0], values[values != 0]
    limits.check(math.prod(array.shape), limits.ENTRIES, "entries in a matrix that is not sparse")
    dense = array.load((slice(None), slice(None)))
    limits.check(int(np.count_nonzero(dense)), limits.CODE_EDGES, "ones in the matrix")
    rows, columns = np.nonzero(dense)
    return rows, columns, dense[rows, columns]
