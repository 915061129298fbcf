"""No figure or export replaces an input of its scenario, or data that we did not write."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import icprecode
from tests.commands import run

CHANNEL = "0.9,0.1,0.3,0.2\n0.2,1.1,0.4,0.7\n"
SCENARIO = "modulation: qpsk\nsnr_db: 0\nusers: 1\ndesigns: [waterfilling]\n"
SCENARIO += "channels: {file: my_channel.csv}\n"


def refused(*arguments):
    finished = run(*arguments)
    assert finished.status == 2
    return finished.err


@pytest.fixture
def study(folder):
    (folder / "my_channel.csv").write_text(CHANNEL)
    (folder / "s.yaml").write_text(SCENARIO)
    return folder


def test_the_channel_file_is_never_written_over(study):
    refusal = refused("rate", "s.yaml", "--plot", "my_channel.csv")
    assert "channels.file" in refusal and not (study / "results").exists()
    run("rate", "s.yaml")
    (study / "link.csv").symlink_to("my_channel.csv")
    for command in ("export", "plot"):
        for name in ("my_channel.csv", "link.csv", study / "my_channel.csv"):
            assert "channels.file" in refused(command, "results/s.h5", "-o", name)
    assert (study / "my_channel.csv").read_text() == CHANNEL


@pytest.mark.parametrize("suffix", ["csv", "mat", "npz"])
def test_only_our_own_exports_are_replaced(study, suffix):
    np.savez(study / "theirs.npz", H=np.eye(2))
    savemat(study / "theirs.mat", {"H": np.eye(2)})
    (study / "theirs.csv").write_text("name,value\nx,1\n")
    (study / f"broken.{suffix}").write_bytes(b"\xff\0 no such format")
    (study / f"empty.{suffix}").touch()
    single = icprecode.run("s.yaml")
    for name in (f"theirs.{suffix}", f"broken.{suffix}"):
        before = (study / name).read_bytes()
        with pytest.raises(icprecode.InputError, match="did not export"):
            single.export(name)
        assert (study / name).read_bytes() == before
    sizes = []
    for results in (single, icprecode.run("s.yaml", sweep={"power": [1, 2]}), single):
        results.export(f"empty.{suffix}")
        sizes.append((study / f"empty.{suffix}").stat().st_size)
    assert 0 < sizes[0] == sizes[2] != sizes[1]


def test_an_export_that_the_scenario_reads_stays(study):
    run("rate", "s.yaml")
    run("export", "results/s.h5", "-o", "ours.npz")
    run("rate", "s.yaml", "--set", "precoders={file: ours.npz}", "--design", "given")
    assert "precoders.file" in refused("export", "results/s.h5", "-o", "ours.npz")


@pytest.mark.parametrize("name", ["figure.png", "points.csv"])
def test_figures_are_replaced(study, name):
    run("rate", "s.yaml", "--plot", name)
    before = (study / name).read_bytes()
    run("rate", "s.yaml", "--snr", "0,5", "--plot", name)
    assert (study / name).read_bytes() != before


def test_a_users_hdf5_file_is_no_result_file(study):
    with h5py.File(study / "theirs.h5", "w") as file:
        file["H"] = np.eye(2)
    before = (study / "theirs.h5").read_bytes()
    refused("rate", "s.yaml", "-o", "theirs.h5", "--force")
    assert (study / "theirs.h5").read_bytes() == before
