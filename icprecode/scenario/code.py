"""The `ber` section and its codes: those of a family, or one from a file."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from icprecode.coding.blocks import base_graph, graph_and_lifting
from icprecode.errors import InputError, counted
from icprecode.formats.alist import read_alist
from icprecode.formats.parity_checks import read_parity_checks
from icprecode.formats.qc import read_qc
from icprecode.link.settings import WIMAX_RATES, BerSettings, CodeSpec
from icprecode.link.wimax import BLOCK_COLUMNS
from icprecode.scenario.checks import PerUser, detectors, interleaver, sent_streams
from icprecode.scenario.keys import CodeKeys, ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.sources import Sources, digest
from icprecode.spellings.indices import from_zero
from icprecode.spellings.messages import shown
from icprecode.spellings.numbers import code_rate
from icprecode.spellings.words import parse_choice

_FILES = {"alist", "qc", "matrix"}
_BELONGS_TO = {
    "rows_first": ({"alist"}, "an alist file"),
    "variable": ({"matrix"}, "a matrix file"),
    "lifting": ({"qc"}, "a qc file"),
    "punctured": (_FILES, "a code from a file"),
}


def build_ber_settings(
    keys: ScenarioKeys, lists: PerUser, sources: Sources, mistakes: Mistakes
) -> BerSettings:
    code_keys = keys.ber.code
    settings = BerSettings(**dict(keys.ber))
    settings = replace(settings, detectors=detectors(keys), interleaver=interleaver(keys))
    if isinstance(code_keys.rate, str):
        return replace(settings, code=_code_spec(code_keys, sources, mistakes))
    if code_keys.family != "nr":
        mistakes.add("ber.code.rate", "a list needs the family nr; add it, or give one rate")
        return replace(settings, code=CodeSpec())
    each_rate = (code_keys.model_copy(update={"rate": rate}) for rate in code_keys.rate)
    listed = [_code_spec(each, sources, mistakes) for each in each_rate]
    settings = replace(settings, code=listed[0])
    if lists.keys() >= {"modulation", "streams", "antennas.tx"} and mistakes.sound("common"):
        with mistakes.at("ber.code.rate"):
            return replace(settings, codes=_of_messages(listed, keys, lists))
    return settings


def code_identity(code: CodeSpec) -> str:
    """What stored results know a code from a file by: a digest of its checks and its unsent bits.

    Result files hold only the digest, so not one character of this text may change.
    """
    text = (
        f"CodeSpec(family={code.family!r}, length={code.length!r}, "
        f"rate={code.rate!r}, checks={code.checks!r})"
    )
    return digest([text.encode(), np.array(code.punctured)])


def _of_messages(
    listed: list[CodeSpec], keys: ScenarioKeys, lists: PerUser
) -> tuple[tuple[CodeSpec, ...], ...]:
    """The listed codes of each message. Streams with codewords of their own may have one each."""
    streams = [count for _, count in sent_streams(keys, lists)]
    if len(listed) == len(streams):
        return tuple((code,) for code in listed)
    per_stream = keys.codewords == "per-stream" and max(streams) > 1
    if per_stream and len(listed) == sum(streams):
        codes = iter(listed)
        return tuple(tuple(islice(codes, count)) for count in streams)
    common = " and then for each common message" if keys.common.modulation else ""
    of_streams = f", or {sum(streams)} for their streams" if per_stream else ""
    raise InputError(
        f"expected {counted(len(streams), 'rate')}, one for each user{common}{of_streams}, "
        f"found {len(listed)}; a single rate without brackets serves all"
    )


def _code_spec(keys: CodeKeys, sources: Sources, mistakes: Mistakes) -> CodeSpec:
    """The code of a section that has one rate."""
    given = keys.model_fields_set
    for key, (owners, words) in _BELONGS_TO.items():
        if key in given and not owners & given:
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
                    "qc": partial(read_qc, lifting=keys.lifting),
                }
                choices = kind, keys.rows_first, keys.variable, keys.lifting
                code, note = sources.read(name, readers[kind], *choices)
                mistakes.notes.append(f"ber.code.{kind}: {name}: {note}")
                return _punctured(code, keys.punctured) if keys.punctured else code
    elif keys.family == "nr":
        if mistakes.sound("ber.code"):
            with mistakes.at("ber.code"):
                return _nr(keys, mistakes)
    elif mistakes.sound("ber.code.family"):
        _check_others(keys, mistakes)
    return CodeSpec(keys.family, keys.length, str(keys.rate))


def _punctured(code: CodeSpec, text: str) -> CodeSpec:
    """The code without these bits, and without any that its file leaves out."""
    unsent = {*code.punctured, *from_zero(text)}
    if max(unsent) >= code.length or len(unsent) == code.length:
        raise InputError(
            f"punctured: expected some of the bits 1 to {code.length}, "
            f"found {len(unsent)} up to bit {max(unsent) + 1}"
        )
    return replace(code, punctured=tuple(sorted(unsent)))


def _nr(keys: CodeKeys, mistakes: Mistakes) -> CodeSpec:
    if keys.information_bits and "rate" in keys.model_fields_set:
        raise InputError("expected information_bits or rate, found both; remove one")
    rate = Fraction(keys.information_bits or 0, keys.length) or _nr_rate(str(keys.rate))
    k = round(rate * keys.length)
    graph, z = graph_and_lifting(k, keys.length, float(rate))
    mistakes.notes.append(f"ber.code: 5G NR, base graph {graph}, lifting size {z}")
    nominal_rate = None if graph == base_graph(k, k / keys.length) else float(rate)
    return CodeSpec("nr", keys.length, information_bits=k, nominal_rate=nominal_rate)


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
        parse_choice(str(keys.rate), WIMAX_RATES, "rate")
    if keys.length % BLOCK_COLUMNS:
        nearest = BLOCK_COLUMNS * max(1, round(keys.length / BLOCK_COLUMNS))
        cause = f"expected a multiple of 24 for wimax, found {keys.length}; {nearest} would do"
        mistakes.add("ber.code.length", cause)
