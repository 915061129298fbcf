"""What a worker gets of a user's function, and how it reads that. `packing.py` writes it."""

import io
import pickle
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from icprecode.sweep.functions.modules import SourceFile

Variable = tuple[str, str]
"""The name of a module, and the name of one of its global variables."""


@dataclass(frozen=True, eq=False)
class Parcel:
    """All that a worker needs to call a function as its caller would."""

    values: bytes
    modules: tuple[str, ...]  # the worker imports these from `sources`, and then sets `values`
    sources: dict[str, SourceFile]
    unsent: tuple[Variable, ...]  # these cannot be pickled, so they keep what the import gives
    named: Variable | None  # the function, if it was named as file.py:function
    folder: str
    environment: dict[str, str] | None = None  # None leaves the worker its own
    search_path: tuple[str, ...] = ()


def unpack(parcel: Parcel, modules: Mapping[str, ModuleType]) -> Callable[..., Any]:
    """The function. The caller's variables replace those that `modules` have from their import."""
    imported = {name: dict(vars(module)) for name, module in modules.items()}

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, reference: tuple[str, ...]) -> Any:
            kind, module, *name = reference
            if kind == "own":
                return getattr(sys.modules[module], name[0])
            if kind == "variable":
                return imported[module][name[0]]
            return modules[module] if kind == "module" else vars(modules[module])

    unpacker = Unpacker(io.BytesIO(parcel.values))
    function = unpacker.load()
    for name in parcel.modules:
        vars(modules[name]).update(unpacker.load())
    return function
