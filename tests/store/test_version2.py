"""Files of format version 2 stay readable. The values are those printed when they were made."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import icprecode
from icprecode.store import hdf5, layout
from tests.commands import rows, run
from tests.store.test_version1 import DATA

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::UserWarning")]
GAIN = "channels.cross_gain_db"


def check_values(path):
    results = icprecode.load(path)
    _, matched, given = results.rows(where={GAIN: -10})
    assert (matched["design"], matched["rates"]) == (
        "matched",
        [0.9623932214603546, 0.9349586562127695],
    )
    assert (given["design"], given["design_seconds"]) == ("précis", 9.192199999974449e-05)
    assert results.channels(where={GAIN: -10})[0][1][0] == pytest.approx(
        np.array([[0.3, 0.6j], [0.7, 0.2]]) / 10**0.5
    )
    errors = results.rows("ber", where={GAIN: [-10, 0]})
    assert [(row["bit_errors"], row["data_rate"]) for row in errors] == [
        (n, 2) for n in (0, 11, 50, 0, 13, 86)
    ]


def test_a_sweep_is_renewed_and_extended():
    check_values(copy := shutil.copy(DATA / "version2.h5", "copy.h5"))
    call = ["ber", DATA / "version2.yaml", "-o", copy, "--design", "given"]
    call += ["--set", "channels.conjugate=false"]
    assert rows(*call) == rows(*call, "-o", "fresh.h5")
    rows(*call, "--sweep", f"{GAIN}=-20")
    assert len(icprecode.load(copy).cases) == 3
    (outdated,) = Path().glob("copy.outdated-*.h5")
    check_values(outdated)


def test_a_file_without_a_sweep_has_every_path_of_version_1():
    def paths(name):
        with h5py.File(DATA / name) as file:
            return {f"{g}/{data}" for g in ("channels", "rates", "ber") for data in file[g]} | set(
                file.attrs
            )

    assert paths("version1.h5") <= paths("version2_plain.h5")
    (row,) = icprecode.load(DATA / "version2_plain.h5").rows()
    assert row["rates"] == [0.9314702904123482, 0.42791634037090986]


def structure(path, among=None):
    """Each dataset's type, shape and attributes, with its scales and the axes that it labels.

    `among` names the datasets that count, since a later release may add more.
    """
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset):
            scales = [[scale.name for scale in axis.values()] for axis in item.dims]
            labelled = {(file[x].name, axis) for x, axis in item.attrs.get("REFERENCE_LIST", ())}
            labelled = {(x, axis) for x, axis in labelled if among is None or x[1:] in among}
            attributes = set(item.attrs), item.attrs["axes"]
            found[name] = item.dtype, item.shape, scales, labelled, attributes

    with h5py.File(path) as file:
        file.visititems(note)
    return found


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["version2.h5", "version2_plain.h5"])
def test_a_file_is_written_with_the_paths_and_scales_that_it_had(name):
    """The stored files got their scales from HDF5's own calls."""
    Path(name).write_bytes(hdf5.encode(hdf5.read_file(DATA / name)))
    before = structure(DATA / name)
    after = structure(name, among=before)
    assert before and before == {path: after[path] for path in before}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(("group", "name"), [("relays", "H11"), ("rates", "later")])
def test_what_a_later_release_adds_is_never_dropped(monkeypatch, folder, group, name, packed):
    def with_more(record):
        groups = layout.to_groups(record)
        groups.setdefault(group, {})[name] = layout.Variable(np.ones(1), ("realization",))
        return groups

    monkeypatch.setattr(hdf5, "to_groups", with_more)
    (folder / "later.h5").write_bytes(hdf5.encode(hdf5.read_file(DATA / "version2.h5"), packed))
    finished = run("merge", "later.h5")
    assert finished.status == 2 and "needs a newer icprecode" in finished.err
