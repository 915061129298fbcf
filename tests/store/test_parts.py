"""Runs that save many parts, and the packed layout of a part."""

import random
import shutil
from pathlib import Path

import h5py
import pytest

from icprecode.errors import Caution, InputError
from icprecode.store import store as shared
from icprecode.store.hdf5 import encode, read_file
from icprecode.store.store import Store
from tests.store.test_store import FILE, PARTS, grid, results, saved
from tests.store.test_version1 import DATA

pytestmark = pytest.mark.usefixtures("folder")
STORED = ["version1.h5", "version2.h5", "version2_plain.h5"]


def in_steps(*snr_db, seed=0):
    store = saved(snr_db[0], seed=seed)
    for snr in snr_db[1:]:
        store.append(results(snr, seed=seed))
    return store


def test_a_reader_sees_every_part_of_a_stopped_run():
    in_steps(0, 5, 10)
    assert len(list(PARTS.iterdir())) == 3 and grid() == [0, 5, 10]
    Store(FILE).fold()
    assert list(Path().iterdir()) == [FILE] and grid() == [0, 5, 10]


def test_a_reader_follows_parts_to_the_one_that_joins_them(monkeypatch):
    store = in_steps(0, 5, 10)
    second = sorted(PARTS.iterdir())[1]

    def joined_meanwhile(path):
        if path == second:
            store.save(results(0, 5, 10))
        return read_file(path)

    monkeypatch.setattr(shared, "read_file", joined_meanwhile)
    assert grid() == [0, 5, 10] and len(list(PARTS.iterdir())) == 1


def test_a_run_goes_on_after_another_has_folded_its_parts():
    store = in_steps(0, 5)
    saved(20).fold()
    store.append(results(10))
    assert grid() == [0, 5, 10, 20]


def test_parts_with_other_settings_gather_in_one_private_result_file():
    saved(0).fold()
    FILE.chmod(0o600)
    store = in_steps(5, 10, seed=1)
    for more in (15, 20):
        with pytest.warns(Caution, match="seed is 1, not 0") as warned:
            assert grid() == [0]
        (warning,) = warned
        store.append(results(more, seed=1))
    aside = Path(str(warning.message).split()[-1])
    with h5py.File(aside) as file:
        assert (file.attrs["format_version"], list(file["rates/snr_db"])) == (2, [5, 10, 15])
    assert aside.stat().st_mode & 0o777 == 0o600
    store.save(results(5, 10, 15, 20, seed=1))
    with pytest.raises(InputError, match=aside.name):
        store.fold()
    assert grid(aside) == [5, 10, 15, 20] and set(Path().iterdir()) == {FILE, aside}


def test_a_run_learns_of_its_part_while_another_is_setting_it_aside(monkeypatch):
    saved(0).fold()
    store = saved(5, seed=1)
    with monkeypatch.context() as killed, pytest.warns(Caution):
        killed.setattr(Store, "_rewrite", lambda *arguments, **keywords: None)
        grid()
    with pytest.raises(InputError, match="seed is 1, not 0") as refusal:
        store.fold()
    assert grid(Path(str(refusal.value).split()[-1])) == [5]


def test_a_reader_follows_replacements_to_the_one_that_joins_them(monkeypatch):
    saved(0).fold()
    other = Store(FILE)
    other.read_for(results(seed=1), force=True)
    other.save(results(5, seed=1))
    other.append(results(10, seed=1))
    last = max(PARTS.iterdir())

    def joined_meanwhile(path):
        if path == last:
            other.save(results(5, 10, seed=1))
        return read_file(path)

    monkeypatch.setattr(shared, "read_file", joined_meanwhile)
    (record,) = Store(FILE).read_for(results(seed=1), force=True).records.values()
    assert record.rates["none"].snr_db == [5, 10]


@pytest.mark.parametrize("name", STORED)
def test_a_part_holds_all_that_a_file_does(name):
    Store(FILE).save(read_file(DATA / name))
    (part,) = PARTS.iterdir()
    assert encode(read_file(part)) == encode(read_file(DATA / name))


@pytest.mark.parametrize("name", STORED)
def test_a_part_in_the_layout_of_a_file_is_folded_in(name):
    """Releases 0.1 and 0.2 left such parts."""
    PARTS.mkdir()
    shutil.copy(DATA / name, PARTS / "01700000000000000000-0123456789ab.000000003.h5")
    Store(FILE).fold()
    assert not PARTS.exists() and FILE.read_bytes() == encode(read_file(DATA / name))


def test_a_flipped_bit_never_changes_a_part():
    contents, rng, refusals = read_file(DATA / "version2.h5"), random.Random(0), 0
    intact = encode(contents, packed=True)
    for _ in range(30):
        spoiled = bytearray(intact)
        spoiled[rng.randrange(len(intact))] ^= 1 << rng.randrange(8)
        FILE.write_bytes(spoiled)
        try:
            assert encode(read_file(FILE), packed=True) == intact
        except InputError:
            refusals += 1
    assert refusals


def test_a_part_of_a_later_release_is_refused():
    saved(0)
    with h5py.File(next(PARTS.iterdir()), "r+") as part:
        part.attrs["format_version"] += 1
    with pytest.raises(InputError, match="needs a newer icprecode"):
        grid()
