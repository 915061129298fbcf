"""Numbers must not change unless their revision does, or stored results would go unmarked."""

import json

import numpy as np
import pytest

from icprecode.coding import code_sets
from icprecode.coding.levels import level_of
from icprecode.designs import arranging, low_snr, wmmse
from icprecode.designs.choices import labels
from icprecode.link import codes, decoder, demapper, fixed_code, linear, listing, measuring, nr
from icprecode.rates import exponents
from icprecode.search import continuation, ladder, rounds
from tests import pins
from tests.revisions import PARTS, revisions_of

PINS = json.loads(pins.FILE.read_text())


@pytest.mark.parametrize("part", PARTS)
def test_seeded_results_change_only_with_their_revision(part):
    revision = revisions_of(part)
    assert PINS.get(part, {}).get("revision") == revision, "run `python -m tests.pins`"
    assert pins.unchanged(part, PINS[part]), f"the numbers of {part} changed; raise its revision"


def test_a_small_change_is_noticed(monkeypatch):
    original = low_snr.with_fixed_phases
    monkeypatch.setattr(
        low_snr,
        "with_fixed_phases",
        lambda vectors: original(vectors) * np.exp(1e-2j * abs(vectors[0])),
    )
    assert not pins.unchanged("low-snr", PINS["low-snr"])


def _without_priors(kind):
    llrs = kind.llrs
    return lambda self, vectors, priors=None: llrs(self, vectors)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("part", "owner", "name", "broken"),
    [
        ("link", decoder, "_update", lambda *_: None),
        ("link", nr, "_PUNCTURED_COLUMNS", 1),
        ("link", demapper.Demapper, "llrs", _without_priors(demapper.Demapper)),
        ("link", linear.LinearDemapper, "llrs", _without_priors(linear.LinearDemapper)),
        ("link", listing.ListDemapper, "llrs", _without_priors(listing.ListDemapper)),
        ("search", rounds, "_VARIATIONS", 3),
        ("search", labels, "_descend", lambda confusion, start: start),
        ("search", ladder, "_RUNG", 2.0),
        ("search", continuation, "_STEP_DB", 3.0),
        ("mismatched receivers", exponents, "_LOG_EXPONENTS", (0, 1e-9)),
        ("arranging", arranging, "_LEAST_GAIN", 1e3),
        ("adaptation", code_sets.CodeSet, "levels", lambda self, bits: level_of(bits / 2.05)),
        ("throughput", measuring, "_SHIFTS", np.zeros(1)),
        ("wmmse", wmmse, "_TIE", 10.0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_pin_fails_when_what_it_guards_is_broken(part, owner, name, broken, monkeypatch):
    monkeypatch.setattr(owner, name, broken)
    monkeypatch.setattr(fixed_code, "build_code", codes.build_code.__wrapped__)
    monkeypatch.setattr(codes, "nr_block", codes.nr_block.__wrapped__)
    assert not pins.unchanged(part, PINS[part])
