"""The user's modules that some code may import when it runs, which a worker then needs."""

import dis
import sys
from collections.abc import Mapping
from pathlib import Path
from types import CodeType, ModuleType

from icprecode.sweep.functions.modules import (
    SCRIPT,
    SourceFile,
    is_users,
    nested_code,
    package_sources,
    unimported_sources,
)

_BY_NAME = {"import_module", "__import__", "modules"}


class Imports:
    """Follows the import statements, and the texts in code that imports by a module's name.

    Attributes:
        modules: The names of those that are imported already.
        unimported: The files of the others.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.unimported: dict[str, SourceFile] = {}
        self._tried: set[str] = set()

    def note_code(self, code: CodeType, package: str) -> None:
        """`package` is the one against which the code's relative imports are resolved."""
        packages = package.split(".") if package else []
        prefixes = [".".join(packages[:depth]) + "." for depth in range(1, len(packages) + 1)]
        for word in sorted(_imported_names(code)):
            for name in (word, *(prefix + word for prefix in prefixes)):
                is_imported = isinstance(sys.modules.get(name), ModuleType)
                if is_imported and name != SCRIPT and is_users(name):
                    self.modules.add(name)
            top = word.partition(".")[0]
            if top not in self._tried:
                self._tried.add(top)
                self._note_sources(unimported_sources(top))

    def note_module(self, module: ModuleType) -> None:
        """A package brings the files of its modules."""
        if "__file__" in vars(module):
            for folder in vars(module).get("__path__", ()):
                self._note_sources(package_sources(module.__name__, Path(folder)))

    def _note_sources(self, sources: Mapping[str, SourceFile]) -> None:
        for name, source in sources.items():
            if name in sys.modules or name in self.unimported:
                continue
            self.unimported[name] = source
            try:
                code = compile(source.text, source.path, "exec", dont_inherit=True)
            except (SyntaxError, ValueError):
                continue
            self.note_code(code, source.package)


def _imported_names(code: CodeType) -> set[str]:
    names: set[str] = set()
    for each in nested_code(code):
        steps = dis.get_instructions(each)
        names.update(step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval)
        if not _BY_NAME.isdisjoint(each.co_names):
            texts = (constant for constant in each.co_consts if isinstance(constant, str))
            names.update(text for text in texts if all(map(str.isidentifier, text.split("."))))
    return names
