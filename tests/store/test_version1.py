"""A file of format version 1 stays readable. The values are those printed when it was made."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from icprecode.report.rows import stored_ber_rows, stored_rate_rows
from tests.commands import rows, run
from tests.sweep.support import arrays, stored

DATA = Path(__file__).parent / "data"


def check_values(path):
    results = stored(path)
    np.testing.assert_equal(results.channels[1][0], [[[0.3, 0.6j], [0.7, 0.2]]])
    rates = {row["design"]: row for row in stored_rate_rows(results) if row["snr_db"] == 5}
    optimized, aligned, given = (rates[name] for name in ("optimized", "ia-min-leakage", "given"))
    assert given["rates"] == [0.9314702904123482, 0.42791634037090986]
    parts = [given["precoders"][0][part] for part in ("real", "imag")]
    np.testing.assert_allclose(parts, np.array([[[0.6], [0]], [[0], [0.8]]]) * 10**0.25)
    assert (optimized["stop_reason"], optimized["iterations"]) == ("iteration-limit", 6)
    assert optimized["trace"][0] == 1.9920721643678725
    assert (aligned["leakage"], aligned["aligned"]) == (1.3866708756973719e-33, True)
    assert [
        (row["design"], row["frames"], row["bit_errors"], row["frame_errors"])
        for row in stored_ber_rows(results)
        if row["snr_db"] == 5
    ] == [("optimized", 24, 0, 0), ("ia-min-leakage", 24, 1, 1), ("given", 14, 86, 10)]


def test_its_values():
    check_values(DATA / "version1.h5")


@pytest.mark.slow
@pytest.mark.usefixtures("folder")
def test_it_is_renewed_and_extended():
    copy = Path(shutil.copy(DATA / "version1.h5", "copy.h5"))
    call = ["ber", DATA / "version1.yaml", "-o", copy, "--set", "channels.conjugate=false"]
    assert rows(*call) == rows(*call, "-o", "fresh.h5")
    rows(*call, "--snr", 0, "--design", "given")
    assert stored(copy).rates["given"].snr_db == [-5, 0, 5]
    (outdated,) = Path().glob("copy.outdated-*.h5")
    check_values(outdated)


@pytest.mark.usefixtures("folder")
def test_a_rewrite_keeps_every_array_and_adds_what_version_2_has():
    copy = Path(shutil.copy(DATA / "version1.h5", "copy.h5"))
    assert run("merge", copy, "-o", "new.h5").status == 0
    old, new = arrays(copy), arrays("new.h5")
    # The intervals follow from the counts. These frames are uncoded, which tightens the upper end.
    assert (new["ber/ber_high"] <= old["ber/ber_high"]).all()
    for name in ("ber/ber", "ber/fer"):
        assert (new[f"{name}_low"] <= old[name]).all() and (old[name] <= new[f"{name}_high"]).all()
        del old[f"{name}_low"], old[f"{name}_high"]
    np.testing.assert_equal({name: new[name] for name in old}, old)
    assert (new["rates/design_revision"] == 1).all() and (new["rates/rate_target"] == 0.1).all()
    assert (new["ber/link_revision"] == 1).all() and (new["ber/data_rate"] == 2).all()
    assert stored_rate_rows(stored("new.h5"))[0]["design_seconds"] is None
