"""YAML text to nodes, built from the parser's events under limits on depth and size."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import yaml

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Keys, Node, Text
from icprecode.spellings.words import canonical_key, plain

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")
}
_NULLS = ("", "~", "null", "Null", "NULL")
_TOO_DEEP = f"nested too deeply: the limit is {limits.DEPTH} levels"
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def parse_document(text: str, place: Callable[[int], str], report: Callable[[str], None]) -> Node:
    """The document. `place` names a line, counted from 1; `report` is told of repeated keys."""
    # YAML takes the first three for line breaks, which editors do not count.
    text = re.sub("[\x85\u2028\u2029\u00a0\u202f\x0c]", " ", text)
    match = _UNPRINTABLE.search(text)
    if match:
        line = text.count("\n", 0, match.start()) + 1
        raise InputError(f"{place(line)}: has the control character {match[0]!r}; remove it")
    builder = _Builder(text, place, report)
    try:
        return builder.document()
    except yaml.YAMLError as error:
        raise InputError(builder.syntax_message(error)) from None


class _Builder:
    def __init__(
        self, text: str, place: Callable[[int], str], report: Callable[[str], None]
    ) -> None:
        self.lines = text.split("\n")
        self.events: Iterator[Any] = yaml.parse(text, _LOADER)
        self.place = place
        self.report = report
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        self.nodes = self.characters = 0

    def document(self) -> Node:
        root = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self.node(event, ())
                if root is not None and node is not None:
                    raise self.error(event, "a second document starts here; keep one in a file")
                root = root if node is None else node
        return root

    def node(self, event: yaml.NodeEvent, path: tuple[str, ...]) -> Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} has no finished anchor above it")
            value, nodes, characters = self.anchors[event.anchor]
            self.count(event, nodes, characters)
            return value
        tag = getattr(event, "tag", None)
        if tag not in _TAGS:
            raise self.error(event, f"the tag {shown(tag)} is not allowed; write a plain value")
        if len(path) > limits.DEPTH:
            raise self.error(event, _TOO_DEEP)
        nodes = self.nodes
        characters = self.characters
        self.count(event, 1, len(getattr(event, "value", "")))
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(path)
        else:
            value = []
            for item in self._entries():
                value.append(self.node(item, (*path, "")))
        if event.anchor:
            self.anchors[event.anchor] = value, self.nodes - nodes, self.characters - characters
        return value

    def scalar(self, event: yaml.ScalarEvent) -> Text | None:
        if not event.style and event.value in _NULLS:
            return None
        start = event.start_mark
        end = event.end_mark
        assert start and end
        text = Text(event.value, untyped=not event.style)
        text.first_line = start.line
        text.last_line = end.line
        if start.line != end.line and event.style != "|":
            lines = self.lines[start.line : end.line + 1]
            if end.line < len(self.lines):
                lines[-1] = lines[-1][: end.column]
            lines[0] = lines[0][start.column :]
            source = re.sub(r"\A(?:[&!]\S*\s+)*(?:>.*)?", "", "\n".join(lines))
            if event.style in ("'", '"'):
                source = re.sub(r"\\\n *", "", source[1:-1]).replace("\\n", "\n")
            text.source = source
        return text

    def _entries(self) -> Iterator[yaml.NodeEvent]:
        """The event that starts each entry of a list or a section, up to the end of that."""
        for event in self.events:
            if not isinstance(event, yaml.NodeEvent):
                return
            yield event

    def mapping(self, path: tuple[str, ...]) -> Keys:
        keys = Keys()
        merged = Keys()
        for event in self._entries():
            name = self.node(event, (*path, ""))
            if not isinstance(name, str):
                raise self.error(event, f"expected a key, found {shown(name)}")
            key = canonical_key(name)
            value = self.node(next(self.events), (*path, key))
            if key == "<<":
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, Keys):
                        raise self.error(event, f"<< merges sections, found {shown(other)}")
                    merged.inherit(other)
            elif key in keys:
                dotted = ".".join(filter(None, (*path, shown(key)[1:-1])))
                cause = f"given twice, here and at {keys.places[key]}; keep one"
                self.report(f"{self.where(event)}: {dotted}: {cause}")
            else:
                keys.put(key, value, self.where(event), plain(name))
            if len(keys) + len(merged) > limits.KEYS:
                raise self.error(event, f"too many keys: the limit is {limits.KEYS:,} in a section")
        keys.inherit(merged)
        return keys

    def count(self, event: yaml.Event, nodes: int, characters: int) -> None:
        self.nodes += nodes
        self.characters += characters
        if self.nodes > limits.NODES or self.characters > limits.SCENARIO_BYTES:
            raise self.error(
                event,
                f"too large with its aliases expanded: the limit is {limits.NODES:,} values and "
                f"{limits.SCENARIO_BYTES:,} characters; keep large channels in a file of their own",
            )

    def where(self, event: yaml.Event) -> str:
        return self.place(event.start_mark.line + 1 if event.start_mark else 1)

    def error(self, event: yaml.Event, cause: str) -> InputError:
        return InputError(f"{self.where(event)}: {cause}")

    def syntax_message(self, error: yaml.YAMLError) -> str:
        mark = getattr(error, "problem_mark", None)
        opened = getattr(error, "context_mark", None)
        line = min(mark.line if mark else 0, len(self.lines) - 1)
        cause = getattr(error, "problem", None) or " ".join(str(error).split())
        if "nesting depth" in cause:  # the parser reads ahead, and meets its own limit first
            return f"{self.place(line + 1)}: {_TOO_DEEP}"
        if opened and opened.line != line:
            cause += f" (in what starts on line {opened.line + 1})"
        mend = "check brackets and indentation, and put quotes around a value with ': ' in it"
        if "\t" in self.lines[line]:
            mend = "use spaces, not tabs"
        elif self.lines[line].startswith("```"):
            mend = "remove the lines with ```, which mark a code block"
        elif "\\" in self.lines[line]:
            mend = "put a path with backslashes in single quotes"
        return f"{self.place(line + 1)}: not valid YAML: {cause}; {mend}"
