"""The command `throughput`: its files, shards, rows, exports, figures and refusals."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.io import loadmat

import icprecode
from icprecode.link import throughput
from icprecode.sweep import checkpoints, tasks
from tests.commands import rows, run, timeless
from tests.paper import CONFIGS

pytestmark = pytest.mark.usefixtures("folder")

SCENARIO = """
modulation: qpsk
snr_db: [2, 8]
antennas: {tx: 2, rx: 1}
streams: 1
channels: {model: rayleigh, realizations: 3}
designs: [none, slnr]
rate: {stderr: 1}
optimizer: {effort: quick, starts: 1, max_iterations: 2}
ber: {outer_iterations: 1, decoder_iterations: 8}
throughput: {slot: 120, frames: 6, code_rates: [0.2, 0.4, 0.6, 0.8]}
"""
CALL = ("throughput", "s.yaml")
FILE = "results/s.h5"


@pytest.fixture(autouse=True)
def _scenario(folder):
    (folder / "s.yaml").write_text(SCENARIO)


def stored(path=FILE):
    return timeless(icprecode.load(path).rows("throughput"))


def settings(*keys):
    return [f"--set={key}" for key in keys]


@pytest.mark.slow
def test_results_are_stored_and_reused_and_shards_give_the_same(monkeypatch):
    whole = rows(*CALL)
    assert stored() == whole and len(whole) == 4
    assert rows(*CALL, "--shard", "0/2", "-o", "a.h5") == []
    rows(*CALL, "--shard", "1/2", "-o", "b.h5")
    assert run("merge", "a.h5", "b.h5", "-o", "all.h5").status == 0
    assert stored("all.h5") == whole
    monkeypatch.setattr(tasks, "deliver", None)
    assert rows(*CALL) == whole == rows(*CALL, "-o", "all.h5")
    assert [row["sum_rate"] for row in rows("rate", "s.yaml")] == [r["sum_rate"] for r in whole]


def test_a_stopped_run_keeps_its_finished_realizations(monkeypatch):
    whole = rows(*CALL, "-o", "whole.h5")
    deliver = tasks.deliver
    calls = []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == 7:
            raise OSError("the disk is full")
        return deliver(*arguments)

    monkeypatch.setattr(tasks, "deliver", failing)
    monkeypatch.setattr(checkpoints, "_CASES_AT_RISK", 1)  # so that every task has its own part
    assert run(*CALL, "--jobs", 1).status == 1
    assert stored() == whole[:2]
    assert rows(*CALL) == whole and len(calls) == 7 + 6


@pytest.mark.slow
def test_more_frames_and_detectors_extend_a_file_and_other_settings_are_refused():
    Path("s.yaml").write_text(SCENARIO + "receiver: map")
    rows(*CALL)
    more = rows(*CALL, *settings("throughput.frames=9", "ber.detectors=map,mmse"))
    assert [(row["detector"], row["frames"]) for row in more[1:3]] == [("map", 9), ("mmse", 9)]
    assert stored() == more
    for key in ("throughput.slot=100", "throughput.max_fer=0.2", "ber.decoder_iterations=9"):
        refused = run(*CALL, "--set", key)
        assert refused.status == 2 and key.partition("=")[0] in refused.err
    forced = rows(*CALL, "--set", "throughput.slot=100", "--force")
    assert stored() == forced
    (replaced,) = Path("results").glob("s.replaced-*.h5")
    assert {row["detector"] for row in stored(replaced)} == {"mmse"}


def test_forced_shards_replace_the_file_once_all_have_ended():
    before = rows(*CALL)
    forced = [*CALL, "--set", "throughput.adaptation=from-estimate", "--force"]
    rows(*forced, "--shard", "0/2")
    with pytest.warns(UserWarning, match="pending"):
        assert stored() == before
    rows(*forced, "--shard", "1/2")
    # Without a channel error the estimate is the truth.
    assert stored() == [row | {"adaptation": "from-estimate"} for row in before]


def test_an_older_revision_is_marked_and_renewed(monkeypatch):
    rows(*CALL)
    monkeypatch.setattr(throughput, "REVISION", throughput.REVISION + 1)
    assert "the throughput of none at 2, 8 dB" in run("export", FILE, "-o", "e.csv").err
    assert "s.outdated-" in run(*CALL).err
    assert "older revision" not in run(*CALL).err


def test_designs_for_throughput_depend_on_its_keys():
    call = ["rate", "s.yaml", "--design", "optimized", "--snr", 8, "--set", "metric=throughput"]
    (row,) = rows(*call)
    assert row["metric"] == "throughput" and "predicted throughput" in run(*call).out
    assert row["objective_value"] == pytest.approx(sum(row["predicted_throughput_per_user"]))
    (simulated,) = rows("throughput", *call[1:])
    assert simulated["predicted_throughput"] == pytest.approx(row["predicted_throughput"], abs=0.03)
    assert run(*call, "--set", "throughput.frames=50").status == 0
    for key in ("throughput.slot=100", "throughput.code_rates=any", "ber.outer_iterations=2"):
        assert key.partition("=")[0] in run(*call, "--set", key).err
    assert run("plot", FILE, "--kind", "convergence").status == 0
    assert icprecode.load(FILE).plot().axes[0].get_ylabel().startswith("Predicted throughput")


@pytest.mark.slow
def test_differences_exports_and_figures_show_the_same_numbers():
    found = rows(*CALL, "--versus", "none", "--plot", "t.csv")
    with xarray.open_dataset(FILE, group="throughput", engine="h5netcdf") as data:
        values = data.throughput.sel(detector="map").values
    assert [row["throughput"] for row in found] == pytest.approx(values.mean(axis=2).ravel())
    differences = values[1, 1] - values[0, 1]
    assert found[3]["difference"] == pytest.approx(differences.mean())
    assert found[3]["difference_stderr"] >= differences.std(ddof=1) / 3**0.5

    for name in ("e.mat", "e.csv"):
        assert run("export", FILE, "-o", name).status == 0
    assert np.array_equal(loadmat("e.mat")["throughput"][:, :, 0].T, values)
    table = [r for r in csv.DictReader(Path("e.csv").read_text().splitlines()) if r["throughput"]]
    assert [float(r["throughput"]) for r in table] == pytest.approx(values.ravel())
    assert {r["code_rates_1"] for r in table} <= {"0.0", "0.2", "0.4", "0.6", "0.8"}
    for number, name in enumerate(("e.csv", "e.mat", FILE)):
        given = f"precoders={{file: {name}, design: slnr, scale: false}}"
        again = rows(*CALL, "--design", "given", "--set", given, "-o", f"given{number}.h5")
        assert [row["throughput"] for row in again] == [row["throughput"] for row in found[2:]]

    figure = icprecode.load(FILE).plot("throughput", designs="slnr")
    drawn = [line.get_ydata().tolist() for line in figure.axes[0].lines]
    assert all([row[name] for row in found[2:]] in drawn for name in ("throughput", "sum_rate"))
    assert len(icprecode.load(FILE).plot("user-throughput").axes) == 2

    target = np.mean([row["throughput"] for row in found[2:]])
    _, needed = rows(*CALL, "--at-rate", target)
    assert needed["snr_db"] == pytest.approx(5)


def test_a_dry_run_counts_the_frames():
    rows(*CALL, "--snr", 2)
    finished = run(*CALL, "--dry-run", "--format", "json")
    for row in json.loads(finished.out):
        assert (row["frames_stored"], row["frames_left_at_most"]) == (6, 6)
        assert row["core_seconds"] > 0


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "keys",
    [
        [
            "network=downlink",
            "common=qpsk",
            "decoding=own",
            "objective=max-min",
            "designs=optimized",
        ],
        ["network=uplink", "decoding=successive", "receiver=gaussian", "weights=[1,0]"],
        ["precoding=widely-linear", "codewords=per-stream", "streams=2", "receiver=mmse"],
        ["labels=optimized", "metric=throughput", "designs=optimized"],
        ["channels.csi_error=0.2", "metric=throughput", "designs=robust,tdma-optimized"],
        ["channels.csi_error=0.2", "throughput.adaptation=from-estimate", "designs=tdma,wmmse"],
        ["channels.csi_error=0.2", "metric=throughput", "decoding=successive"],
        ["modulation=[8psk,bpsk]", "ber.detectors=list", "power_limit=per-antenna"],
        ["modulation=16qam", "throughput.code_rates=nr-table-1", "designs=gaussian-mixed"],
        ["antennas.rx=2", "streams=2", "codewords=per-stream", "designs=ia-max-sinr"],
    ],
    ids=" ".join,
)
def test_it_works_with_the_other_keys(keys):
    for row in rows(*CALL, "--snr", 12, *settings("channels.realizations=1", *keys)):
        assert 0 < row["throughput"] < row["sum_rate"]
        assert abs(row["throughput"] - row["predicted_throughput"]) < 3 * row["throughput_stderr"]


def test_a_users_function_is_served():
    shutil.copy(CONFIGS / "own_algorithm.py", "mine.py")
    first = rows(*CALL, "--design", "mine.py:matched")
    assert rows(*CALL, "--design", "matched") == first and first[1]["throughput"] > 0


@pytest.mark.parametrize(
    ("command", "keys", "words"),
    [
        ("throughput", ["throughput.code_rates=nr-table-1", "modulation=256qam"], "no entries for"),
        (
            "rate",
            ["throughput.code_rates=nr-table-2", "modulation=8psk", "metric=throughput"],
            "8psk",
        ),
        ("throughput", ["throughput.slot=20"], "throughput.slot: 20 channel uses are too few"),
        ("throughput", ["decoding=joint"], "needs decoding: own or successive, found joint"),
        ("rate", ["decoding=joint", "metric=throughput"], "joint needs metric: symbol"),
        ("rate", ["decoding=joint", "codewords=per-stream"], "per-stream needs decoding"),
        ("rate", ["labels=optimized", "metric=bitwise", "codewords=per-stream"], "labels: gray"),
        ("throughput", ["rate.method=beam"], "metric: throughput needs rate.method"),
        ("throughput", ["throughput.code_rates=[0.5,0.99]"], "from 0.05 to 0.95"),
        ("throughput", ["throughput.code_rates=table3"], "unknown set of code rates"),
        ("throughput", ["modulation={points: [1, 2, 3]}"], "a power of two"),
        ("throughput", ["ber.decoder_iterations=2"], "at least 5 iterations"),
        ("throughput", ["snr_db=null", "ebn0_db=3"], "ebn0_db: needs the fixed data rate"),
        ("ber", ["ber.code={family: nr, rate: [0.3, 0.4, 0.5]}"], "expected 2 rates"),
        ("ber", ["ber.code.rate=[1/2,3/4]"], "a list needs the family nr"),
        ("ber", ["ber.interleaver=nr", "modulation=8psk"], "nr is for BPSK, QPSK and square QAM"),
        ("ber", ["ber.interleaver=nr", "ber.code={family: nr, length: 601}"], "whole symbols"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(command, keys, words):
    finished = run(command, "s.yaml", *settings(*keys))
    assert finished.status == 2 and words in finished.err and finished.err.count("\n") == 1
    assert not Path("results").exists()


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "keys", [["snr_db=-40"], ["power=[0,1]"], ["weights=[0,1]", "objective=max-min"]]
)
def test_users_without_data_give_whole_rows_and_figures(keys):
    flags = settings(
        *keys, "decoding=successive", "throughput.adaptation=measured", "channels.realizations=1"
    )
    found = rows(*CALL, *flags, "--design", "none", "--versus", "none", "--plot", "t.png")
    assert all(row["throughput"] <= row["sum_rate"] for row in found)
