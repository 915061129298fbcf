"""The names of designs: ours in any spelling, and those that users give their own."""

import contextlib
from collections.abc import Collection

from icprecode import limits
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Node
from icprecode.spellings.words import parse_choice

_SCOPES = ("system", "rates", "ber")  # these share the definition of a result file with designs


def parse_design(text: Node, others: Collection[str] = ()) -> str:
    """One of our designs, or one of the `others`.

    >>> parse_design("Low_SNR"), parse_design("Mine", ["mine"])
    ('low-snr', 'mine')
    """
    if isinstance(text, str) and text in others:
        return str(text)
    return parse_choice(text, list(dict.fromkeys([*DESIGNS, *others])), "design")


def ours(text: str) -> str | None:
    """Our design of this name, if there is one."""
    with contextlib.suppress(InputError):
        return parse_design(text)
    return None


def check_own_name(name: str) -> None:
    """Refuse a name that cannot stand for a user's design."""
    if ours(name) or name in _SCOPES:
        raise InputError(f"the name {shown(name)} is taken by icprecode itself")
    if ":" in name:
        raise InputError(f"the name {shown(name)} has a colon, which --design takes for a function")
    limits.check(len(name), limits.NAME_CHARACTERS, "characters in a design's name")
