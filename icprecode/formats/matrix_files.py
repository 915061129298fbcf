"""Tells a matrix file's format from its first bytes, and opens it."""

import errno
import gc
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError, caution
from icprecode.formats.mat import open_mat
from icprecode.formats.numpy_files import open_npy, open_npz
from icprecode.formats.table import open_table
from icprecode.formats.text_files import HDF5_MARK, WAITS_FOR_SIZE, check_file, is_cut_short
from icprecode.formats.variables import Value, Variables, with_fields

_LEVEL4_HEADER = 20  # bytes. As in MATLAB, a zero among the first four marks that level.
_OTHER_FORMATS = {
    ".mat": "is cut short or in another format; save it with save('-v7', ...)",
    ".xls": "is a spreadsheet; save it as CSV",
    ".xlsx": "is a spreadsheet; save it as CSV",
    ".ods": "is a spreadsheet; save it as CSV",
} | dict.fromkeys((".npy", ".npz", ".h5", ".hdf5"), "is cut short or in another format")
_OTHER_MARKS = {
    b"\x80": "is a pickle, which is never loaded; save plain arrays with numpy.savez",
    b"# Created by Octave": "is in Octave's own format; save it with save('-v7', ...)",
    b"Octave-1-": "is in Octave's own format; save it with save('-v7', ...)",
    b"\x1f\x8b": "is compressed with gzip; unpack it, or in Octave save it with save('-v7', ...)",
    b"%%MatrixMarket": "is in the Matrix Market format; save it as .mat or .npz",
}


@contextmanager
def open_matrices(
    path: Path, variable: str | None, letter: str
) -> Iterator[tuple[Value, Variables]]:
    """The file's variables or the one named, and the variables beside it.

    Errors of the block are given the file's name.

    `letter` is "H" or "G": the matrices to take from a table that has both. It is empty for
    any other matrix.
    """
    check_file(path, limits.BINARY_BYTES)
    try:
        with ExitStack() as stack, np.errstate(all="ignore"):
            # The collector would rescan the objects of all cells so far, and free none of them.
            if gc.isenabled():
                gc.disable()
                stack.callback(gc.enable)
            variables = _open(path, letter, stack)
            if "case_keys" in variables.openers:
                raise InputError(
                    "holds several cases of a sweep; write one with "
                    "`icprecode export RESULT --where KEY=VALUE -o one.npz`, and name that file"
                )
            yield _descend(path, variables, variable)
    except InputError as error:
        text = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: {text}") from None
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except Exception as error:  # the libraries raise a dozen kinds on a damaged file
        if isinstance(error, OSError) and error.errno in (errno.EIO, errno.ESTALE):
            raise OSError(error.errno, f"cannot read {path}: {os.strerror(error.errno)}") from None
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path}: is damaged or cut short ({cause}); save it again") from error


def _open(path: Path, letter: str, stack: ExitStack) -> Variables:
    file = stack.enter_context(path.open("rb"))
    head = file.read(520)
    suffix = path.suffix.lower()
    if HDF5_MARK in (head[:8], head[512:]):
        from icprecode.formats.hdf5 import open_hdf5  # h5py is slow to import

        for seconds in WAITS_FOR_SIZE:
            with path.open("rb") as again:
                if is_cut_short(again.read(len(head)), again.seek(0, os.SEEK_END)):
                    time.sleep(seconds)
        return stack.enter_context(open_hdf5(path))
    if head.startswith(b"\x93NUMPY"):
        return open_npy(file)
    if head.startswith(b"PK") and suffix not in (".xlsx", ".ods"):
        return open_npz(file)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return open_mat(file)
    for mark, cause in _OTHER_MARKS.items():
        if head.startswith(mark):
            raise InputError(cause)
    if suffix == ".mat" and len(head) > _LEVEL4_HEADER and 0 in head[:4]:
        from icprecode.formats.mat_level4 import open_level4  # and so is scipy.io

        return open_level4(file)
    if suffix in _OTHER_FORMATS:
        raise InputError(_OTHER_FORMATS[suffix])
    return open_table(path, letter)


def _descend(path: Path, variables: Variables, name: str | None) -> tuple[Value, Variables]:
    parts = [name] if name in variables.openers else (name or "").replace("/", ".").split(".")
    value: Value = variables
    for part in filter(None, parts):
        if not isinstance(value, Variables):
            raise InputError(f"has no variable '{name}': what holds '{part}' is no struct or group")
        if part in value.parts:
            whole, other = value.parts[part]
            mend = f"if the two are a real and an imaginary part, name {whole} in `variable`"
            caution([f"{path}: {part} is read without {other}; {mend}"])
        variables = value
        value = with_fields(value.get(part))
    return value, value if isinstance(value, Variables) else variables
