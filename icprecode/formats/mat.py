"""MATLAB's Level 5 files (-v6 and -v7), after the "MAT-File Format" manual.

`scipy.io.loadmat` is not used: it allocates whatever a cell array declares, and a damaged type
tag crashes the interpreter.
"""

import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import IO

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.variables import (
    Array,
    Cell,
    Entries,
    Value,
    Variables,
    check_cell_size,
    compressed_entries,
    from_parts,
)
from icprecode.spellings.messages import shown

# The numbers of data types in a MAT-file.
_COMPRESSED = 15
_UTF8 = 16
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_DTYPES |= {13: "u8", 17: "u2", 18: "u4"}
# The numbers of array classes.
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SPARSE = 5
_OPAQUE = 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800
_LOGICAL_FLAG = 0x200
_HEAD_BYTES = 2048
_MOST_BYTES = 16 * limits.ENTRIES + 2**20

Element = tuple[int, memoryview]


def open_mat(file: IO[bytes]) -> Variables:
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    end = file.seek(0, os.SEEK_END)
    position = 128
    openers: dict[str, Callable[[], Value]] = {}
    for count in range(1, end):
        if position >= end:
            break
        limits.check(count, limits.VARIABLES, "variables")
        file.seek(position)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if position + 8 + size > end + 7:  # the last variable may lack its padding
            raise EOFError("a variable runs past the end")
        body = partial(_body, file, order, position + 8, size, kind == _COMPRESSED)
        matrix = _Matrix(order, body(head=True), partial(body, head=False))
        if matrix.name:
            openers[matrix.name] = matrix.value
        position += 8 + size
    return Variables(openers)


def _body(
    file: IO[bytes], order: str, start: int, size: int, compressed: bool, head: bool
) -> memoryview:
    """The content of a top-level matrix, or only enough of it for the name and shape."""
    file.seek(start)
    if not head:
        limits.check(size, _MOST_BYTES, "bytes in a variable")
    data = file.read(min(size, 2 * _HEAD_BYTES) if head else size)
    if not compressed:
        return memoryview(data)
    first = zlib.decompressobj().decompress(data, _HEAD_BYTES)
    if head:
        return memoryview(first)[8:]
    (inflated,) = struct.unpack_from(f"{order}I", first, 4)
    limits.check(inflated, _MOST_BYTES, "bytes in a variable")
    is_whole = len(data) == size
    inflater = zlib.decompressobj()
    data = inflater.decompress(data, inflated + 64)
    # Some writers leave the stream without its end mark, and MATLAB and SciPy read those files.
    if not (inflater.eof or (is_whole and len(data) == inflated + 8)):
        raise EOFError("a compressed variable has the wrong length")
    return memoryview(data)[8:]


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
        else:
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + -size % 8


class _Matrix:
    def __init__(
        self, order: str, head: memoryview, body: Callable[[], memoryview], name: str = ""
    ) -> None:
        self.order = order
        self.body = body
        flags, *rest = islice(_elements(head, order), 3)
        self.flags = int(self.numbers(flags)[0])
        self.kind = self.flags & 0xFF
        opaque = self.kind == _OPAQUE  # string, table and the like have no shape
        self.shape = () if opaque else tuple(map(int, self.numbers(rest[0])[:64]))
        self.name = name or bytes(rest[0 if opaque else 1][1]).decode("latin-1")
        self.described = "a class"
        names = list(islice(_elements(head, order), 4)) if self.kind == _OPAQUE else []
        if len(names) > 3:
            self.described = f"the class {shown(bytes(names[3][1]).decode('latin-1'))}"
        if min(self.shape, default=0) < 0:
            raise ValueError("negative size")

    def value(self) -> Value:
        if self.kind in _NUMERIC:
            return Array.whole(self.name, self.shape, self.array)
        if self.kind == _CHAR:
            return self.text()
        if self.kind == _CELL:
            check_cell_size(self.name, self.shape)
            return Cell(self.name, self.shape, self.cells)
        if self.kind == _STRUCT:
            check_cell_size(self.name, self.shape)
            return self.fields()
        if self.kind == _SPARSE:
            return Array.sparse(self.name, self.shape, self.entries)
        raise InputError(
            f"{self.name} is of {self.described} that cannot be read; "
            "save a numeric array or a cell array"
        )

    def parts(self, count: int) -> list[Element]:
        parts = list(islice(_elements(self.body(), self.order), 3, 3 + count))
        if len(parts) < count:
            raise EOFError(f"{self.name} is incomplete")
        return parts

    def numbers(self, element: Element) -> np.ndarray:
        if element[0] not in _DTYPES:
            raise ValueError(f"unknown data type {element[0]}")
        return np.frombuffer(element[1], self.order + _DTYPES[element[0]])

    def array(self) -> np.ndarray:
        parts = self.parts(2 if self.flags & _COMPLEX_FLAG else 1)
        real, *imag = (self.numbers(part).reshape(self.shape, order="F") for part in parts)
        return from_parts(real, imag[0]) if imag else real

    def entries(self) -> Entries:
        parts = self.parts(4 if self.flags & _COMPLEX_FLAG else 3)
        rows, starts = map(self.numbers, parts[:2])
        if self.flags & _LOGICAL_FLAG:  # MATLAB may tag its bytes as doubles, and all are true
            return compressed_entries(rows, starts, np.ones(len(rows)))
        real, *imag = map(self.numbers, parts[2:])
        return compressed_entries(rows, starts, from_parts(real, imag[0]) if imag else real)

    def text(self) -> list[str]:
        (part,) = self.parts(1)
        limits.check(len(part[1]), limits.SCENARIO_BYTES, f"bytes of text in {self.name}")
        utf8 = part[0] == _UTF8
        text = bytes(part[1]).decode() if utf8 else "".join(map(chr, self.numbers(part)))
        rows = min(self.shape[0], len(text))
        return [text[row::rows] for row in range(rows)]

    def cells(self) -> list[Value]:
        parts = enumerate(self.parts(math.prod(self.shape)), 1)
        return [self.inner(part, f"{self.name}{{{number}}}") for number, part in parts]

    def fields(self) -> Variables:
        width_part, names_part = self.parts(2)
        width = int(self.numbers(width_part)[0])
        names = names_part[1]
        count = len(names) // width
        limits.check(count, limits.VARIABLES, f"fields in {self.name}")
        openers: dict[str, Callable[[], Value]] = {}
        total = count * math.prod(self.shape)
        limits.check(total, limits.NODES * 10, f"values in {self.name}")
        parts = self.parts(2 + total)[2:]
        for index, start in enumerate(range(0, count * width, width)):
            name = bytes(names[start : start + width]).split(b"\0")[0].decode("latin-1")
            openers[name] = partial(self.field, parts[index::count], f"{self.name}.{name}")
        return Variables(openers)

    def field(self, parts: list[Element], name: str) -> Value:
        if len(parts) == 1:
            return self.inner(parts[0], name)
        return Cell(name, self.shape, lambda: [self.inner(part, name) for part in parts])

    def inner(self, element: Element, name: str) -> Value:
        data = element[1]
        if not data:
            return Array.whole(name, (0, 0), partial(np.zeros, (0, 0)))
        return _Matrix(self.order, data, lambda: data, name).value()
