"""A file of format 5, which has two sets of precoders and a silent user, opens whole."""

import h5py

import icprecode
from tests.store.test_version1 import DATA


def test_both_sets_and_the_silent_user_are_read():
    with h5py.File(DATA / "version5.h5") as file:
        assert file.attrs["format_version"] == 5
    results = icprecode.load(DATA / "version5.h5")
    (errors,) = results.rows("ber")
    assert (errors["frames"], errors["bits"], errors["bit_errors"]) == (16, 1152, 72)
    assert errors["ber_per_user"] == [None, 0.0625] and errors["data_rate"] == 1.5
    (delivered,) = results.rows("throughput")
    assert delivered["throughput"] == 1.16
