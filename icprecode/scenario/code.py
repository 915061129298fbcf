"""The `ber.code` section: a family's code, or one from a file."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path

from icprecode.errors import InputError
from icprecode.formats.alist import ROWS_FIRST, read_alist
from icprecode.formats.parity_checks import read_parity_checks
from icprecode.formats.qc import read_qc
from icprecode.link.nr import graph_and_lifting
from icprecode.link.settings import WIMAX_RATES, CodeSpec
from icprecode.link.wimax import BLOCK_COLUMNS
from icprecode.scenario.keys import CodeKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.sources import Sources
from icprecode.spellings.messages import shown
from icprecode.spellings.numbers import code_rate
from icprecode.spellings.words import parse_choice

_FILES = {"alist", "qc", "matrix"}
_BELONGS_TO = {"rows_first": ("alist", "an alist file"), "variable": ("matrix", "a matrix file")}


def build_code_spec(keys: CodeKeys, sources: Sources, mistakes: Mistakes) -> CodeSpec:
    given = keys.model_fields_set
    for key, (owner, words) in _BELONGS_TO.items():
        if key in given and owner not in given:
            mistakes.add(f"ber.code.{key}", f"needs {words}; remove it")
    kind = min(given & _FILES, default=None)
    if kind:
        for key in sorted(given - {kind, *_BELONGS_TO}):
            mistakes.add(f"ber.code.{key}", f"follows from the {kind} file; remove it")
        name = getattr(keys, kind)
        if name:
            with mistakes.at(f"ber.code.{kind}"):
                readers: dict[str, Callable[[Path], tuple[CodeSpec, str]]] = {
                    "alist": partial(read_alist, rows_first=keys.rows_first),
                    "matrix": partial(read_parity_checks, variable=keys.variable),
                    "qc": read_qc,
                }
                code, note = sources.read(name, readers[kind], kind, keys.rows_first, keys.variable)
                mistakes.notes.append(f"ber.code.{kind}: {name}: {note}")
                if ROWS_FIRST in note and keys.rows_first is None:
                    mistakes.warnings.append(
                        f"{name} was read as {note}; ber.code.rows_first says so for certain"
                    )
                return code
    elif keys.family == "nr":
        if mistakes.sound("ber.code"):
            with mistakes.at("ber.code"):
                return _nr(keys, mistakes)
    elif mistakes.sound("ber.code.family"):
        _check_others(keys, mistakes)
    return CodeSpec(keys.family, keys.length, keys.rate)


def _nr(keys: CodeKeys, mistakes: Mistakes) -> CodeSpec:
    if keys.information_bits and "rate" in keys.model_fields_set:
        raise InputError("expected information_bits or rate, found both; remove one")
    k = keys.information_bits or round(_nr_rate(keys.rate) * keys.length)
    graph, z = graph_and_lifting(k, keys.length)
    mistakes.notes.append(f"ber.code: 5G NR, base graph {graph}, lifting size {z}")
    return CodeSpec("nr", keys.length, information_bits=k)


def _nr_rate(text: str) -> Fraction:
    rate = code_rate(text)
    if rate is None:
        raise InputError(
            "rate: 5G NR takes a number between 0 and 1, like 0.66, 2/3 or 682.5/1024; "
            f"found {shown(text)}"
        )
    return rate


def _check_others(keys: CodeKeys, mistakes: Mistakes) -> None:
    if keys.information_bits:
        mistakes.add("ber.code.information_bits", "needs the family nr; change one of the two")
    if keys.family == "none":
        if "rate" in keys.model_fields_set:
            mistakes.add("ber.code.rate", "needs the family wimax or nr; remove it")
        return
    with mistakes.at("ber.code.rate"):
        parse_choice(keys.rate, WIMAX_RATES, "rate")
    if keys.length % BLOCK_COLUMNS:
        nearest = BLOCK_COLUMNS * max(1, round(keys.length / BLOCK_COLUMNS))
        cause = f"expected a multiple of 24 for wimax, found {keys.length}; {nearest} would do"
        mistakes.add("ber.code.length", cause)
