"""A user's function in a worker, which may outlive many runs and serve other programs too.

Each call gets the caller's folder and modules, and the worker's own come back after it. A function
stays only as long as the `Visit` that brought it, so nothing of one run is left for the next.
"""

import contextlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import os
import pickle
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from icprecode.sweep.functions.modules import SCRIPT, SourceFile, is_users
from icprecode.sweep.functions.parcel import Parcel, unpack

_guests: weakref.WeakValueDictionary[str, "Guest"] = weakref.WeakValueDictionary()
_ONE_ARRIVAL_AT_A_TIME = threading.Lock()


class Visit:
    """The functions of one run, which tasks find by their keys for as long as this object lives."""

    def __init__(self, parcels: Mapping[str, bytes]) -> None:
        self._parcels = parcels
        self._guests: list[Guest] = []

    def begin(self) -> None:
        """Take in each function's pickled Parcel, unless it is here."""
        with _ONE_ARRIVAL_AT_A_TIME:
            if not self._guests:
                for key, parcel in self._parcels.items():
                    self._guests.append(_guests.setdefault(key, Guest(pickle.loads(parcel))))

    def __reduce__(self) -> tuple[type["Visit"], tuple[Mapping[str, bytes]]]:
        return Visit, (self._parcels,)


def guest(key: str) -> "Guest":
    return _guests[key]


def run_source(source: SourceFile, module: ModuleType) -> None:
    """Execute the text in the module. Tracebacks show that text, whatever the file holds now."""
    module.__file__ = source.path
    module.__package__ = source.package
    code = compile(source.text, source.path, "exec", dont_inherit=True)
    lines = importlib.util.decode_source(source.text).splitlines(keepends=True)
    linecache.cache[source.path] = len(source.text), None, lines, source.path
    exec(code, vars(module))


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports the source files that came with a function."""

    def __init__(self, sources: Mapping[str, SourceFile]) -> None:
        self._sources = sources

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        source = self._sources.get(name)
        if source is None:
            return None
        spec = importlib.machinery.ModuleSpec(name, self, origin=source.path)
        if source.is_package:
            spec.submodule_search_locations = [str(Path(source.path).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        run_source(self._sources[module.__name__], module)


class Guest:
    """One run's function in a worker."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel = parcel
        self._importer = _Importer(parcel.sources)
        self._modules: dict[str, ModuleType] = {}
        self._environment = parcel.environment
        self._function: Callable[..., Any] | None = None
        weakref.finalize(self, _forget, [source.path for source in parcel.sources.values()])

    @contextlib.contextmanager
    def visiting(self) -> Iterator[Callable[..., Any]]:
        """Gives the function, in the surroundings of its caller. Threads must take turns."""
        with _environment(self._environment), _folder(self._parcel.folder), self._imports():
            if self._function is None:
                self._function = self._load()
                self._environment = self._environment or dict(os.environ)  # as the imports set it
            yield self._function

    def _load(self) -> Callable[..., Any]:
        """Import the modules, and then give them the caller's values.

        The import has effects that no value carries, such as the precision that it sets in a
        library. It also makes the variables that cannot be pickled.
        """
        parcel = self._parcel
        needed = {module for module, _ in parcel.unsent}
        for name in parcel.modules:
            if name not in parcel.sources:
                sys.modules[name] = ModuleType(name)
                vars(sys.modules[name])["__path__"] = []  # in case it is a package
        for name in parcel.modules:
            try:
                importlib.import_module(name)
            except (Exception, SystemExit):  # as for a data file that only the caller has
                if name in needed:
                    raise
                sys.modules[name] = ModuleType(name)
        modules = {name: sys.modules[name] for name in parcel.modules}
        as_imported = parcel.named and vars(modules[parcel.named[0]]).get(parcel.named[1])
        try:
            return unpack(parcel, modules)
        except Exception:  # some objects can be pickled, but not read back
            if not as_imported:
                raise
            return as_imported

    @contextlib.contextmanager
    def _imports(self) -> Iterator[None]:
        """Within this, an import finds the caller's modules, and never those of an earlier run."""
        parcel = self._parcel
        own_path = list(sys.path)
        names = {*parcel.modules, *parcel.sources, *self._modules}
        hidden = {name: sys.modules.pop(name) for name in names & sys.modules.keys()}
        before = set(sys.modules)
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self._importer)
        sys.path[:] = dict.fromkeys([*parcel.search_path, *own_path])
        if self._function is None:
            importlib.invalidate_caches()
        try:
            yield
        finally:
            added = sys.modules.keys() - before - {SCRIPT}
            users = [name for name in added if name in names or _is_users_file(name)]
            self._modules = {name: sys.modules.pop(name) for name in users}
            sys.modules.update(hidden)
            sys.meta_path.remove(self._importer)
            sys.path[:] = own_path


def _forget(paths: list[str]) -> None:
    """Drop the texts that were kept for tracebacks."""
    for path in paths:
        linecache.cache.pop(path, None)


def _is_users_file(name: str) -> bool:
    return bool(getattr(sys.modules[name], "__dict__", {}).get("__file__")) and is_users(name)


@contextlib.contextmanager
def _environment(wanted: Mapping[str, str] | None) -> Iterator[None]:
    """A worker keeps its limits on threads."""
    own = dict(os.environ)
    if wanted is not None:
        limits = {name: value for name, value in own.items() if name.endswith("_THREADS")}
        _change_environment(own, {**wanted, **limits})
    try:
        yield
    finally:
        _change_environment(dict(os.environ), own)


def _change_environment(old: Mapping[str, str], new: Mapping[str, str]) -> None:
    for name in old.keys() - new.keys():
        del os.environ[name]
    os.environ.update(new.items() - old.items())


@contextlib.contextmanager
def _folder(callers: str) -> Iterator[None]:
    """A worker on another file system stays where it is."""
    own = None
    with contextlib.suppress(OSError):  # the worker's folder has been deleted
        own = os.getcwd()
    with contextlib.suppress(OSError):
        os.chdir(callers)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.chdir(own or callers)
