"""A case of a sweep: the values of the swept keys, and how cases are told apart and named."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from icprecode.errors import InputError
from icprecode.scenario.mistakes import listed
from icprecode.spellings.dotted import value_at

Case = dict[str, Any]
"""A plain JSON value for each swept key. It is empty where nothing is swept."""


def case_of(stated: Mapping[str, Any], keys: Iterable[str]) -> Case:
    """These keys' checked values. A real 1x1 matrix, or a grid of one SNR, is just its number."""
    case = {}
    for key in keys:
        value = value_at(stated, key)
        match value:
            case [float(number)] if key.endswith(("snr_db", "power_dbm")):
                value = number
            case [[entry]] if key.startswith(("channels.", "precoders.")):
                value = entry if complex(entry).imag else complex(entry).real
        case[key] = value
    return case


def case_identity(case: Mapping[str, Any]) -> str:
    """A text that equal cases share, whatever the order of their keys."""
    return json.dumps(_whole(case), sort_keys=True)


def case_text(case: Mapping[str, Any]) -> str:
    """For messages and legends.

    >>> case_text({"modulation": "qpsk", "weights": [1.0, 0.5]})
    'modulation = qpsk, weights = [1, 0.5]'
    """
    return ", ".join(f"{key} = {value_text(value)}" for key, value in case.items())


def point_text(design: str, snr_db: float, case: Mapping[str, Any]) -> str:
    """Where a result belongs, for messages."""
    return f"{design} at {snr_db:g} dB" + (f" (case {case_text(case)})" if case else "")


def value_text(value: Any) -> str:
    """A value as a scenario would spell it."""
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {value_text(each)}" for key, each in value.items()) + "}"
    return value if isinstance(value, str) else json.dumps(_whole(value))


def lines_for_cases(findings: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """Each case's lines under its name, except that those which all cases have stand once."""
    counts = Counter(line for _, lines in findings for line in set(lines))
    named = (
        line if counts[line] == len(findings) else f"case {name}: {line}"
        for name, lines in findings
        for line in lines
    )
    return list(dict.fromkeys(named))


def raise_for_cases(findings: Sequence[tuple[str, Sequence[str]]]) -> None:
    """Refuse a study in which any case has a mistake."""
    if lines := lines_for_cases(findings):
        raise InputError(listed(lines))


def _whole(value: Any) -> Any:
    """With 2.0 as 2, at any depth."""
    if isinstance(value, Mapping):
        return {key: _whole(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_whole(each) for each in value]
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )
