"""What works with what. This one table gives both the refusals and the table in the manual."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from icprecode.model.detectors import DETECTORS
from icprecode.scenario.cases import value_text

CHOSEN_LABELS = "chosen labels"  # stands for a key, and is true where precoders come with labels
CHOSEN_MCS = "chosen MCS"  # likewise; true where constellations are chosen from an MCS table
COMMAND = "command"  # stands for a key whose value is the command that runs

Values = dict[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Rule:
    """Where each key of `where` has one of its values, each key of `needs` must too."""

    where: Values
    needs: Values
    reason: str


_WHITENING = tuple(name for name, each in DETECTORS.items() if not each.knows_interference)
_LIKELIHOODS = tuple(name for name in DETECTORS if name not in _WHITENING)
_VECTORWISE = tuple(name for name, each in DETECTORS.items() if not each.by_stream)
_SUBJECTS = {CHOSEN_LABELS: "they need", CHOSEN_MCS: "it needs"}
_OF_BITS = ("bitwise", "throughput")
_IN_TURN = ("own", "successive")
_SUMS: Values = {"rate.method": ("sum", "auto")}
_EXACT: Values = {"rate.method": ("sum", "grid", "auto")}

RULES = (
    Rule({"receiver": _WHITENING}, _SUMS, "the other methods need the true likelihood"),
    Rule(
        {"decoding": ("joint",)},
        {"receiver": ("map",), "metric": ("symbol",), "ber.detectors": _LIKELIHOODS},
        "its region is that of the true likelihood of whole symbols",
    ),
    Rule(
        {COMMAND: ("throughput",)},
        {"decoding": _IN_TURN},
        "nothing predicts the error rates of joint decoding",
    ),
    Rule(
        {"codewords": ("per-stream",)},
        {"decoding": _IN_TURN, "labels": ("gray",)},
        "its streams are labelled and decoded one at a time",
    ),
    Rule({"metric": _OF_BITS}, _EXACT, "only the rates of `metric: symbol` can be bracketed"),
    Rule(
        {CHOSEN_MCS: (True,)},
        _EXACT | {"decoding": _IN_TURN},
        "an MCS is chosen by its predicted throughput",
    ),
    Rule(
        {"labels": ("optimized", "all")},
        {"metric": _OF_BITS, "receiver": ("map",)},
        "labels are chosen for the bitwise rates of that receiver",
    ),
    Rule(
        {CHOSEN_LABELS: (True,), "metric": _OF_BITS},
        {"receiver": ("map",)},
        "the other receivers' rates assume Gray labels",
    ),
    Rule(
        {CHOSEN_LABELS: (True,)},
        {"ber.detectors": _VECTORWISE},
        "the others work stream by stream, and labels belong to whole symbol vectors",
    ),
    Rule(
        {CHOSEN_LABELS: (True,)},
        {"codewords": ("per-user",), "ber.interleaver": ("auto", "random")},
        "the others count on each stream's own labels",
    ),
    Rule(
        {CHOSEN_LABELS: (True,), COMMAND: ("throughput",)},
        {"ber.detectors": ("map",)},
        "the other receivers' rates assume Gray labels",
    ),
)


def conflicts(value: Callable[[str], Any]) -> Iterator[tuple[str, str]]:
    """A key and a cause for each broken rule. `value` gives None for a key that plays no part."""
    for rule in RULES:
        if all(value(key) in values for key, values in rule.where.items()):
            key = next(iter(rule.where))
            subject = _SUBJECTS.get(key, f"{value(key)} needs")
            for other, allowed in rule.needs.items():
                found = value(other) if isinstance(value(other), list) else [value(other)]
                wrong = [each for each in found if each not in (None, *allowed)]
                if wrong:
                    needed = f"{other}: {' or '.join(map(value_text, allowed))}"
                    yield key, f"{subject} {needed}, found {value_text(wrong[0])}; {rule.reason}"
