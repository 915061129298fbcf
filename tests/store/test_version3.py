"""What release 0.3.0 left behind stays whole, and so do the requests of format version 4."""

import shutil
from pathlib import Path

import h5py
import pytest

import icprecode
from tests.commands import rows, run
from tests.paper import CONFIGS
from tests.store.test_version1 import DATA

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::UserWarning")]
# Release 0.3.0 printed these for `none` and then for `matched`, at 5 and 10 dB.
RATES = [1.5699405073232595, 1.9478217530708541, 1.6624476678955187, 1.889049370547282]
ERRORS = [38, 2, 24, 13]
CALL = [DATA / "version3.yaml", "-o", "r.h5"]


def leave(name, suffix, version):
    """Put the stored file here, with one of the stored parts."""
    shutil.copy(DATA / "version3.h5", "r.h5")
    Path("r.h5.parts").mkdir()
    part = shutil.copy(
        DATA / name, f"r.h5.parts/01700000000000000000-0123456789ab.000000001{suffix}"
    )
    with h5py.File(part) as file:
        assert file.attrs["format_version"] == version


def test_a_part_joins_its_file():
    leave("version3_part.h5", ".h5", 3)
    assert run("merge", "r.h5").status == 0 and not Path("r.h5.parts").exists()
    results = icprecode.load("r.h5")
    assert [row["sum_rate"] for row in results.rows()] == RATES
    assert [row["bit_errors"] for row in results.rows("ber")] == ERRORS


def test_its_functions_results_are_computed_again():
    shutil.copy(DATA / "version3.h5", "r.h5")
    (row,) = rows("rate", *CALL, "--design", f"{CONFIGS}/own_algorithm.py:matched")
    assert row["sum_rate"] == pytest.approx(RATES[2], rel=1e-12)


@pytest.mark.parametrize("version", [3, 4])
def test_a_pending_replacement_is_completed(version):
    leave(f"version{version}.replacement", ".replacement", version)
    assert "pending" in run("merge", "r.h5").err
    forced = ["rate", *CALL, "--seed", 1, "--force"]
    rows(*forced, "--shard", "1/2")
    rows(*forced, "--shard", "0/2")  # the pending items are of an older revision
    (row,) = icprecode.load("r.h5").rows()
    (fresh,) = rows("rate", CALL[0], "--seed", 1)
    # The stored part was computed on another processor, which may round the last digit otherwise.
    assert row["rates"] == pytest.approx(fresh["rates"], rel=1e-12)
    assert not Path("r.h5.parts").exists()
