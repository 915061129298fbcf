"""Python values as the nodes that a YAML text would give, so that the same readers check both."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.spellings.nodes import Keys, Node, Text
from icprecode.spellings.words import canonical_key

PLACE = "arguments"


def to_node(value: Any, depth: int = 0) -> Node:
    """Numeric matrices stay arrays. Single values become the text that reads back as them.

    >>> to_node({"SNR-dB": range(2), "power": np.float64(0.1)})
    {'snr_db': ['0', '1'], 'power': '0.1'}
    """
    if depth > limits.DEPTH:
        raise InputError(f"{PLACE}: nested too deeply: the limit is {limits.DEPTH} levels")
    if hasattr(value, "__array__"):
        value = np.asarray(value)
        if value.ndim in (2, 3, 4) and value.dtype.kind in "iufc":
            return value
        value = list(value) if value.ndim else value.item()
    if isinstance(value, list | tuple | range):
        limits.check(len(value), limits.NODES, "values in a list")
        return [to_node(item, depth + 1) for item in value]
    if isinstance(value, Mapping):
        keys = Keys()
        for name, item in value.items():
            key = canonical_key(key_text(name))
            if key in keys:
                raise InputError(f"{PLACE}: {key}: given twice; keep one")
            keys.put(key, to_node(item, depth + 1), PLACE, key_text(name))
        return keys
    return None if value is None else Text(value)


def key_text(key: object) -> str:
    """A dictionary's key. A tuple names several keys, as commas do in a sweep."""
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)
