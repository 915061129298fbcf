"""A user's function with its modules as bytes for a worker, by value.

cloudpickle sends functions and classes by value, but gives each function a private copy of the
global variables that it names. Here every module of the user's becomes one namespace on the worker,
which its functions share as they do in the caller. The stream holds the function, and then the
variables of each module that turned up while the earlier entries were written.
"""

import contextlib
import functools
import io
import marshal
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from icprecode.sweep.functions.imports import Imports
from icprecode.sweep.functions.modules import (
    SCRIPT,
    SourceFile,
    is_users,
    source_of,
    variables_of,
)
from icprecode.sweep.functions.parcel import Parcel, Variable

_CACHED_FUNCTION = type(functools.cache(len))


def pack(
    function: Callable[..., Any],
    modules: Iterable[ModuleType],
    sources: Mapping[str, SourceFile],
    named: Variable | None,
) -> Parcel:
    """`modules` are sent even if no value leads to them. Raises what pickling raises."""
    modules = list(modules)
    unsent: dict[int, Variable] = {}
    while True:
        packer = _Packer(unsent)
        try:
            packer.write(function, modules)
            break
        except Exception:  # whatever the user's objects raise
            importable = [m for m in packer.modules.values() if _can_import(m, sources)]
            if not _leave_out(importable, unsent):
                raise

    all_sources = packer.imports.unimported | dict(sources)
    for name, module in packer.modules.items():
        source = source_of(module)
        if name not in all_sources and source and not _is_running(module):
            all_sources[name] = source
    return Parcel(
        packer.stream.getvalue(),
        tuple(packer.modules),
        all_sources,
        tuple(unsent.values()),
        named,
        os.getcwd(),
    )


class _Packer(cloudpickle.Pickler):
    """Writes references in place of the user's modules, their namespaces and unsent variables."""

    def __init__(self, unsent: Mapping[int, Variable]) -> None:
        self.stream = io.BytesIO()
        super().__init__(self.stream)
        self.modules: dict[str, ModuleType] = {}
        self._references: dict[int, tuple[str, ...]] = {
            key: ("variable", *variable) for key, variable in unsent.items()
        }
        # A module that has imported one of these gets the worker's own.
        for module, name in ((os, "environ"), (os, "environb"), (sys, "path")):
            if hasattr(module, name):
                self._references[id(getattr(module, name))] = "own", module.__name__, name
        self.imports = Imports()
        self._registered: list[ModuleType] = []

    def write(self, value: Any, modules: Iterable[ModuleType], variables: bool = True) -> None:
        """The value, and if asked the variables of these modules and of all that turn up."""
        try:
            for module in modules:
                self._include(module.__name__)
            self.dump(value)
            written = 0
            while variables and written < len(self.modules):
                self.dump(variables_of(list(self.modules.values())[written]))
                written += 1
        finally:
            for module in self._registered:
                cloudpickle.unregister_pickle_by_value(module)

    def persistent_id(self, value: Any) -> tuple[str, ...] | None:
        if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value:
            self._include(value.__name__)
        return self._references.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            self._include(value.__globals__.get("__name__"))
            if is_users(value.__globals__.get("__name__")):
                self.imports.note_code(value.__code__, value.__globals__.get("__package__") or "")
                self._include_imports()
        if isinstance(value, FunctionType | type):
            self._include(value.__module__)
        if isinstance(value, CodeType):  # cloudpickle drops the file name that tracebacks show
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _CACHED_FUNCTION) and is_users(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)

    def _include(self, name: str | None) -> None:
        """Send a module by value if it is the user's. cloudpickle does that for a script itself."""
        module = sys.modules.get(name or "")
        if not name or module is None or name in (SCRIPT, *self.modules) or not is_users(name):
            return
        self._include(name.rpartition(".")[0])
        self.modules[name] = module
        self._references[id(module)] = "module", name
        self._references[id(vars(module))] = "namespace", name
        self.globals_ref[id(vars(module))] = vars(module)
        if name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registered.append(module)
        self.imports.note_module(module)
        self._include_imports()

    def _include_imports(self) -> None:
        for name in sorted(self.imports.modules - self.modules.keys()):
            self._include(name)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    """A cached function would be pickled by its name, which a worker may not know."""
    return functools.lru_cache(**parameters)(function)


def _leave_out(modules: Iterable[ModuleType], unsent: dict[int, Variable]) -> bool:
    """Add the variables that cannot be pickled to `unsent`. Returns whether there were new ones.

    Data come before code, which often fails only for the sake of a variable that it names.
    """
    variables = [
        ((module.__name__, name), value)
        for module in modules
        for name, value in variables_of(module).items()
    ]
    before = len(unsent)
    for variable, value in sorted(variables, key=lambda each: _is_code(each[1])):
        try:
            _Packer(unsent).write(value, (), variables=False)
        except Exception:  # whatever the user's objects raise
            unsent[id(value)] = variable
    return len(unsent) > before


def _is_code(value: Any) -> bool:
    return isinstance(value, FunctionType | type | _CACHED_FUNCTION | functools.partial)


def _can_import(module: ModuleType, sources: Mapping[str, SourceFile]) -> bool:
    return module.__name__ in sources or bool(source_of(module) and not _is_running(module))


def _is_running(module: ModuleType) -> bool:
    """Whether the module's top level started this run, so that an import would start another."""
    with contextlib.suppress(ValueError):  # the stack has ended
        for depth in range(sys.getrecursionlimit()):
            frame = sys._getframe(depth)
            if frame.f_globals is vars(module) and frame.f_code.co_name == "<module>":
                return True
    return False
