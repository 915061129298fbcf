"""NumPy's .npy and .npz. Headers are read first, and nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np
from numpy.lib import format as npy

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.variables import (
    Array,
    Entries,
    Value,
    Variables,
    as_array,
    compressed_entries,
)


def open_npy(file: IO[bytes]) -> Variables:
    return Variables({"array": partial(_value, "the array", lambda: file)})


def open_npz(file: IO[bytes]) -> Variables:
    archive = zipfile.ZipFile(file)
    members = {name.removesuffix(".npy"): name for name in archive.namelist()}
    variables = Variables(
        {
            name: partial(_value, name, partial(archive.open, member))
            for name, member in members.items()
        }
    )
    if {"format", "shape", "data"} <= members.keys() and members.keys() & {"indptr", "row"}:
        return Variables({"matrix": partial(_sparse, variables)})
    return variables


def _sparse(parts: Variables) -> Array:
    """As `scipy.sparse.save_npz` writes it."""

    def numbers(name: str) -> np.ndarray:
        return as_array(parts.get(name), name).load(())

    def entries() -> Entries:
        if form == "coo":
            return numbers("row"), numbers("col"), numbers("data")
        minor, major, values = compressed_entries(*map(numbers, ("indices", "indptr", "data")))
        return (minor, major, values) if form == "csc" else (major, minor, values)

    form = "".join(parts.texts("format"))
    if form not in ("csr", "csc", "coo"):
        raise InputError("holds a sparse matrix in a rare format; convert it with .tocsr()")
    return Array.sparse("the matrix", tuple(numbers("shape")[:2].tolist()), entries)


def _value(name: str, open_stream: Callable[[], IO[bytes]]) -> Value:
    stream = open_stream()
    stream.seek(0)
    first_version = npy.read_magic(stream) == (1, 0)
    start = stream.tell()
    if not first_version:
        limits.check(int.from_bytes(stream.read(4), "little"), 2**16, f"header bytes in {name}")
        stream.seek(start)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which are never loaded; "
            "save plain arrays, as in numpy.savez(file, H11=..., H12=...)"
        )
    if min(shape, default=0) < 0:
        raise ValueError("negative size")

    def load() -> np.ndarray:
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)

    if dtype.kind in "SU":
        size = math.prod(shape) * max(dtype.itemsize, 1)
        limits.check(size, limits.SCENARIO_BYTES, f"bytes of text in {name}")
        return load().astype(str).ravel().tolist()
    if dtype.kind not in "biufc":
        raise InputError(f"{name}: expected numbers, found the type {dtype}")
    return Array.whole(name, shape, load)
