"""The mistakes of one scenario, gathered so that they are reported together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from icprecode.errors import InputError
from icprecode.spellings.dotted import lies_in
from icprecode.spellings.nodes import Keys

MOST_SHOWN = 100


class Mistakes:
    """Lines of the form `file:line: key: cause; mend`. Keys are dotted, like `ber.code.rate`."""

    def __init__(self, name_line: Callable[[int], str]) -> None:
        self.name_line = name_line
        self.document = Keys()
        self.lines: list[str] = []
        self.notes: list[str] = []  # on how files were understood
        self.warnings: list[str] = []
        self._failed: set[str] = set()

    def for_document(self, document: Keys) -> "Mistakes":
        """A list for one case, which begins with the mistakes found so far."""
        own = Mistakes(self.name_line)
        own.document = document
        own.lines = list(self.lines)
        return own

    def report(self, line: str) -> None:
        """Note a mistake that does not stand in the way of further checks."""
        self.lines.append(line)

    def add(self, key: str, causes: str) -> None:
        """Note that a key's value is unusable, with one cause on each line."""
        self._failed.add(key)
        section, _, name = key.rpartition(".")
        for cause in causes.split("\n"):
            self.report(f"{self.place(section, name)}: {key}: {cause}")

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Note an InputError of the block under this key, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(key, str(error))

    def sound(self, *keys: str) -> bool:
        """Whether nothing is wrong in these keys, inside them or in a section around them."""
        return not any(
            lies_in(key, failed) or lies_in(failed, key) for key in keys for failed in self._failed
        )

    def place(self, section: str, name: str) -> str:
        """Where a key was written, or else the nearest section around it."""
        place = self.name_line(1)
        node = self.document
        for part in [*filter(None, section.split(".")), name]:
            if not isinstance(node, Keys) or part not in node:
                break
            place = node.places[part]
            node = node[part]
        return place


def listed(lines: list[str]) -> str:
    """Mistakes as one message, cut short if they are many."""
    more = [f"... and {len(lines) - MOST_SHOWN} more mistakes"] if len(lines) > MOST_SHOWN else []
    return "\n".join(lines[:MOST_SHOWN] + more)
