"""A case of a sweep: the values of the swept keys, and how cases are told apart and named."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from icprecode.errors import InputError
from icprecode.scenario.mistakes import listed
from icprecode.scenario.modulation import ADAPTIVE
from icprecode.scenario.sources import digest
from icprecode.spellings.dotted import value_at
from icprecode.spellings.messages import decibels
from icprecode.spellings.numbers import code_rate

Case = dict[str, Any]
"""A plain JSON value for each swept key. It is empty where nothing is swept."""

SNR = "snr_db"
POWER = "power_dbm"
EBN0 = "ebn0_db"
LEVELS = (SNR, POWER, EBN0)  # each can state the grid

_RATE_DECIMALS = 6
_POINTS_SHOWN = 4
_DIGEST_DIGITS = 4


def case_of(stated: Mapping[str, Any], keys: Iterable[str]) -> Case:
    """The checked values of these keys. A real 1x1 matrix, or a grid of one SNR, is a number.

    A constellation with a name or a file is just that text.
    """
    case = {}
    for key in keys:
        value = value_at(stated, key)
        match value:
            case [float(number)] if key.endswith(LEVELS):
                value = number
            case [[entry]] if key.startswith(("channels.", "precoders.")):
                value = entry if complex(entry).imag else complex(entry).real
            case {"modulation": points} if key == "common":
                value = value | {"modulation": _by_name(points)}
            case None if key in ("common", "common.modulation"):
                value = "none"
            case None if key in ("band", "band.enabled"):
                value = "band" in stated
        case[key] = _by_name(value) if key in ("modulation", "common.modulation") else value
    return with_numeric_code_rate(case, stated)


def with_numeric_code_rate(case: Case, scenario: Mapping[str, Any]) -> Case:
    """The case with the rate of a 5G NR code as a number. The rates of WiMAX name their codes."""
    if value_at(scenario, "ber.code.family") != "nr":
        return case
    case = dict(case)
    if isinstance(case.get("ber.code.rate"), str | list):
        case["ber.code.rate"] = _code_rate_number(case["ber.code.rate"])
    code = case.get("ber.code")
    if isinstance(code, dict) and isinstance(code.get("rate"), str | list):
        case["ber.code"] = code | {"rate": _code_rate_number(code["rate"])}
    return case


def _code_rate_number(text: Any) -> Any:
    """A code rate, or each of a list, as a number. A text that is no rate stays as it is.

    >>> _code_rate_number("3/4A"), _code_rate_number("2/3")
    (0.75, 0.666667)
    """
    if isinstance(text, list):
        return [_code_rate_number(each) for each in text]
    rate = code_rate(text) if isinstance(text, str) else None
    return text if rate is None else round(float(rate), _RATE_DECIMALS)


def _by_name(value: Any) -> Any:
    if isinstance(value, list):
        return [_by_name(each) for each in value]
    if not isinstance(value, dict):
        return value
    if "choose" in value:
        options = _by_name(value["choose"])
        return "adaptive" if options == list(ADAPTIVE) else {"choose": options}
    place = ":".join(value[key] for key in ("file", "variable") if key in value)
    return value.get("name") or place or value


def case_identity(case: Mapping[str, Any]) -> str:
    """A text that equal cases share, whatever the order of their keys."""
    return json.dumps(_whole(case), sort_keys=True)


def case_text(case: Mapping[str, Any]) -> str:
    """For messages and legends.

    >>> case_text({"modulation": "qpsk", "weights": [1.0, 0.5]})
    'modulation = qpsk, weights = [1, 0.5]'
    """
    return ", ".join(f"{key} = {short_text(value)}" for key, value in case.items())


def point_text(design: str, snr_db: float, case: Mapping[str, Any]) -> str:
    """Where a result belongs, for messages."""
    return f"{design} at {snr_db:g} dB" + (f" (case {case_text(case)})" if case else "")


def points_text(design: str, snr_db: Iterable[float], case: Mapping[str, Any]) -> str:
    """Where several results belong, for messages."""
    return f"{design} at {decibels(snr_db)}" + (f" (case {case_text(case)})" if case else "")


def value_text(value: Any) -> str:
    """A value as a scenario would spell it."""
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {value_text(each)}" for key, each in value.items()) + "}"
    return value if isinstance(value, str) else json.dumps(_whole(value))


def short_text(value: Any) -> str:
    """A swept value for people. Many points become their number and a mark that tells them apart.

    >>> short_text(["qpsk", {"points": list("12345")}])[:16]
    '[qpsk, 5 points '
    """
    if isinstance(value, list):
        return f"[{', '.join(map(short_text, value))}]"
    if isinstance(value, dict) and value.keys() == {"modulation", "streams"}:  # that of `common`
        times = f"{value['streams']} x " if value["streams"] > 1 else ""
        return times + short_text(value["modulation"])
    points = value.get("points") if isinstance(value, dict) and len(value) == 1 else None
    if isinstance(points, list) and len(points) > _POINTS_SHOWN:
        return f"{len(points)} points #{digest([repr(points).encode()])[-_DIGEST_DIGITS:]}"
    return value_text(value)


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
    lines = lines_for_cases(findings)
    if lines:
        raise InputError(listed(lines))


def _whole(value: Any) -> Any:
    """The value with each whole float as an integer, at any depth."""
    if isinstance(value, Mapping):
        return {key: _whole(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_whole(each) for each in value]
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )
