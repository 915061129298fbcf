"""A digest of a user's function, which changes when its results may."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from icprecode.scenario.sources import digest


def fingerprint(function: Callable[..., Any], read: Mapping[str, bytes]) -> str:
    """The contents of its file, and the values that are bound to it.

    `read` holds files that were read already. A function without a file, as in a notebook, is
    known by its code and by the functions, numbers, text and arrays that it names.
    """
    return digest(_Walk(read).parts(function, bound=True))


def innermost(function: Any) -> Any:
    """The function inside any partial application and decorators."""
    function = inspect.unwrap(function)
    return innermost(function.func) if isinstance(function, functools.partial) else function


class _Walk:
    def __init__(self, read: Mapping[str, bytes]) -> None:
        self._read, self._seen = read, dict[int, object]()

    def parts(self, value: Any, bound: bool) -> Iterator[bytes]:
        """Lists, dictionaries and objects count only where they are `bound` to the function.

        Elsewhere they are as likely to be logs or caches, which change with every call.
        """
        if value is None or isinstance(value, Number | str | bytes | np.generic):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield repr(value.shape).encode() + value.tobytes()
        elif isinstance(value, tuple):
            for item in value:
                yield from self.parts(item, bound)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield from self._object(value, bound)

    def _object(self, value: Any, bound: bool) -> Iterator[bytes]:
        if isinstance(value, functools.partial):
            yield from self.parts((value.func, value.args, value.keywords), True)
        elif inspect.ismethod(value):
            yield from self.parts((value.__func__, value.__self__), True)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif hasattr(value, "__wrapped__") and not inspect.ismodule(value):
            yield from self.parts(value.__wrapped__, bound)
        elif bound and isinstance(value, list | dict):
            yield from self.parts(tuple(value.items() if isinstance(value, dict) else value), True)
        elif bound and not inspect.ismodule(value) and not inspect.isclass(value):
            call = inspect.getattr_static(type(value), "__call__", None)
            state = tuple(getattr(value, "__dict__", {}).items())
            yield from self.parts((type(value).__qualname__, call, state), False)

    def _function(self, function: FunctionType) -> Iterator[bytes]:
        code = function.__code__
        yield code.co_qualname.encode()
        text = self._read.get(code.co_filename) or _file_of(function)
        yield (text or b"").replace(b"\r\n", b"\n")
        # A module that was edited since its import is not the code that will run.
        if not text or code not in _compiled(text, code.co_filename) or code.co_name == "<lambda>":
            yield from _instructions(code)
            names = [name for each in _nested(code) for name in each.co_names]
            yield from self.parts(tuple(function.__globals__.get(name) for name in names), False)
        yield from self.parts(
            (function.__defaults__, *(function.__kwdefaults__ or {}).items()), False
        )
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # an empty cell
                yield from self.parts(cell.cell_contents, False)


def _file_of(function: FunctionType) -> bytes | None:
    """A notebook's cells may have files too, but its module has none."""
    with contextlib.suppress(OSError):
        if function.__globals__.get("__file__"):
            return Path(function.__code__.co_filename).read_bytes()
    return None


def _compiled(text: bytes, path: str) -> list[CodeType]:
    with contextlib.suppress(SyntaxError, ValueError):
        return list(_nested(compile(text, path, "exec", dont_inherit=True)))
    return []


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> Iterator[bytes]:
    """Without line numbers and file names, which change when a notebook is started anew."""
    for each in _nested(code):
        constants = [
            sorted(map(repr, x)) if isinstance(x, frozenset) else x
            for x in each.co_consts
            if not isinstance(x, CodeType)
        ]
        yield each.co_code + repr((constants, each.co_names)).encode()
