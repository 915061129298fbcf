"""Tells a matrix file's format from its first bytes, and opens it."""

import errno
import gc
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

import numpy as np

from icprecode import limits
from icprecode.errors import InputError, caution
from icprecode.formats.mat import open_mat
from icprecode.formats.numpy_files import open_npy, open_npz
from icprecode.formats.table import open_table
from icprecode.formats.text_files import HDF5_MARK, WAITS_FOR_SIZE, check_file, is_cut_short
from icprecode.formats.variables import Value, Variables, from_two_files, with_fields

_LEVEL4_HEADER = 20  # bytes. As in MATLAB, a zero among the first four marks that level.
_LEAST_USER_BLOCK = 512  # bytes
_TOUCHSTONE_SUFFIX = re.compile(r"\.s[0-9]+p")
_TOUCHSTONE_OPTIONS = re.compile(rb"^#\s*[kMG]?Hz\s+[SYZHG]\s+(RI|MA|DB)\b", re.I | re.M)
_TORCH = "is a PyTorch file, which is never loaded; save tensor.numpy() with numpy.save"
_BEING_WRITTEN = ("already open for write", "unable to lock file")  # in HDF5's own words
_OTHER_FORMATS = {
    ".mat": "is cut short or in another format; save it with save('-v7', ...)",
    ".pt": _TORCH,
    ".pth": _TORCH,
    ".xls": "is a spreadsheet; save it as CSV",
    ".xlsx": "is a spreadsheet; save it as CSV",
    ".ods": "is a spreadsheet; save it as CSV",
} | dict.fromkeys((".npy", ".npz", ".h5", ".hdf5"), "is cut short or in another format")
_OTHER_MARKS = {
    b"\x80": "is a pickle, which is never loaded; save plain arrays with numpy.savez",
    b"# Created by Octave": "is in Octave's own format; save it with save('-v7', ...)",
    b"Octave-1-": "is in Octave's own format; save it with save('-v7', ...)",
    b"\x1f\x8b": "is compressed with gzip; unpack it, or in Octave save it with save('-v7', ...)",
    b"version https://git-lfs": "is a Git LFS pointer, and not the data; run `git lfs pull`",
    b"<!DOCTYPE html": "is a web page, and not the data; download the raw file",
    b"<html": "is a web page, and not the data; download the raw file",
    b"CDF\x01": "is in the classic netCDF format; save it as netCDF-4, which is HDF5",
    b"%%MatrixMarket": "is in the Matrix Market format; save it as .mat or .npz",
}


Paths = Path | tuple[Path, ...]
"""A file, or two with the real and the imaginary parts."""


@contextmanager
def open_matrices(
    paths: Paths, variable: str | None, letter: str, of_set: Mapping[str, str] | None = None
) -> Iterator[tuple[Value, Variables]]:
    """The file's variables or the one named, and the variables beside it.

    Errors of the block are given the file's name.

    `letter` is "H" or "G": the matrices to take from a table that has both. It is empty for
    any other matrix. `of_set` picks one of the sets of precoders in a result file.
    """
    files = (paths,) if isinstance(paths, Path) else paths
    for file in files:
        check_file(file, limits.BINARY_BYTES)
    path = " and ".join(map(str, files))
    try:
        with ExitStack() as stack, np.errstate(all="ignore"):
            # The collector would rescan the objects of all cells so far, and free none of them.
            if gc.isenabled():
                gc.disable()
                stack.callback(gc.enable)
            variables, *imag = (_open(file, letter, of_set, stack) for file in files)
            if imag:
                variables = cast(Variables, from_two_files(variables, imag[0]))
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
    except MemoryError:
        raise InputError(f"{path}: does not fit into the memory; use `select`") from None
    except Exception as error:  # the libraries raise a dozen kinds on a damaged file
        if isinstance(error, OSError) and error.errno in (errno.EIO, errno.ESTALE):
            raise OSError(error.errno, f"cannot read {path}: {os.strerror(error.errno)}") from None
        if any(words in str(error) for words in _BEING_WRITTEN):
            raise InputError(
                f"{path}: is still being written, as another program has it open for writing; "
                "wait until that closes it, or if that has ended, run `h5clear -s` on it"
            ) from None
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path}: is damaged or cut short ({cause}); save it again") from error


def _open(path: Path, letter: str, of_set: Mapping[str, str] | None, stack: ExitStack) -> Variables:
    file = stack.enter_context(path.open("rb"))
    head = file.read(520)
    suffix = path.suffix.lower()
    if not head:
        raise InputError("is empty")
    if _TOUCHSTONE_SUFFIX.fullmatch(suffix) or _TOUCHSTONE_OPTIONS.search(head):
        raise InputError(
            "is a Touchstone file of S-parameters, which does not say which ports send and which "
            "receive; convert it with scikit-rf, as in numpy.save('h.npy', "
            "skrf.Network(file).s[:, 2:, :2]) where ports 1 and 2 send, and read that with "
            "`axes: [subcarrier, rx, tx]`"
        )
    if head.startswith(b"\x93NUMPY"):
        return open_npy(file)
    if not head.startswith(b"PK\3\4") and _is_hdf5(file):
        from icprecode.formats.hdf5 import open_hdf5  # h5py is slow to import

        for seconds in WAITS_FOR_SIZE:
            with path.open("rb") as again:
                if is_cut_short(again.read(len(head)), again.seek(0, os.SEEK_END)):
                    time.sleep(seconds)
        return stack.enter_context(open_hdf5(path, of_set))
    if head.startswith(b"PK") and suffix not in (".xlsx", ".ods", ".pt", ".pth"):
        return open_npz(file)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return open_mat(file)
    for mark, cause in _OTHER_MARKS.items():
        if head.lstrip(b" \r\n").startswith(mark):
            raise InputError(cause)
    if suffix == ".mat" and len(head) > _LEVEL4_HEADER and 0 in head[:4]:
        from icprecode.formats.mat_level4 import open_level4  # and so is scipy.io

        return open_level4(file)
    if suffix in _OTHER_FORMATS:
        raise InputError(_OTHER_FORMATS[suffix])
    return open_table(path, letter)


def _is_hdf5(file: IO[bytes]) -> bool:
    """HDF5's mark stands at the start, or after a user block of 512 bytes times a power of two."""
    size = file.seek(0, os.SEEK_END)
    for offset in (0, *(_LEAST_USER_BLOCK << n for n in range(size.bit_length()))):
        file.seek(offset)
        if file.read(len(HDF5_MARK)) == HDF5_MARK:
            return True
    return False


def _descend(path: str, variables: Variables, name: str | None) -> tuple[Value, Variables]:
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
