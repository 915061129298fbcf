"""A digest of a user's function, which changes when its results may.

Values are hashed by joblib, which pickles them. Pickle knows functions, classes and modules by
their names alone, so the user's own are replaced here by their code and by what that code reads.
"""

import contextlib
import dis
import functools
import inspect
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from icprecode.scenario.sources import digest

PREFIX = "code:"  # release 0.2 began its fingerprints with "sha256:"

_FILLING = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "clear"}
_ATTRIBUTES = ("LOAD_METHOD", "LOAD_ATTR")
_STORES = ("STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR", "STORE_GLOBAL", "STORE_DEREF")
_CLASS_BOOKKEEPING = ("_abc_impl", "_value2member_map_")


class Fingerprint:
    """The digest of a function, and what was met on the way.

    It covers the function's file, the files that were `read` for it, the user's other code that it
    calls, and the values that are bound to all these. Global values count in a notebook and in the
    running script. Those of an imported module do not, since they often differ from run to run.

    Attributes:
        settings: For each imported module of the user's, those global values that its code reads.
        files: The text of each file of code.
        edited: The files that were edited after they had been imported.
        unwatched: The names of the values that the digest cannot cover, each with the reason.
    """

    def __init__(self, function: Callable[..., Any], read: Mapping[str, bytes]) -> None:
        self.settings: dict[str, dict[str, Any]] = defaultdict(dict)
        self.files, self.edited, self.unwatched = dict(read), set[str](), dict[str, str]()
        self._seen: dict[int, tuple[int, object]] = {}
        self._root = innermost(function)
        own = self._hashed("the function", function)
        texts = sorted(text.replace(b"\r\n", b"\n") for text in self.files.values())
        self.digest = PREFIX + digest([own.encode(), *texts]).partition(":")[2]

    def described(self, value: Any) -> Any:
        """What stands for a value in the hash."""
        if isinstance(value, ModuleType):
            return "module", value.__name__
        if inspect.ismethod(value):
            return "method", value.__func__, value.__self__
        if isinstance(value, property):
            return "property", value.fget
        if isinstance(value, functools.cached_property):
            return "property", value.func
        if not (isinstance(value, FunctionType | type) and self._is_followed(value)):
            if isinstance(value, type) or not callable(value):
                return value
            if hasattr(value, "__wrapped__"):  # a library's decorator counts by what it wraps
                return "wrapper", type(value).__name__, value.__wrapped__
            if not isinstance(value, FunctionType):
                return value
        if id(value) in self._seen:
            return "again", self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        bound = self._members(value) if isinstance(value, type) else self._bound(value)
        return value.__qualname__, [
            (name, self._hashed(name, each)) for name, each in bound.items()
        ]

    def _is_followed(self, value: FunctionType | type) -> bool:
        module = value.__module__ if isinstance(value, type) else value.__globals__.get("__name__")
        return value is self._root or is_users(module)

    def _hashed(self, name: str, value: Any) -> str:
        try:
            return _hash_of(value, self.described)
        except Exception as error:  # whatever its objects raise
            self.unwatched[name] = str(error.args[0] if error.args else type(error).__name__)
            return ""

    def _members(self, kind: type) -> dict[str, Any]:
        return {"bases": kind.__bases__} | {
            name: member
            for name, member in vars(kind).items()
            if (isinstance(member, FunctionType) or name[:2] != "__")
            and not (inspect.ismemberdescriptor(member) or name in _CLASS_BOOKKEEPING)
            for member in [getattr(member, "__func__", member)]
        }

    def _bound(self, function: FunctionType) -> dict[str, Any]:
        code, names = function.__code__, function.__globals__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            with contextlib.suppress(ValueError):  # an empty cell
                cells[name] = cell.cell_contents
        if not self._is_followed(function):  # a library's function is known by its name
            return {function.__module__: cells}

        bound: dict[str, Any] = {"its defaults": (function.__defaults__, function.__kwdefaults__)}
        text, module = self._text(function), names.get("__name__", "")
        if not text or code.co_name == "<lambda>" or code.co_filename in self.edited:
            bound["its code"] = list(_instructions(code))
        read, written = _outer_variables(code)
        # A module's function may be called like a method that fills, as in `helpers.update(x)`.
        read |= {name for name in written if isinstance(names.get(name), ModuleType)}
        outer = {name: names[name] for name in read - set(code.co_freevars) if name in names}
        if text and module != "__main__":
            outer = self._without_settings(module, outer, written)
        outer |= {name: value for name, value in cells.items() if name in read}
        for name in sorted(outer):
            if name in written and not isinstance(outer[name], ModuleType):
                self.unwatched[f"`{name}`"] = "the function changes it itself"
            else:
                bound[f"`{name}`"] = outer[name]
        mentioned = {name for each in _nested(code) for name in each.co_names}
        for name in sorted(outer):
            bound |= self._from_module(outer[name], mentioned, set())
        return bound

    def _from_module(self, module: Any, mentioned: set[str], seen: set[str]) -> dict[str, Any]:
        """The code of a user's module, or of its submodules, that a function mentions."""
        if not (isinstance(module, ModuleType) and is_users(module.__name__)):
            return {}
        seen.add(module.__name__)
        members = {name: vars(module)[name] for name in sorted(mentioned & vars(module).keys())}
        found = {}
        for name, member in self._without_settings(module.__name__, members, set()).items():
            if not isinstance(member, ModuleType):
                found[f"`{module.__name__}.{name}`"] = member
            elif member.__name__ not in seen:
                found |= self._from_module(member, mentioned, seen)
        return found

    def _without_settings(
        self, module: str, values: dict[str, Any], written: set[str]
    ) -> dict[str, Any]:
        """The code among a module's values. The others are noted as its settings."""
        code = {name: value for name, value in values.items() if _is_code(value)}
        self.settings[module] |= {k: values[k] for k in values.keys() - code.keys() - written}
        return code

    def _text(self, function: FunctionType) -> bytes:
        """The contents of a function's file. A notebook's cells may have files, but it has none."""
        path = function.__code__.co_filename
        with contextlib.suppress(OSError):
            if path not in self.files and function.__globals__.get("__file__"):
                self.files[path] = Path(path).read_bytes()
        if (text := self.files.get(path, b"")) and function.__code__ not in _compiled(text, path):
            self.edited.add(path)
        return text


def _hash_of(value: Any, described: Callable[[Any], Any]) -> str:
    from joblib.hashing import NumpyHasher  # it is slow to import, and most runs never need it

    class Hasher(NumpyHasher):
        def save(self, value: Any) -> None:
            super().save(described(value))

    return str(Hasher("sha1").hash(value))


def innermost(function: Any) -> Any:
    """The function inside any partial application and decorators."""
    function = inspect.unwrap(function)
    return innermost(function.func) if isinstance(function, functools.partial) else function


def is_users(module: str | None) -> bool:
    """Whether a module is no part of Python, of an installed library or of this package."""
    package = (module or "").partition(".")[0]
    if package in sys.stdlib_module_names or package in ("icprecode", "__main__"):
        return package == "__main__"
    files = (getattr(sys.modules.get(name or ""), "__file__", None) for name in (package, module))
    return not any(map(_is_installed, filter(None, files)))


@functools.cache
def _is_installed(file: str) -> bool:
    """pip records a distribution beside its packages, also where --target put them."""
    folder = Path(file).parents[1 if Path(file).stem == "__init__" else 0]
    return "-packages" in file or any(folder.glob("*.dist-info"))


def earlier_digest(function: Any, files: Mapping[str, bytes]) -> str | None:
    """What release 0.2 stored for a plain function of a module, or None for any other."""
    plain = isinstance(function, FunctionType) and "<" not in function.__qualname__
    if not plain or function.__module__ == "__main__" or function.__kwdefaults__:
        return None
    defaults, text = function.__defaults__ or (None,), files.get(function.__code__.co_filename)
    if not (text and all(isinstance(each, int | float | str | None) for each in defaults)):
        return None
    named = [repr(each).encode() for each in (*defaults, None)]
    return digest([function.__qualname__.encode(), text.replace(b"\r\n", b"\n"), *named])


def _is_code(value: Any) -> bool:
    kinds = type | ModuleType | functools.partial
    return inspect.isroutine(value) or isinstance(value, kinds)


def _outer_variables(code: CodeType) -> tuple[set[str], set[str]]:
    """The outer variables that a function reads, and those that it assigns or fills.

    One that is only ever filled is a log, and counts as not read. Its load begins at the same
    place in the text as the assignment, or the statement like `log.append(x)`, that fills it.
    """
    read, written = set[str](), set[str]()
    for each in _nested(code):
        steps = list(dis.get_instructions(each))
        filled = {_start(step) for step in steps if step.opname in _STORES}
        statements = {_start(step) for step in steps if step.opname == "POP_TOP"}
        methods = (s for s in steps if s.opname in _ATTRIBUTES and s.argval in _FILLING)
        filled |= statements & set(map(_start, methods))
        for step in steps:
            action, _, scope = step.opname.partition("_")
            if scope in ("GLOBAL", "NAME") or (
                scope == "DEREF" and step.argval in code.co_freevars
            ):
                is_read = action == "LOAD" and _start(step) not in filled
                (read if is_read else written).add(step.argval)
    return read, written


def _start(step: dis.Instruction) -> object:
    """Where Python runs without columns, no two steps begin at one place."""
    place = step.positions
    return (place.lineno, place.col_offset) if place and place.col_offset is not None else object()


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
