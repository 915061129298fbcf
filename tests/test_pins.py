"""Numbers must not change unless their revision does, or stored results would go unmarked."""

import json

import numpy as np
import pytest

from icprecode.designs import fixed
from icprecode.store.revisions import current_revisions
from tests import pins

PINS = json.loads(pins.FILE.read_text())


@pytest.mark.parametrize(("part", "revision"), current_revisions().items())
def test_seeded_results_change_only_with_their_revision(part, revision):
    assert PINS.get(part, {}).get("revision") == revision, "run `python -m tests.pins`"
    assert pins.unchanged(part, PINS[part]), f"the numbers of {part} changed; raise its revision"


def test_a_small_change_is_noticed(monkeypatch):
    original = fixed.with_fixed_phases
    monkeypatch.setattr(
        fixed,
        "with_fixed_phases",
        lambda vectors: original(vectors) * np.exp(1e-2j * abs(vectors[0])),
    )
    assert not pins.unchanged("low-snr", PINS["low-snr"])
