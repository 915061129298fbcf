"""A user's Python function as a design: loading it and calling it."""

import contextlib
import copy
import importlib.util
import inspect
import os
import pickle
import re
import sys
import traceback
import uuid
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from icprecode import limits
from icprecode.designs.base import Design
from icprecode.designs.groups import in_each_group
from icprecode.designs.settings import DesignSettings
from icprecode.designs.table import FUNCTION_REVISION
from icprecode.errors import AlgorithmError, InputError
from icprecode.formats.text_files import check_file
from icprecode.model.adapter.precoders import returned_transmission
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.scenario.settings import Settings
from icprecode.scenario.sources import digest
from icprecode.spellings.messages import hint
from icprecode.spellings.words import canonical_key
from icprecode.sweep.functions import hosting
from icprecode.sweep.functions.modules import SourceFile
from icprecode.sweep.functions.problem import KEYS, ONE_CALL_AT_A_TIME, Problem, seeded_globals

_PACKAGE = str(Path(__file__).parents[2]) + os.sep

ExecutedFiles = dict[SourceFile, ModuleType]
"""The files that one run has executed. Two functions of one file share its module."""


class Code:
    """A user's function in the process that started the run."""

    def __init__(
        self, function: Callable[..., Any], named: tuple[ModuleType, SourceFile, str] | None = None
    ) -> None:
        """`named` has the module, the file and the name, if these were given as a text."""
        self.function = function
        self.key = uuid.uuid4().hex
        self.unsent: list[str] = []  # the variables that `packed` had to leave out
        self._named = named
        _CODE_HERE[self.key] = self

    def packed(self, is_local: bool) -> bytes:
        """The pickled Parcel for workers. Raises what the user's objects raise in pickling.

        Only workers on this machine get its environment variables and its search path.
        """
        from icprecode.sweep.functions.packing import pack  # a small run never needs cloudpickle

        modules = []
        sources = {}
        variable = None
        if self._named:
            module, source, name = self._named
            modules.append(module)
            sources[module.__name__] = source
            variable = module.__name__, name
        parcel = pack(self.function, modules, sources, variable)
        if is_local:
            search_path = tuple(map(os.path.abspath, sys.path))
            parcel = replace(parcel, environment=dict(os.environ), search_path=search_path)
        self.unsent = [
            name if variable and module == variable[0] else f"{module}.{name}"
            for module, name in parcel.unsent
        ]
        return pickle.dumps(parcel)


_CODE_HERE: weakref.WeakValueDictionary[str, Code] = weakref.WeakValueDictionary()


class UnsendableError(Exception):
    """A user's function cannot be pickled. The message names the design and the cause."""


def parcels_of(functions: Mapping[str, Code], is_local: bool) -> dict[str, bytes]:
    """The pickled Parcel of each named function, by the key that its tasks carry."""
    parcels = {}
    for name, code in functions.items():
        try:
            parcels[code.key] = code.packed(is_local)
        except Exception as error:  # whatever the user's objects raise
            raise UnsendableError(f"{name} cannot be sent to workers ({error})") from error
    return parcels


class Function:
    """A user's function as designs and tasks hold it.

    A function without code stands for stored results alone. A task carries only the key of the
    code, which each worker gets once.
    """

    def __init__(self, code: Code | None = None) -> None:
        self.code = code
        self._key = code.key if code else ""

    @classmethod
    def from_text(cls, text: str, executed: ExecutedFiles) -> "Function":
        """From `file.py:function` or `package.module:function`."""
        place, _, name = text.rpartition(":")
        is_file = place.endswith(".py") or Path(place).name != place
        source, folder = _file(place) if is_file else _module(place)
        if source not in executed:
            executed[source] = _executed(source, folder)
        module = executed[source]
        return cls(Code(_attribute(module, name), (module, source, name)))

    @classmethod
    def from_callable(cls, function: Callable[..., Any]) -> "Function":
        return cls(Code(function))

    @contextlib.contextmanager
    def ready(self) -> Iterator[Callable[..., Any]]:
        """Gives the function itself. On a worker it stands in the surroundings of its caller."""
        with ONE_CALL_AT_A_TIME, contextlib.ExitStack() as stack:
            code = self.code or _CODE_HERE.get(self._key)
            if code:
                yield code.function
                return
            with _users_code("the function could not be loaded on a worker"):
                function = stack.enter_context(hosting.guest(self._key).visiting())
            yield function

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"code": None}


@dataclass(frozen=True, eq=False)
class FunctionMethod:
    """A function with its keyword arguments, in the form of our own designs."""

    function: Function
    options: dict[str, Any]

    def __call__(self, system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
        problem = Problem(system, settings, seeds)
        with (
            self.function.ready() as function,
            seeded_globals(seeds),
            _users_code("the function failed"),
        ):
            precoders = function(problem, **copy.deepcopy(self.options))
        return returned_transmission(system, precoders)

    def check(self, system: System, settings: DesignSettings) -> list[str]:
        """Refuse options that the function does not take."""
        try:
            if self.function.code:
                # A decorator may supply arguments, so the function that it wraps is no guide.
                signature = inspect.signature(self.function.code.function, follow_wrapped=False)
                signature.bind(None, **self.options)
        except TypeError as error:
            call = ", ".join(["problem", *(f"{name}=..." for name in self.options)])
            raise InputError(f"cannot be called with ({call}): {error}; see `options`") from None
        except ValueError:  # it tells no signature, so the call will show
            pass
        return []


def function_design(name: str, function: Function, settings: Settings) -> Design:
    """The design of a function, with the options that a scenario gives it."""
    key = f"options.{canonical_key(name)}"
    method = FunctionMethod(function, settings.value(key) or {})
    return Design(
        name,
        method,
        FUNCTION_REVISION,
        on_band=partial(in_each_group, method),
        keys=(*KEYS, key),
        check=method.check,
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


def _file(place: str) -> tuple[SourceFile, str]:
    """A file's text, and the folder in which its imports are also looked for."""
    path = Path(place).expanduser()
    check_file(path, limits.TABLE_BYTES)
    return SourceFile(str(path.absolute()), path.read_bytes(), ""), str(path.absolute().parent)


def _module(name: str) -> tuple[SourceFile, str]:
    """A module's text, and the folder in which its imports are also looked for."""
    _look_in(os.getcwd())
    try:
        with _users_code(f"{name} could not be imported"):
            spec = importlib.util.find_spec(name)
    except AlgorithmError as error:
        raise InputError(str(error)) from error.__cause__
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise InputError(f"found no Python module {name}; for a file, write {name}.py")
    path = str(spec.origin)
    return SourceFile(path, Path(path).read_bytes(), spec.parent or ""), os.getcwd()


def _look_in(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()


def _attribute(module: ModuleType, name: str) -> Callable[..., Any]:
    found = getattr(module, name, None)
    if not callable(found):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        mend = hint(name, functions) if functions else "it has none at all"
        raise InputError(f"{module.__file__} has no function '{name}'; {mend}")
    return found


def _executed(source: SourceFile, folder: str) -> ModuleType:
    """A module of its own for the file, under a name that no other module has."""
    module = ModuleType(f"_icprecode_{digest([source.path.encode(), source.text])[-12:]}")
    sys.modules[module.__name__] = module
    _look_in(folder)
    _check_neighbors(source.text, Path(folder), set())
    try:
        with _users_code(f"{source.path} could not be loaded"):
            hosting.run_source(source, module)
    except AlgorithmError as error:
        raise InputError(str(error)) from error.__cause__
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
