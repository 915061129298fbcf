"""Revisions by component, and the sums that earlier releases stored in their place."""

import h5py
import numpy as np
import pytest

import icprecode
from icprecode.rates import full_sum, grid
from icprecode.search import revision as search
from icprecode.store.components import DESIGN, lead
from icprecode.store.hdf5 import read_file
from icprecode.store.old_results import has_old_results, without_old
from icprecode.store.revision_sums import add_components
from icprecode.store.revisions import design_revisions
from tests.store.test_version1 import DATA

SCENARIO = {"modulation": "bpsk", "snr_db": 0, "channels": {"H11": 1}, "rate": {"stderr": 1}}


def record_of(path):
    (record,) = read_file(path).records.values()
    return record


def test_a_rise_of_one_component_is_not_hidden_by_another(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(grid, "REVISION", grid.REVISION + 5)
        icprecode.run(SCENARIO, "none", output=tmp_path / "r.h5", jobs=1)
    assert not has_old_results(record_of(tmp_path / "r.h5"))
    monkeypatch.setattr(full_sum, "REVISION", full_sum.REVISION + 1)
    assert has_old_results(record_of(tmp_path / "r.h5"))


def test_a_file_names_the_components_of_each_kind():
    with h5py.File(DATA / "version5.h5") as file:
        assert list(file["ber/component"]) == [b"design/waterfilling", b"link/link"]
        assert file["ber/revisions"][()].ravel().tolist() == [2, 3]
        assert "design_revision" not in file["rates"]


@pytest.mark.parametrize(
    ("design", "searches"),
    [("optimized", True), ("tdma", True), ("gaussian", True), ("wmmse", False), ("rzf", False)],
)
def test_the_search_counts_for_the_designs_that_run_it(design, searches):
    assert design_revisions(design).get("design/search") == (search.REVISION if searches else None)


@pytest.mark.parametrize("lowered", [None, "design_revision", "rate_revision"])
def test_an_old_item_is_current_only_with_the_sums_of_release_0_4(lowered):
    record = record_of(DATA / "release4_map.h5")
    table = record.rates["none"]
    table.fields = {name: values for name, values in table.fields.items() if "/" not in name}
    if lowered:
        table.fields[lowered] = table.fields[lowered] - 1
    add_components(record)
    current = without_old(record)
    assert ("none" in current.designs) == (lowered is None)
    assert record.errors and not current.errors


def test_neither_leads_where_each_is_newer_in_some_component():
    ours = {"design/a": np.array([2, 2, 1, 1]), "design/b": np.array([1, 1, 1, np.nan])}
    theirs = {"design/a": np.ones(4), "design/b": np.array([1, 2, 1, 1])}
    assert lead(ours, theirs, DESIGN).tolist() == [1, 0, 0, -1]
