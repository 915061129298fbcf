"""The `ber.code` section: a family's code, or one from a file."""

from fractions import Fraction
from functools import partial

from icprecode.errors import InputError
from icprecode.formats.alist import ROWS_FIRST, read_alist
from icprecode.formats.qc import read_qc
from icprecode.link.nr import graph_and_lifting
from icprecode.link.settings import WIMAX_RATES, CodeSpec
from icprecode.link.wimax import BLOCK_COLUMNS
from icprecode.scenario.keys import CodeKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.sources import Sources
from icprecode.spellings.words import parse_choice


def build_code_spec(keys: CodeKeys, sources: Sources, mistakes: Mistakes) -> CodeSpec:
    given = keys.model_fields_set
    if "rows_first" in given and "alist" not in given:
        mistakes.add("ber.code.rows_first", "needs an alist file; remove it")
    if kind := min(given & {"alist", "qc"}, default=None):
        for key in sorted(given - {kind, "rows_first"}):
            mistakes.add(f"ber.code.{key}", f"follows from the {kind} file; remove it")
        if name := getattr(keys, kind):
            with mistakes.at(f"ber.code.{kind}"):
                read = read_qc if kind == "qc" else partial(read_alist, rows_first=keys.rows_first)
                code, note = sources.read(name, read, kind, keys.rows_first)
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
    k = keys.information_bits or round(Fraction(keys.rate.rstrip("AB")) * keys.length)
    graph, z = graph_and_lifting(k, keys.length)
    mistakes.notes.append(f"ber.code: 5G NR, base graph {graph}, lifting size {z}")
    return CodeSpec("nr", keys.length, information_bits=k)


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
