"""Files of earlier releases keep their numbers, and a computing command prints none that is old."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import icprecode
from icprecode.store import outdated
from icprecode.store.hdf5 import read_file
from tests.commands import rows, run, timeless
from tests.paper import CONFIGS
from tests.store.test_version1 import DATA
from tests.sweep.support import snapshot, stored

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::UserWarning")]

FILES = ["version1", "version2_plain", "version3", "early_beam", "release4", "release4_map"]
BAND = [DATA / "release4.yaml", "-o", "r.h5"]
MAP = [DATA / "release4_map.yaml", "-o", "r.h5"]
# What release 0.4 had as its defaults.
THEN = {"streams": 2, "rate.best_scaling": "false", "ber.interleaver": "random"}


@pytest.fixture
def same_revisions(monkeypatch):
    """Leaves the defaults as the only thing that can outdate a result."""
    monkeypatch.setattr(outdated, "has_old_results", lambda record: False)


def exported(path):
    icprecode.load(path).export("e.npz")
    return dict(np.load("e.npz"))


def set_aside(word="outdated"):
    (path,) = Path().glob(f"r.{word}-????????.h5")
    return path


@pytest.mark.parametrize("name", FILES)
def test_an_export_has_the_stored_numbers_and_the_stored_scenario(name):
    export = exported(DATA / f"{name}.h5")
    with h5py.File(DATA / f"{name}.h5") as file:
        assert json.loads(str(export["scenario"])) == json.loads(file.attrs["scenario"])
        wanted = {
            "rates": "rates/rates",
            "rates_stderr": "rates/rates_stderr",
            "gaussian_rates": "rates/gaussian_rates",
            "bit_errors": "ber/bit_errors",
            "ber": "ber/ber",
            "throughput_per_user": "throughput/throughput_per_user",
        }
        for variable, dataset in wanted.items():
            if dataset in file:
                np.testing.assert_equal(export[variable].T, file[dataset][()])
        precoders = file["rates/G1_real"][()] + 1j * file["rates/G1_imag"][()]
        np.testing.assert_equal(
            export["G1"].T, precoders.transpose(0, 1, 2, *range(-1, 2 - precoders.ndim, -1))
        )


@pytest.mark.slow
@pytest.mark.parametrize("command", ["rate", "throughput", "ber"])
def test_a_command_renews_a_file_and_keeps_all_that_it_held(command):
    shutil.copy(DATA / "release4.h5", "r.h5")
    Path("r.h5.parts").mkdir()
    part = "r.h5.parts/01700000000000000000-0123456789ab.000000001.replacement"
    shutil.copy(DATA / "release4.replacement", part)
    assert "pending" in run("plot", "r.h5", "--kind", "throughput").err

    fresh = rows(command, *BAND, "-o", "fresh.h5")
    assert rows(command, *BAND) == fresh == timeless(icprecode.load("r.h5").rows(command))
    assert not Path("r.h5.parts").exists()
    np.testing.assert_equal(exported(set_aside()), exported(DATA / "release4.h5"))
    (pending,) = read_file(DATA / "release4.replacement").records.values()
    kept = stored(set_aside("outdated-pending"))
    for design, table in pending.rates.items():
        np.testing.assert_equal(kept.rates[design].stored(5), table.stored(5))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("unset", THEN)
def test_each_changed_default_renews_what_depends_on_it(unset, same_revisions):
    shutil.copy(DATA / "release4.h5", "r.h5")
    keys = [f"--set={key}={value}" for key, value in THEN.items() if key != unset]
    call = ["ber", *BAND, *keys, "--design", "none"]
    assert rows(*call) == rows(*call, "-o", "fresh.h5")
    np.testing.assert_equal(exported(set_aside()), exported(DATA / "release4.h5"))
    assert ("wmmse" in stored("r.h5").designs) == (unset == "ber.interleaver")


@pytest.mark.slow
@pytest.mark.parametrize(
    "key", ["seed=1", "streams=1", "rate.best_scaling=true", "ber.outer_iterations=2"]
)
def test_a_key_that_the_user_has_changed_still_needs_force(key):
    shutil.copy(DATA / "release4.h5", "r.h5")
    call = ["ber", *BAND, "--set", key]
    before, refused = snapshot(), run(*call)
    assert refused.status == 2 and key.partition("=")[0] in refused.err and snapshot() == before
    assert rows(*call, "--force") == rows(*call, "-o", "fresh.h5")
    np.testing.assert_equal(exported(set_aside()), exported(DATA / "release4.h5"))


def test_an_old_default_that_was_stated_in_this_release_is_the_users():
    rows("rate", *BAND, "--design", "none", "--set", "streams=2")
    assert run("rate", *BAND, "--design", "none").status == 2


def test_rates_under_map_stay_valid():
    shutil.copy(DATA / "release4_map.h5", "r.h5")
    old = timeless(icprecode.load("r.h5").rows())
    assert rows("rate", *MAP, "--design", "none,matched")[1]["rates"] == old[1]["rates"]
    assert Path("r.h5").read_bytes() == (DATA / "release4_map.h5").read_bytes()
    assert len(list(Path().iterdir())) == 1


@pytest.mark.slow
def test_the_frames_of_map_stay_and_those_of_mmse_go(same_revisions):
    shutil.copy(DATA / "release4_map.h5", "r.h5")
    rows("ber", *MAP, "--design", "none")
    assert {key[:2] for key in stored("r.h5").errors} == {
        ("none", "map"),
        ("none", "mmse"),
        ("matched", "map"),
    }
    # The file is now one of this release, and still knows which defaults its throughput had.
    call = ["throughput", *MAP, "--design", f"{CONFIGS}/own_algorithm.py:matched"]
    fresh = rows(*call, "-o", "fresh.h5")
    assert rows(*call) == fresh == timeless(icprecode.load("r.h5").rows("throughput"))


def test_subcarriers_that_were_realizations_become_a_band(monkeypatch):
    np.save("h.npy", np.arange(1.0, 5).reshape(4, 1, 1))
    Path("s.yaml").write_text(
        "{modulation: qpsk, snr_db: 0, users: 1, designs: none, rate: {stderr: 1},"
        " channels: {file: h.npy, axes: [subcarrier, rx, tx]}}"
    )
    call = ["rate", "s.yaml", "-o", "r.h5"]
    rows(*call, "--set", "band=false")
    assert run(*call).status == 2
    with h5py.File("r.h5", "r+") as file:
        file.attrs["package_version"] = "0.4.0"
    assert rows(*call) == rows(*call, "-o", "fresh.h5")
    assert (stored("r.h5").realizations, stored(set_aside()).realizations) == (1, 4)


def test_shards_renew_a_file_once():
    shutil.copy(DATA / "release4.h5", "r.h5")
    for shard in ("0/2", "1/2"):
        rows("rate", *BAND, "--shard", shard)
    assert timeless(icprecode.load("r.h5").rows()) == rows("rate", *BAND, "-o", "fresh.h5")
    assert set_aside()
