"""The result file in other tools, and files that cannot be trusted."""

import json
import random
from pathlib import Path

import h5py
import numpy as np
import pytest

from icprecode import __version__
from icprecode.errors import InputError
from icprecode.store import hdf5
from icprecode.store.hdf5 import encode, read_file
from tests.commands import run
from tests.store.example import MATRICES, RESULT, check_snippet, write_example
from tests.sweep.support import snapshot


@pytest.fixture(autouse=True)
def printed(folder):
    return write_example()


@pytest.mark.parametrize("tool", ["h5py", "xarray", "Octave"])
def test_the_documented_lines_read_the_file(tool):
    check_snippet(tool)


def test_the_file_describes_itself(printed):
    with h5py.File(RESULT) as file:
        assert (file.attrs["format_version"], file.attrs["package_version"]) == (2, __version__)
        assert json.loads(file.attrs["scenario"])["antennas"] == {"tx": [3, 2], "rx": [2, 1]}
        link = file["channels/H21_real"][()] + 1j * file["channels/H21_imag"][()]
        np.testing.assert_equal(link, MATRICES["H21"].transpose(2, 0, 1))
        scales = [axis[0].name for axis in file["ber/ber_per_user"].dims]
        assert scales == ["/ber/design", "/ber/detector", "/ber/snr_db", "/ber/user"]
        assert list(file["ber/design"].asstr()) == ["none", "given"]
        assert file["ber/bit_errors"][1, 0].tolist() == [row["bit_errors"] for row in printed[:3]]


def edit(action):
    def edited():
        with h5py.File(RESULT, "r+") as file:
            action(file)

    return edited


def foreign():
    with h5py.File(RESULT, "w") as file:
        file["x"] = [1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: RESULT.write_bytes(b""), "is damaged"),
        (lambda: RESULT.write_text("notes"), "is not an HDF5 file"),
        (lambda: RESULT.write_bytes(RESULT.read_bytes()[:-500]), "is damaged"),
        (foreign, "is not an icprecode result file"),
        (edit(lambda file: file.attrs.modify("format_version", 3)), "needs a newer icprecode"),
        (edit(lambda file: file["rates/rates"].__setitem__(0, 1.0)), "checksum"),
        (edit(lambda file: file.pop("ber")), "checksum"),
        (edit(lambda file: file.create_dataset("mine", data=[1])), "is damaged"),
    ],
)
def test_an_untrustworthy_file_is_refused_and_left(monkeypatch, spoil, message):
    monkeypatch.setattr(hdf5, "WAITS_FOR_SIZE", (0,))
    spoil()
    before = snapshot()
    for command in (
        ["rate", "example.yaml", "--force"],
        ["export", RESULT, "-o", "out.csv"],
        ["plot", RESULT],
        ["merge", RESULT],
    ):
        finished = run(*command)
        assert finished.status == 2
        assert str(RESULT) in finished.err and message in finished.err
    assert snapshot() == before


def test_a_damaged_part_is_named(monkeypatch):
    monkeypatch.setattr(hdf5, "WAITS_FOR_SIZE", (0,))
    part = Path(f"{RESULT}.parts/1.h5")
    part.parent.mkdir()
    part.write_bytes(RESULT.read_bytes()[:3000])
    finished = run("merge", RESULT)
    assert finished.status == 2
    assert f"{part} is damaged" in finished.err


def test_a_flipped_bit_never_changes_a_result():
    rng, data, refusals = random.Random(0), RESULT.read_bytes(), 0
    intact = encode(read_file(RESULT))
    for _ in range(30):
        spoiled = bytearray(data)
        spoiled[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        RESULT.write_bytes(spoiled)
        try:
            assert encode(read_file(RESULT)) == intact
        except InputError:
            refusals += 1
    assert refusals
