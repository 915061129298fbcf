"""`key.path=value` texts from the command line, laid over a document."""

import re

from icprecode import limits
from icprecode.errors import InputError
from icprecode.scenario.mistakes import Mistakes
from icprecode.spellings.document import parse_document
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Keys, Node
from icprecode.spellings.words import canonical_key

PLACE = "command line"


def apply_override(override: str, mistakes: Mistakes) -> None:
    """Set one key of `mistakes.document`, making the sections around it as needed."""
    name, _, text = override.partition("=")
    path = [canonical_key(part) for part in name.split(".")]
    if not (all(path) and text.strip()) or len(path) > limits.DEPTH:
        mistakes.report(f"{PLACE}: expected key.path=value, found {shown(override)}")
        return
    key = shown(".".join(path))[1:-1]
    if re.match(r"\s*-\s", text):  # YAML would take it for a list and lose the sign
        mistakes.report(f"{PLACE}: {key}: found {shown(text)}; remove the space after the sign")
        return
    try:
        value = parse_document(text, lambda _: f"{PLACE}: {key}", mistakes.report)
    except InputError as error:
        mistakes.report(str(error))
    else:
        _set(mistakes.document, path, value)


def _set(section: Keys, path: list[str], value: Node) -> None:
    key, *rest = path
    if not rest:
        section.put(key, value, PLACE)
        return
    old, inner = section.get(key), Keys()  # a copy, since aliases may share the section
    if isinstance(old, Keys):
        inner.inherit(old)
    elif key == "code" and isinstance(old, str):  # `code: none` is short for {family: none}
        inner.put("family", old, section.places[key])
    section.put(key, inner, section.places[key] if inner else PLACE)
    _set(inner, rest, value)
