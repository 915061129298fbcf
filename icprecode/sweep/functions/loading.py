"""A user's Python function as a design: loading it, sending it to workers, and calling it."""

import contextlib
import copy
import functools
import importlib.util
import inspect
import linecache
import os
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from icprecode import limits
from icprecode.designs.base import Design, Entry
from icprecode.designs.given import returned_design
from icprecode.designs.table import FUNCTION_REVISION
from icprecode.errors import AlgorithmError, InputError
from icprecode.formats.text_files import check_file
from icprecode.model.seeds import Seeds
from icprecode.model.system import EXTENSIONS, System
from icprecode.scenario.sources import digest
from icprecode.search.settings import DesignSettings
from icprecode.spellings.dotted import value_at
from icprecode.spellings.messages import hint
from icprecode.spellings.words import canonical_key
from icprecode.sweep.functions.fingerprint import Fingerprint, earlier_digest, innermost
from icprecode.sweep.functions.helpers import Helpers, loaded_once
from icprecode.sweep.functions.problem import KEYS, Problem, seeded_globals

_PACKAGE = str(Path(__file__).parents[2]) + os.sep


@dataclass(frozen=True)
class _Source:
    """The text of a module, which is all that a worker needs to run it."""

    path: str
    code: bytes
    package: str
    folder: str  # where its imports are also looked for


@dataclass(frozen=True)
class _Recipe:
    """How a worker gets the function: from the text of its module, or from a pickle."""

    code: tuple[_Source, str] | bytes
    helpers: Helpers
    run: str

    def load(self) -> Callable[..., Any]:
        return loaded_once(self.run, self.code, self._made, self.helpers)

    def _made(self) -> Callable[..., Any]:
        if not isinstance(self.code, bytes):
            return _attribute(*self.code, self.run)
        with _users_code("the function could not be loaded on a worker"):
            return pickle.loads(self.code)


class Function:
    """A user's function. A copy for a worker carries the code, so the worker needs no file.

    One without code stands for results that are stored under its fingerprint.
    """

    def __init__(self, fingerprint: str) -> None:
        self.fingerprint = fingerprint
        self.earlier_fingerprint: str | None = None  # that of release 0.2, if it can be told
        self.unwatched: dict[str, str] = {}
        self.why_local: str | None = None  # if it cannot be sent to another process
        self._loaded: Callable[..., Any] | None = None
        self._recipe: _Recipe | None = None

    @classmethod
    def _of(
        cls, found: Callable[..., Any], named: tuple[_Source, str] | None, run: str
    ) -> "Function":
        seen = Fingerprint(found, {named[0].path: named[0].code} if named else {})
        function = cls(seen.digest)
        function._loaded, function.unwatched = found, seen.unwatched
        # It also covered the named file where that only imports the function.
        if not named or getattr(found, "__module__", None) == _module_name(named[0]):
            function.earlier_fingerprint = earlier_digest(found, seen.files)
        own = _module_name(named[0]) if named else getattr(innermost(found), "__module__", "")
        helpers = Helpers.of(seen, own)
        try:
            function._recipe = _Recipe(named or _pickled(found), helpers, run)
        except Exception as error:  # whatever its objects raise
            function.why_local = str(error)
        if edited := [name for name in helpers.texts if sys.modules[name].__file__ in seen.edited]:
            function.why_local = f"{edited[0]} was edited after its import; reload it"
        return function

    @classmethod
    def from_text(cls, text: str, run: str) -> "Function":
        """From `file.py:function` or `package.module:function`."""
        place, _, name = text.rpartition(":")
        source = (
            _file(place) if place.endswith(".py") or Path(place).name != place else _module(place)
        )
        try:
            found = _attribute(source, name, run)
        except AlgorithmError as error:
            raise InputError(str(error)) from error.__cause__
        return cls._of(found, (source, name), run)

    @classmethod
    def from_callable(cls, found: Callable[..., Any], run: str) -> "Function":
        return cls._of(found, None, run)

    def known_as(self, fingerprint: str) -> "Function":
        other = Function(fingerprint)
        vars(other).update(vars(self), fingerprint=fingerprint)
        return other

    @property
    def has_code(self) -> bool:
        return bool(self._recipe or self._loaded)

    def load(self) -> Callable[..., Any]:
        if self._loaded is None:
            assert self._recipe
            self._loaded = self._recipe.load()
        return self._loaded

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": None}


@dataclass(frozen=True, eq=False)
class OwnDesign:
    """A function with its keyword arguments, in the form of our own designs."""

    function: Function
    options: dict[str, Any]

    def __call__(self, system: System, settings: DesignSettings, seeds: Seeds) -> Design:
        function, problem = self.function.load(), Problem(system, settings, seeds)
        with seeded_globals(seeds), _users_code("the function failed"):
            precoders = function(problem, **copy.deepcopy(self.options))
        return returned_design(system, precoders)

    def check(self, system: System, settings: DesignSettings) -> list[str]:
        """Refuse options that the function does not take."""
        try:
            if self.function.has_code:
                inspect.signature(self.function.load()).bind(None, **self.options)
        except TypeError as error:
            call = ", ".join(["problem", *(f"{name}=..." for name in self.options)])
            raise InputError(f"cannot be called with ({call}): {error}; see `options`") from None
        except ValueError:  # it tells no signature, so the call will show
            pass
        return []


def own_entry(name: str, function: Function, resolved: dict[str, Any]) -> Entry:
    """The design of a function, with the options that a scenario gives it."""
    key = f"options.{canonical_key(name)}"
    design = OwnDesign(function, value_at(resolved, key) or {})
    return Entry(
        name,
        design,
        FUNCTION_REVISION,
        keys=(*KEYS, key),
        check=design.check,
        needs_estimate=False,
        extensions=EXTENSIONS,
    )


@contextlib.contextmanager
def _users_code(failure: str) -> Iterator[None]:
    """Keeps its prints out of our tables, and our frames out of its tracebacks."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [
            frame
            for frame in report.stack
            if not frame.filename.startswith((_PACKAGE, "<frozen importlib"))
        ]
        raise AlgorithmError(f"{failure}:\n{''.join(report.format()).rstrip()}") from error


def _file(place: str) -> _Source:
    path = Path(place).expanduser()
    check_file(path, limits.TABLE_BYTES)
    return _Source(str(path.absolute()), path.read_bytes(), "", str(path.absolute().parent))


def _module(name: str) -> _Source:
    _look_in(os.getcwd())
    try:
        with _users_code(f"{name} could not be imported"):
            spec = importlib.util.find_spec(name)
    except AlgorithmError as error:
        raise InputError(str(error)) from error.__cause__
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise InputError(f"found no Python module {name}; for a file, write {name}.py")
    path = str(spec.origin)
    return _Source(path, Path(path).read_bytes(), spec.parent or "", os.getcwd())


def _look_in(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()


def _attribute(source: _Source, name: str, run: str) -> Callable[..., Any]:
    module = _executed(source, run)
    if not callable(found := getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        mend = hint(name, functions) if functions else "it has none at all"
        raise InputError(f"{source.path} has no function '{name}'; {mend}")
    return found


def _module_name(source: _Source) -> str:
    return f"_icprecode_{digest([source.path.encode(), source.code])[-12:]}"


@functools.lru_cache(maxsize=8)
def _executed(source: _Source, run: str) -> ModuleType:
    """Once for each run, from the text that was fingerprinted, even if its file has changed."""
    module = ModuleType(_module_name(source))
    module.__file__, module.__package__ = source.path, source.package
    sys.modules[module.__name__] = module
    _look_in(source.folder)
    _check_neighbors(source.code, Path(source.folder), set())
    with _users_code(f"{source.path} could not be loaded"):
        code = compile(source.code, source.path, "exec", dont_inherit=True)
        lines = importlib.util.decode_source(source.code).splitlines(keepends=True)
        linecache.cache[source.path] = len(source.code), None, lines, source.path
        exec(code, vars(module))
    return module


def _check_neighbors(code: bytes, folder: Path, seen: set[str]) -> None:
    """Refuse a module beside the function's file if Python would import another of its name."""
    text = code.decode(errors="replace")
    lines = re.findall(r"^\s*(?:from\s+(\w+)|import\s+([\w., ]+))", text, re.MULTILINE)
    names = {
        re.split(r"\W", part.strip())[0] for line in lines for part in "".join(line).split(",")
    }
    for name in sorted(names - seen - {""}):
        seen.add(name)
        for path in filter(Path.is_file, (folder / f"{name}.py", folder / name / "__init__.py")):
            spec = getattr(sys.modules.get(name), "__spec__", None) or importlib.util.find_spec(
                name
            )
            if spec and spec.origin and Path(spec.origin).resolve() != path.resolve():
                raise InputError(f"{path} would be mistaken for {spec.origin}; rename one of them")
            _check_neighbors(path.read_bytes(), folder, seen)


def _pickled(function: Callable[..., Any]) -> bytes:
    """With the code of the function's module, and not just its name."""
    import cloudpickle

    module = sys.modules.get(getattr(innermost(function), "__module__", ""))
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(function)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    finally:
        cloudpickle.unregister_pickle_by_value(module)
