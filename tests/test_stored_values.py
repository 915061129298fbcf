"""A stored value must never stand in for one that would now be different."""

import numpy as np
import pytest

from icprecode.rates import grid
from tests.stored_values import StoredValues

LINKS = np.array([[1, 2j], [3, 4]])


def total(name, links):
    return abs(links).sum()


@pytest.fixture
def file(tmp_path):
    """A file in which the one stored value is false, so that its use shows."""
    path = tmp_path / "values.jsonl"
    assert StoredValues(path, growing=True)(total, "a", LINKS, parts=["grid"]) == 10
    path.write_text(path.read_text().replace("10.0]", "-1.0]"))
    return path


def test_the_same_call_takes_the_stored_value(file):
    assert StoredValues(file, growing=False)(total, "a", LINKS + 1e-15, parts=["grid"]) == -1


@pytest.mark.parametrize(
    ("name", "links", "raised"), [("b", LINKS, 0), ("a", LINKS.conj(), 0), ("a", LINKS, 1)]
)
def test_other_arguments_or_revisions_are_computed_anew(file, name, links, raised, monkeypatch):
    monkeypatch.setattr(grid, "REVISION", grid.REVISION + raised)
    before = file.read_text()
    with pytest.warns(UserWarning, match="make stored-values"):
        assert StoredValues(file, growing=False)(total, name, links, parts=["grid"]) == 10
    assert file.read_text() == before
