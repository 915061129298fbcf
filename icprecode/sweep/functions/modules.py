"""Which Python modules are the user's own, and where their source files are."""

import contextlib
import functools
import importlib.machinery
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

SCRIPT = "__main__"  # the module of a notebook or of the running script

_NEVER_THE_USERS = {*sys.stdlib_module_names, "icprecode", "__mp_main__"} - {SCRIPT}
_COMPILED = tuple(importlib.machinery.EXTENSION_SUFFIXES)
# The import system sets these variables of a module, and they mean nothing in another process.
_IMPORT_STATE = ("__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__")


@dataclass(frozen=True)
class SourceFile:
    """The text of a module, with the path that its `__file__` and its tracebacks show."""

    path: str
    text: bytes
    package: str  # against which its relative imports are resolved

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"


def is_users(module: str | None) -> bool:
    """Whether the named module is no part of Python, of a library or of icprecode.

    A package with compiled parts counts as a library wherever it lies, since it cannot be sent.
    """
    package = (module or "").partition(".")[0]
    if package == SCRIPT:
        return True
    if package in _NEVER_THE_USERS:
        return False
    files = [_file_of(sys.modules.get(name)) for name in (package, module or "")]
    if any(_is_library_file(file) for file in files if file):
        return False
    if not any(files) and _is_library_namespace(sys.modules.get(module or "")):
        return False
    return not _has_compiled_parts(package, len(sys.modules))


def variables_of(module: ModuleType) -> dict[str, Any]:
    """The module's global variables, functions and classes."""
    variables = {name: value for name, value in vars(module).items() if name not in _IMPORT_STATE}
    if "__path__" in variables:
        variables["__path__"] = list(variables["__path__"])
    return variables


def source_of(module: ModuleType) -> SourceFile | None:
    """The module's file as it is now, if it has one."""
    path = _file_of(module)
    if not path.endswith(".py"):
        return None
    try:
        return SourceFile(path, Path(path).read_bytes(), module.__package__ or "")
    except OSError:
        return None


def unimported_sources(name: str) -> dict[str, SourceFile]:
    """The files that importing this name could run, if it is a module of the user's.

    Nothing is imported to find them. A package gives the files of all its modules.
    """
    spec = None
    if name.isidentifier() and name not in sys.modules and name not in _NEVER_THE_USERS:
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name)
    origin = spec.origin if spec else None
    if not origin or not origin.endswith(".py") or _is_library_file(origin):
        return {}
    if Path(origin).name != "__init__.py":
        return _read({name: Path(origin)})
    return package_sources(name, Path(origin).parent)


def package_sources(package: str, folder: Path) -> dict[str, SourceFile]:
    """The files of a package's modules, and of the packages within it."""
    if any(path.name.endswith(_COMPILED) for path in folder.glob("*.*")):
        return {}
    paths = {f"{package}.{path.stem}": path for path in sorted(folder.glob("*.py"))}
    if f"{package}.__init__" in paths:
        paths[package] = paths.pop(f"{package}.__init__")
    sources = _read(paths)
    for inner in sorted(folder.glob("*/__init__.py")):
        sources |= package_sources(f"{package}.{inner.parent.name}", inner.parent)
    return sources


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """A code object, and those of the functions and classes that are defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def innermost(function: Any) -> Any:
    """The function inside any partial application and decorators."""
    function = inspect.unwrap(function)
    return innermost(function.func) if isinstance(function, functools.partial) else function


def _read(paths: dict[str, Path]) -> dict[str, SourceFile]:
    sources = {}
    for name, path in paths.items():
        package = name if path.name == "__init__.py" else name.rpartition(".")[0]
        with contextlib.suppress(OSError):
            sources[name] = SourceFile(str(path), path.read_bytes(), package)
    return sources


def _file_of(module: object) -> str:
    """The module's dictionary is read directly, since some modules compute their attributes."""
    return str(vars(module).get("__file__") or "") if isinstance(module, ModuleType) else ""


def _is_library_namespace(module: object) -> bool:
    """Whether a package without a file of its own, such as mpl_toolkits, lies among libraries."""
    folders = vars(module).get("__path__", ()) if isinstance(module, ModuleType) else ()
    return any(_is_library_file(str(Path(folder, "__init__.py"))) for folder in folders)


@functools.cache
def _is_library_file(file: str) -> bool:
    """Whether a file belongs to Python itself or to an installed distribution.

    Python's list of its own modules lacks some, such as `test`. pip records a distribution beside
    its packages, also where --target put them.
    """
    if "-packages" in file or file.endswith(_COMPILED):
        return True
    path = Path(file).absolute()
    if path.is_relative_to(sysconfig.get_path("stdlib")):
        return True
    folder = path.parent.parent if path.stem == "__init__" else path.parent
    return any(folder.glob("*.dist-info"))


@functools.lru_cache(maxsize=256)
def _has_compiled_parts(package: str, imported: int) -> bool:
    """`imported` is the number of modules so far, so that the answer is renewed after imports."""
    parts = (module for name, module in list(sys.modules.items()) if name.startswith(f"{package}."))
    return any(_file_of(module).endswith(_COMPILED) for module in parts)
