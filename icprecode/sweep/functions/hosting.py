"""A user's function in a worker, which may outlive many runs and serve other programs too.

Each call gets the caller's environment, folder and modules, and the worker's own come back after
it. So nothing of one run is left for the next.
"""

import contextlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from icprecode.sweep.functions.modules import SCRIPT, SourceFile, is_users
from icprecode.sweep.functions.parcel import Parcel, unpack

_MOST_GUESTS = 32
# These environment variables describe the worker's own node and job, so it keeps them.
_NODE_PREFIXES = ("SLURM_", "DASK_", "CUDA_VISIBLE_DEVICES", "TMPDIR", "HOSTNAME")
_NODE_SUFFIX = "_THREADS"

_guests: dict[str, "Guest"] = {}


def receive(parcels: Mapping[str, bytes | Path]) -> None:
    """Take in each function's pickled Parcel, or the file that holds it, unless it is here."""
    for key, parcel in parcels.items():
        if key not in _guests:
            data = parcel.read_bytes() if isinstance(parcel, Path) else parcel
            _guests.setdefault(key, Guest(pickle.loads(data)))
    for key in list(_guests)[:-_MOST_GUESTS]:
        if key not in parcels:
            _guests.pop(key, None)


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


class Guest(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """One run's function in a worker, and the importer of the source files that came with it."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel = parcel
        self._modules: dict[str, ModuleType] = {}
        self._function: Callable[..., Any] | None = None

    @contextlib.contextmanager
    def visiting(self) -> Iterator[Callable[..., Any]]:
        """Gives the function, in the surroundings of its caller. Threads must take turns."""
        parcel = self._parcel
        with _environment(parcel.environment), _folder(parcel.folder), self._imports():
            if self._function is None:
                self._function = self._load()
            yield self._function

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        source = self._parcel.sources.get(name)
        if source is None:
            return None
        spec = importlib.machinery.ModuleSpec(name, self, origin=source.path)
        if source.is_package:
            spec.submodule_search_locations = [str(Path(source.path).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        run_source(self._parcel.sources[module.__name__], module)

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
        sys.meta_path.insert(0, self)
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
            sys.meta_path.remove(self)
            sys.path[:] = own_path


def _is_users_file(name: str) -> bool:
    return bool(getattr(sys.modules[name], "__dict__", {}).get("__file__")) and is_users(name)


@contextlib.contextmanager
def _environment(callers: Mapping[str, str]) -> Iterator[None]:
    own = dict(os.environ)
    wanted = {name: value for name, value in callers.items() if not _describes_node(name)}
    wanted |= {name: value for name, value in own.items() if _describes_node(name)}
    _change_environment(own, wanted)
    try:
        yield
    finally:
        _change_environment(dict(os.environ), own)


def _describes_node(variable: str) -> bool:
    return variable.startswith(_NODE_PREFIXES) or variable.endswith(_NODE_SUFFIX)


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
