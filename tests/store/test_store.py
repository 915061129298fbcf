"""Runs that overlap, with the steps of one placed between those of another."""

import errno
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.api.results import contents_of
from icprecode.errors import Caution, InputError
from icprecode.store import store as shared
from icprecode.store.contents import Contents
from icprecode.store.item_table import ItemTable
from icprecode.store.record import Record
from icprecode.store.store import Store
from tests.sweep.support import stored

FILE, PARTS = Path("r.h5"), Path("r.h5.parts")

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(shared, "_FIRST_PATIENCE", 0)


@cache
def _one_item():
    scenario = {"modulation": "bpsk", "snr_db": 0, "channels": [[1]], "rate": {"stderr": 1}}
    (record,) = contents_of(icprecode.run(scenario, ["none"], jobs=1)).records.values()
    return record


def results(*snr_db, seed=0):
    record = _one_item()
    ((name, table),) = record.rates.items()
    fields = {
        key: np.repeat(values[:1], len(snr_db), axis=0) for key, values in table.fields.items()
    }
    settings = record.settings.changed({"seed": seed})
    tables = {name: ItemTable(snr_db, fields)}
    return Contents.of(Record(settings, {"system": {"seed": seed}}, record.channels, tables))


def saved(*snr_db, seed=0):
    store = Store(FILE)
    store.save(results(*snr_db, seed=seed))
    return store


def grid(path=FILE):
    return stored(path).rates["none"].snr_db


@pytest.fixture
def before(monkeypatch):
    """Places an action before the next call of a function that the store uses."""

    def place(name, action):
        original = getattr(shared, name)

        def once(*arguments):
            monkeypatch.setattr(shared, name, original)
            action()
            return original(*arguments)

        monkeypatch.setattr(shared, name, once)

    return place


def test_an_overtaken_fold_does_not_replace_the_newer_file(before):
    first = saved(0)
    before("encode", lambda: saved(5).fold())
    first.fold()
    assert grid() == [0, 5]
    assert not PARTS.exists()


def test_a_part_saved_during_a_fold_stays(before):
    first, second = saved(0), saved(5)
    before("encode", lambda: second.save(results(5, 10)))
    first.fold()
    assert grid() == [0, 5, 10]


def test_a_fold_waits_for_one_that_takes_its_part(before, monkeypatch):
    monkeypatch.setattr(shared, "_FIRST_PATIENCE", 100)
    store, draft = saved(0), PARTS / ".other.fold"
    (part,) = PARTS.iterdir()
    draft.write_bytes(shared.encode(results(0, 5)))
    before("_pause", lambda: (draft.rename(FILE), part.unlink()))
    store.fold()
    assert grid() == [0, 5]


def test_the_drafts_of_dead_runs_are_cleared():
    store = saved(0)
    for name in (".dead.fold", ".dead.draft"):
        (PARTS / name).write_text("half")
    store.fold()
    assert list(Path().iterdir()) == [FILE]


def test_a_reader_follows_a_part_to_its_successor(before):
    store = saved(0)
    before("read_file", lambda: store.save(results(0, 5)))
    assert grid() == [0, 5]


def test_a_reader_follows_a_part_into_the_file(before):
    saved(0).fold()
    store = saved(5)
    before("read_file", lambda: before("read_file", store.fold))
    assert grid() == [0, 5]


def test_a_stale_nfs_handle_is_read_again(before):
    def stale():
        raise OSError(errno.ESTALE, "Stale file handle")

    saved(0).fold()
    before("read_file", stale)
    assert grid() == [0]


def test_the_later_of_two_contradicting_runs_is_set_aside():
    first, second = saved(0), saved(5, seed=1)
    with pytest.warns(Caution):
        first.fold()
    with pytest.raises(InputError, match="seed is 1, not 0") as refusal:
        second.fold()
    assert grid() == [0]
    assert grid(Path(str(refusal.value).split()[-1])) == [5]


def test_a_file_that_a_kill_left_among_the_parts_still_prevails():
    saved(0).fold()
    saved(5, seed=1)
    FILE.rename(PARTS / f"{shared._HELD}0.0.h5")
    rerun = Store(FILE)
    with pytest.warns(Caution, match="seed is 1, not 0") as warned:
        assert rerun.read_for(results(), force=False).records
    rerun.fold()
    assert grid() == [0] and not PARTS.exists()
    assert grid(Path(str(warned[0].message).split()[-1])) == [5]


@pytest.mark.parametrize("stopped_first", [True, False])
def test_a_stopped_run_with_other_settings_is_set_aside_and_named(stopped_first):
    with pytest.warns(Caution, match="seed is 1, not 0") as warned:
        if stopped_first:
            saved(5, seed=1)
        saved(0).fold()
        if not stopped_first:
            saved(5, seed=1)
        assert grid() == [0]
    assert grid(Path(str(warned[0].message).split()[-1])) == [5]
    assert Store(FILE).read_for(results(), force=False).records
