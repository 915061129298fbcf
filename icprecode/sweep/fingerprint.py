"""A digest of a user's function, which changes when its results may."""

import contextlib
import dis
import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from icprecode.scenario.sources import digest

_FILLING = {"append", "extend", "insert", "add", "update", "setdefault"}


def fingerprint(function: Callable[..., Any], read: Mapping[str, bytes]) -> str:
    """The contents of its file and of the files that were `read` for it, and what is bound to it.

    A function without a file, as in a notebook, is known by its code. For it, and for one in the
    running script, the global values that it names count too.
    """
    walk = _Walk(read)
    parts = list(walk.parts(function))
    return digest(parts + [text for path, text in read.items() if path not in walk.files])


def innermost(function: Any) -> Any:
    """The function inside any partial application and decorators."""
    function = inspect.unwrap(function)
    return innermost(function.func) if isinstance(function, functools.partial) else function


class _Walk:
    def __init__(self, read: Mapping[str, bytes]) -> None:
        self._read, self._seen, self.files = read, dict[int, object](), set[str]()

    def parts(self, value: Any) -> Iterator[bytes]:
        if value is None or isinstance(value, Number | str | bytes | np.generic):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield repr(value.shape).encode() + value.tobytes()
        elif isinstance(value, tuple):
            for item in value:
                yield from self.parts(item)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield from self._object(value)

    def _object(self, value: Any) -> Iterator[bytes]:
        if isinstance(value, functools.partial):
            yield from self.parts((value.func, value.args, value.keywords))
        elif inspect.ismethod(value):
            yield from self.parts((value.__func__, value.__self__))
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, list):
            yield from self.parts(tuple(value))
        elif isinstance(value, dict):  # other keys than names are those of a cache
            yield from self.parts(tuple(item for item in value.items() if isinstance(item[0], str)))
        elif inspect.isclass(value):
            if _is_users(value.__module__):
                members = (
                    getattr(x, "__func__", x)
                    for k, x in vars(value).items()
                    if k[:2] != "__" or callable(x)
                )
                yield from self.parts((value.__qualname__, *members, *value.__bases__))
        elif not inspect.ismodule(value):
            state = getattr(value, "__dict__", None) if _is_users(type(value).__module__) else None
            yield from self.parts((getattr(value, "__wrapped__", None), type(value), state))

    def _function(self, function: FunctionType) -> Iterator[bytes]:
        code = function.__code__
        yield code.co_qualname.encode()
        if self.files and not _is_users(function.__globals__.get("__name__")):
            # A library's helper counts by its name, and by the function that it may wrap.
            yield from self.parts(getattr(function, "__wrapped__", None))
            return
        text = self._read.get(code.co_filename) or _file_of(function)
        self.files.add(code.co_filename)
        yield (text or b"").replace(b"\r\n", b"\n")
        # A module that was edited since its import is not the code that will run.
        unfiled = not text or code not in _compiled(text, code.co_filename)
        if unfiled or code.co_name == "<lambda>":
            yield from _instructions(code)
        named = {}
        if unfiled or function.__module__ == "__main__":
            names = (name for each in _nested(code) for name in each.co_names)
            named = {name: function.__globals__.get(name) for name in names}
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            with contextlib.suppress(ValueError):  # an empty cell
                named[name] = cell.cell_contents
        logs = _written(code)
        yield from self.parts(tuple(value for name, value in named.items() if name not in logs))
        yield from self.parts((function.__defaults__, function.__kwdefaults__))


def _is_users(module: str | None) -> bool:
    """Whether a module is no part of Python or of an installed library."""
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    standard = (module or "").partition(".")[0] in sys.stdlib_module_names
    return module == "__main__" or not (standard or "-packages" in path)


def _written(code: CodeType) -> set[str]:
    """The outer variables that a function assigns or fills. They are logs, and no settings."""
    found = set()
    for each in _nested(code):
        for first, second in pairwise(dis.get_instructions(each)):
            outer = first.opname.endswith(("_GLOBAL", "_DEREF"))
            if outer and (first.opname.startswith("STORE") or str(second.argval) in _FILLING):
                found.add(first.argval)
    return found


def _file_of(function: FunctionType) -> bytes | None:
    """A notebook's cells may have files too, but its module has none."""
    with contextlib.suppress(OSError):
        if function.__globals__.get("__file__"):
            return Path(function.__code__.co_filename).read_bytes()
    return None


@functools.lru_cache(maxsize=8)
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
