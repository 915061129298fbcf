"""What icprecode writes reads back as what it was, and a file that is not whole is not read."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.io

import icprecode
from icprecode import limits
from icprecode.errors import InputError
from tests.commands import run

THREE_USERS = {
    "users": 3,
    "modulation": "qpsk",
    "snr_db": [10, 20],
    "channels": {"model": "rayleigh", "realizations": 2},
    "receiver": "mmse",
    "metric": "symbol",
    "rate": {"stderr": 0.05},
    "optimizer": {"effort": "quick", "starts": 2},
    "ber": {"code": {"length": 96}, "max_frames": 4},
    "throughput": {"frames": 2, "slot": 120},
}
SCALAR_LINKS = THREE_USERS | {"users": 2, "antennas": {"tx": 1, "rx": 1}, "snr_db": 10}
WRITER = """
import sys, h5py
with h5py.File("h.h5", "w") as file:
    file.create_dataset("H", (4, 1, 1), complex)[:2] = 1j
    if sys.argv[1] == "flushed":
        file.flush()
    print(flush=True)
    sys.stdin.read()
    file["H"][2:] = 2j
"""

pytestmark = pytest.mark.usefixtures("folder")


def written(scenario, design, command="rate"):
    """The rows of a design, once its result file and all exports are there."""
    results = icprecode.run(scenario, [design], command=command, output="r.h5", jobs=1)
    for name in ("r.npz", "r.mat", "r.csv"):
        results.export(name)
    return results.rows(command)


def read(scenario, name, command="rate", **keys):
    keys |= {"precoders": {"file": name} | keys.get("precoders", {})}
    return icprecode.run(scenario, "given", command=command, jobs=1, **keys).rows(command)


def assert_alike(ours, theirs, *names):
    for name in names:
        np.testing.assert_allclose([row[name] for row in ours], [row[name] for row in theirs], 1e-6)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("design", "scenario"),
    [
        ("tdma", SCALAR_LINKS),
        ("tdma-optimized", SCALAR_LINKS | {"objective": "max-min", "network": "downlink"}),
        ("tdma", SCALAR_LINKS | {"modulation": {"choose": ["qpsk", "16qam"]}}),
    ],
)
def test_users_who_take_turns_keep_their_shares(design, scenario):
    made = written(scenario, design)
    for name in ("r.h5", "r.npz", "r.mat", "r.csv"):
        assert_alike(read(scenario, name), made, "rates", "time_shares", "saturation_rate")


def test_turns_that_are_read_back_deliver_the_same_and_have_no_error_rate():
    made = written(SCALAR_LINKS, "tdma", "throughput")
    assert_alike(read(SCALAR_LINKS, "r.npz", "throughput"), made, "throughput_per_user")
    with pytest.raises(InputError, match="take turns"):
        read(SCALAR_LINKS, "r.npz", "ber")


def test_turns_that_serve_another_snr_keep_the_mean_power():
    written(SCALAR_LINKS, "tdma")
    (row,) = read(SCALAR_LINKS, "r.npz", snr_db=0, channels={"realizations": 1})
    powers = [np.hypot(g["real"], g["imag"]).item() ** 2 for g in row["precoders"]]
    assert powers == pytest.approx([2, 2]) and row["time_shares"] == [0.5, 0.5]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("precoding", ["linear", "widely-linear"])
def test_aligned_precoders_keep_their_streams(precoding):
    scenario = THREE_USERS | {"precoding": precoding}
    made = written(scenario, "ia-closed-form", "ber")
    for name in ("r.h5", "r.npz", "r.mat", "r.csv"):
        assert_alike(read(scenario, name, "ber"), made, "data_rate", "bit_errors")
    assert read(scenario, "r.npz")[0]["streams"] == [1, 1, 1]


def test_a_band_that_shares_its_power_names_that_key():
    links = np.reshape([1, 0.3], (1, 1, 2, 1, 1))
    scenario = {"modulation": "qpsk", "snr_db": 0, "channels": links, "band": {"power": "shared"}}
    made = written(scenario, "waterfilling")
    assert_alike(read(scenario, "r.csv"), made, "rates")
    with pytest.raises(InputError, match=r"too much power.*band\.power: shared"):
        read(scenario | {"band": True}, "r.csv")


def test_a_csv_export_with_long_lines_reads_back(monkeypatch, normal):
    links = normal(1, 1, 8, 1, 2)
    scenario = {"modulation": "bpsk", "snr_db": 0, "channels": links, "band": True}
    made = written(scenario, "mrt")
    monkeypatch.setattr(limits, "LINE_CHARACTERS", 500)
    assert np.array_equal(icprecode.channels(file="r.csv")[0], links)
    assert_alike(read(scenario, "r.csv"), made, "rates")


@pytest.mark.parametrize("limit", ["EXPORT_LINE_CHARACTERS", "TABLE_BYTES"])
def test_a_csv_export_that_could_not_be_read_back_is_refused(folder, monkeypatch, limit):
    results = icprecode.run({"modulation": "bpsk", "snr_db": 0, "channels": [[1]]}, "none", jobs=1)
    monkeypatch.setattr(limits, limit, 200)
    with pytest.raises(InputError, match=r"export to \.npz or \.mat"):
        results.export("r.csv")
    assert not list(folder.iterdir())


@pytest.mark.parametrize("modulation", ["qpsk", {"choose": ["bpsk", "qpsk"]}])
def test_a_sweep_of_throughputs_goes_into_a_mat_file(modulation):
    scenario = SCALAR_LINKS | {"modulation": modulation, "sweep": {"seed": [1, 2]}}
    results = icprecode.run(scenario, "none", command="throughput", jobs=1)
    results.export("r.mat")
    cases = scipy.io.loadmat("r.mat", simplify_cells=True)["cases"]
    assert max(map(len, cases[0])) > 31
    found = [case["throughput"].mean() for case in cases]
    assert found == pytest.approx([row["throughput"] for row in results.rows("throughput")])


@pytest.mark.parametrize("state", ["flushed", "open"])
def test_a_file_that_is_still_being_written_is_refused(state):
    keys = {"file": "h.h5", "axes": ["realization", "rx", "tx"], "users": 1}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, state], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="is still being written"):
            icprecode.channels(**keys)
    assert icprecode.channels(**keys).ravel().tolist() == [1j, 1j, 2j, 2j]


@pytest.mark.parametrize(
    ("key", "values", "typed"),
    [
        ("modulation", "[bpsk, {choose: [bpsk, MINE]}]", "{choose: [bpsk, mine]}"),
        ("modulation", "[bpsk, {choose: [bpsk, MINE]}]", "{choose: [BPSK,mine]}"),
        ("common", "[none, {modulation: MINE}]", "mine"),
        ("common", "[none, {modulation: MINE, streams: 2}]", "{modulation: mine, streams: 2}"),
        ("common", "[none, {modulation: bpsk, streams: 2}]", "2 x bpsk"),
    ],
)
def test_a_case_is_found_by_the_words_that_show_it(folder, key, values, typed):
    values = values.replace("MINE", "{name: mine, points: [1, -1, 1j, -1j]}")
    (folder / "s.yaml").write_text(
        "{modulation: bpsk, snr_db: 0, channels: {H11: 1}, designs: [none], rate: {stderr: 0.1},"
        f" sweep: {{{key}: {values}}}}}"
    )
    assert run("rate", "s.yaml", "--jobs", 1).status == 0
    results = icprecode.load("results/s.h5")
    others = [case for case in results.cases if case[key] not in ("bpsk", "none")]
    assert [row["case"] for row in results.rows(where=f"{key}={typed}")] == others


def test_a_set_of_precoders_is_picked_by_its_metric():
    scenario = {key: value for key, value in SCALAR_LINKS.items() if key != "metric"}
    made = {
        command: icprecode.run(scenario, command=command, output="r.h5", jobs=1).precoders(
            "optimized"
        )
        for command in ("throughput", "rate")
    }
    assert not np.allclose(*made.values())
    for command, keys in (("rate", {}), ("throughput", {"metric": "throughput"})):
        results = icprecode.run(scenario, "given", precoders={"file": "r.h5"} | keys, jobs=1)
        assert np.allclose(results.precoders("given"), made[command])
    with pytest.raises(InputError, match="metric: throughput and receiver: mmse"):
        read(scenario, "r.h5", precoders={"receiver": "map"})
