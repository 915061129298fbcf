"""A hash of everything that a user's function can reach, and the source files met on the way.

The hash only decides how many stored precoders are computed again, so it errs on the side of
including too much. It follows every name that occurs in the user's code, without asking whether the
code reads or writes it. Values are hashed by joblib, which pickles them. Pickle knows functions,
classes and modules only by their names, so the user's own are replaced here by their contents.
"""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from icprecode.sweep.functions.modules import (
    SCRIPT,
    SourceFile,
    is_users,
    nested_code,
    package_sources,
    unimported_sources,
    variables_of,
)

_HASH_BYTES = 6  # so that a result file can hold the hash exactly, as a float
_CLASS_BOOKKEEPING = ("_abc_impl", "_value2member_map_")


class Inventory:
    """What a function can reach.

    Attributes:
        hash: A number that changes with the function's code and with the values bound to it.
        files: The text of each file in which the user's code was found, by its path.
        modules: The user's imported modules that the code names.
        unimported: The files of the user's modules that the code names, and has yet to import.
    """

    def __init__(self, function: Callable[..., Any], files: Mapping[str, bytes]) -> None:
        self.files = dict(files)
        self.modules: dict[str, ModuleType] = {}
        self.unimported: dict[str, SourceFile] = {}
        self._names_tried: set[str] = set()
        # Each object is kept beside its number, so that no other object can take its id.
        self._numbers: dict[int, tuple[int, object]] = {}
        self._queue: list[FunctionType | type | ModuleType] = []

        parts = [self._hashed(function)]
        for owner in self._queue:  # which grows as the contents are hashed
            parts += [f"{name}={self._hashed(x)}" for name, x in self._contents(owner).items()]
        texts = [*self.files.values(), *(source.text for source in self.unimported.values())]
        parts += sorted(hashlib.sha256(plain_text(text)).hexdigest() for text in texts)
        total = hashlib.sha256("\n".join(parts).encode(errors="replace"))
        self.hash = int.from_bytes(total.digest()[:_HASH_BYTES])

    def _hashed(self, value: Any) -> str:
        try:
            return _hash_of(value, self._stand_in)
        except Exception:  # whatever the user's objects raise
            return type(value).__name__

    def _stand_in(self, value: Any) -> Any:
        """What is pickled in place of a value. The user's code gets a number, and is queued."""
        if isinstance(value, FunctionType | type | ModuleType):
            if isinstance(value, ModuleType) and not is_users(value.__name__):
                return "module", value.__name__
            if isinstance(value, type) and not is_users(value.__module__):
                return value
            if id(value) not in self._numbers:
                self._numbers[id(value)] = len(self._numbers), value
                self._queue.append(value)
            return "code", self._numbers[id(value)][0]
        if isinstance(value, CodeType):  # without the file and lines, which a notebook renumbers
            return value.co_code, value.co_consts, value.co_names
        if type(value) in (set, frozenset):  # whose order differs from process to process
            return "set", sorted(map(self._hashed, _in_fixed_order(value)))
        if inspect.ismethod(value):
            return "method", value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod):
            return "method", value.__func__
        if isinstance(value, property):
            return "property", value.fget
        if isinstance(value, functools.cached_property):
            return "property", value.func
        if callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
            return "wrapper", type(value), vars(value)
        return value

    def _contents(self, owner: FunctionType | type | ModuleType) -> dict[str, Any]:
        if isinstance(owner, ModuleType):
            return self._of_module(owner)
        if isinstance(owner, type):
            return _of_class(owner)
        return self._of_function(owner)

    def _of_module(self, module: ModuleType) -> dict[str, Any]:
        """A notebook's namespace holds all its work, so only its functions' names are followed."""
        if module.__name__ == SCRIPT:
            return {}
        self.modules[module.__name__] = module
        variables = variables_of(module)
        if "__file__" in variables:
            for folder in variables.get("__path__", ()):
                self._note_unimported(package_sources(module.__name__, Path(folder)))
        return {name: value for name, value in sorted(variables.items()) if name[:2] != "__"}

    def _of_function(self, function: FunctionType) -> dict[str, Any]:
        contents: dict[str, Any] = {"name": function.__qualname__}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
            with contextlib.suppress(ValueError):  # the cell is empty
                contents[f"closure {name}"] = cell.cell_contents
        namespace = function.__globals__
        if not is_users(namespace.get("__name__")):
            return contents | {"module": function.__module__}

        self._note_file(function)
        contents["code"] = function.__code__
        contents["defaults"] = function.__defaults__, function.__kwdefaults__
        contents["attributes"] = vars(function)
        names = _words_in(function.__code__)
        for name in sorted(names & namespace.keys()):
            if not name.startswith("__"):
                contents[f"global {name}"] = namespace[name]
        for module in self._modules_named(names, namespace.get("__package__") or ""):
            contents[f"import {module.__name__}"] = module
        return contents

    def _note_file(self, function: FunctionType) -> None:
        """A notebook may keep its cells in files, but its namespace has no `__file__`."""
        path = function.__code__.co_filename
        if path not in self.files and function.__globals__.get("__file__"):
            with contextlib.suppress(OSError):
                self.files[path] = Path(path).read_bytes()

    def _modules_named(self, words: set[str], package: str) -> list[ModuleType]:
        """The user's modules that an import within some code could mean by one of its words."""
        packages = package.split(".") if package else []
        prefixes = [".".join(packages[:depth]) + "." for depth in range(1, len(packages) + 1)]
        found = []
        for word in sorted(words):
            for name in (word, *(prefix + word for prefix in prefixes)):
                module = sys.modules.get(name)
                if isinstance(module, ModuleType) and name != SCRIPT and is_users(name):
                    found.append(module)
            top = word.partition(".")[0]
            if top not in self._names_tried:
                self._names_tried.add(top)
                self._note_unimported(unimported_sources(top))
        return found

    def _note_unimported(self, sources: Mapping[str, SourceFile]) -> None:
        """Note the files, and queue the modules that they would import in turn."""
        for name, source in sources.items():
            if name in sys.modules or name in self.unimported:
                continue
            self.unimported[name] = source
            try:
                code = compile(source.text, source.path, "exec", dont_inherit=True)
            except (SyntaxError, ValueError):
                continue
            for module in self._modules_named(_words_in(code), source.package):
                self._stand_in(module)


def plain_text(text: bytes) -> bytes:
    """A file's text with the line ends of Unix, so that a checkout on Windows is no edit."""
    return text.replace(b"\r\n", b"\n")


def _words_in(code: CodeType) -> set[str]:
    """The names and the short texts in some code. Any of them may stand for a variable."""
    words: set[str] = set()
    for each in nested_code(code):
        words.update(each.co_names)
        texts = (constant for constant in each.co_consts if isinstance(constant, str))
        words.update(text for text in texts if all(map(str.isidentifier, text.split("."))))
    return words


def _of_class(kind: type) -> dict[str, Any]:
    contents: dict[str, Any] = {"name": kind.__qualname__, "bases": kind.__bases__}
    for name, member in vars(kind).items():
        is_internal = name.startswith("__") and not isinstance(member, FunctionType)
        if not (is_internal or inspect.ismemberdescriptor(member) or name in _CLASS_BOOKKEEPING):
            contents[f"member {name}"] = member
    return contents


def _in_fixed_order(members: Iterable[Any]) -> list[Any]:
    return sorted(members, key=lambda member: getattr(member, "__qualname__", ""))


def _hash_of(value: Any, stand_in: Callable[[Any], Any]) -> str:
    """A part that cannot be pickled, such as a lock, counts by its type alone."""
    from joblib.hashing import NumpyHasher  # it is slow to import, and most runs never need it

    class Hasher(NumpyHasher):
        def save(self, part: Any) -> None:
            try:
                super().save(stand_in(part))
            except RecursionError:
                raise
            except Exception:  # whatever the user's objects raise
                super().save(type(part).__name__)

    return str(Hasher("sha1").hash(value))
