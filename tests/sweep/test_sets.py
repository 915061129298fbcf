"""`throughput` designs for what it simulates, and shares its file with `rate`."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import icprecode
from icprecode.store.store import Store
from tests.commands import rows, run, timeless
from tests.sweep.support import RESULT, arrays, snapshot

SCENARIO = """
modulation: qpsk
snr_db: 8
antennas: {tx: 1, rx: 1}
channels: {model: rayleigh, realizations: 2}
designs: [optimized, none]
rate: {stderr: 1}
optimizer: {effort: quick, starts: 1, max_iterations: 2}
ber: {outer_iterations: 1, decoder_iterations: 8}
throughput: {slot: 120, frames: 2}
"""
RATE = ("rate", "s.yaml")
THROUGHPUT = ("throughput", "s.yaml")
NONE = ("--design", "none")
TWO = ("--set", "ber.detectors=map,mmse")


@pytest.fixture(autouse=True)
def scenario(folder):
    (folder / "s.yaml").write_text(SCENARIO)


def stated(*keys):
    """The flags of a run with these keys on a file of its own."""
    return [*(f"--set={key}" for key in keys), "-o", f"{'-'.join(keys)}.h5"]


@pytest.mark.slow
def test_on_the_first_scenario_optimized_leads_wmmse():
    assert run("init", "first.yaml").status == 0
    ours, theirs = rows("throughput", "first.yaml", "--snr", 5, "--design", "optimized,wmmse")
    assert 0 < ours["throughput"] - theirs["throughput"] < 0.3


@pytest.mark.slow
def test_each_detector_gets_the_design_for_itself():
    found = rows(*THROUGHPUT, "--set", "ber.detectors=map,mmse,list")
    assert [row["detector"] for row in found] == ["map", "mmse", "list"] * 2
    for detector, receiver in (("map", "map"), ("mmse", "mmse"), ("list", "map")):
        keys = "metric=throughput", f"receiver={receiver}", f"ber.detectors={detector}"
        own = [row for row in found if row["detector"] == detector]
        assert own == rows(*THROUGHPUT, *stated(*keys))
    assert found[4]["sum_rate"] < found[3]["sum_rate"]  # of `none`, for mmse and for map


def test_stated_keys_hold_and_give_one_set():
    keys = ["--set=metric=symbol", "--set=receiver=map", *TWO]
    delivered = rows(*THROUGHPUT, *keys)
    assert [row["sum_rate"] for row in delivered[::2]] == [row["sum_rate"] for row in rows(*RATE)]
    with h5py.File(RESULT) as file:
        assert "sets" not in file and file.attrs["format_version"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [[], ["--sweep", "channels.cross_gain_db=-5,0"]], ids=str)
def test_both_commands_share_a_file_in_either_order(sweep, executed):
    calls = [*RATE, *sweep], [*THROUGHPUT, *TWO, *sweep]
    alone = [rows(*call, "-o", f"{call[0]}.h5") for call in calls]
    assert [rows(*call) for call in calls] == alone
    assert [rows(*call, "-o", "other.h5") for call in calls[::-1]] == alone[::-1]
    assert run("merge", "throughput.h5", "rate.h5", "-o", "merged.h5").status == 0
    both = arrays()
    for path in ("other.h5", "merged.h5"):
        np.testing.assert_equal(arrays(path), both)
    of_rate = {name: values for name, values in both.items() if not name.startswith("sets/")}
    np.testing.assert_equal(of_rate, arrays("rate.h5"))

    executed.clear()
    assert [rows(*call) for call in calls] == alone and not executed
    results = icprecode.load(RESULT)
    assert [timeless(results.rows(kind)) for kind in ("rate", "throughput")] == alone
    assert len(results.cases) == 1 + bool(sweep)


def test_stating_the_default_reuses_the_results(executed):
    first = rows(*THROUGHPUT, *NONE)
    executed.clear()
    assert rows(*THROUGHPUT, *NONE, "--set=metric=throughput") == first and not executed


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("first", "key"),
    [(RATE, "seed=1"), (THROUGHPUT, "metric=bitwise"), (THROUGHPUT, "receiver=gaussian")],
)
def test_another_set_is_no_way_around_force(first, key):
    rows(*first, *NONE)
    call = [*THROUGHPUT, *NONE, "--set", key, "--set=ber.detectors=map"]
    before, refused = snapshot(), run(*call)
    assert refused.status == 2 and key.partition("=")[0] in refused.err and snapshot() == before
    forced = rows(*call, "--force")
    assert timeless(icprecode.load(RESULT).rows("throughput")) == forced
    assert {r.settings.seed for r in Store(RESULT).read().records.values()} == {key == "seed=1"}


@pytest.mark.slow
def test_readers_take_one_set():
    of_rate, delivered = rows(*RATE), rows(*THROUGHPUT, *TWO, "--versus", "none")
    results = icprecode.load(RESULT)
    for detector, own in (("map", delivered[::2]), ("mmse", delivered[1::2])):
        choice = {"metric": "throughput", "receiver": detector}
        sum_rates = [row["sum_rate"] for row in own]
        assert [row["sum_rate"] for row in results.rows(**choice)] == sum_rates
        flags = [f"--{key}={value}" for key, value in choice.items()]
        assert not run("export", RESULT, "-o", "e.npz", *flags).err
        export = np.load("e.npz")
        assert export["sum_rate"].mean(axis=0).ravel() == pytest.approx(sum_rates)
        assert export["throughput"].mean(axis=0).ravel() == pytest.approx(
            [row["throughput"] for row in own]
        )
        precoders = icprecode.load(RESULT, **choice).precoders("optimized")
        assert np.array_equal(export["G1"][0, 0, :, 0, 0], precoders[0].ravel())
        np.testing.assert_equal(results.precoders("optimized", **choice), precoders)
        assert run("plot", RESULT, "--kind", "convergence", *flags).status == 0

    assert "--metric throughput --receiver mmse" in run("export", RESULT, "-o", "e.npz").err
    export = np.load("e.npz")
    assert "throughput" not in export and json.loads(str(export["scenario"]))["metric"] == "symbol"
    for kind, name, found in (("rate", "sum_rate", of_rate), ("throughput",) * 2 + (delivered,)):
        drawn = {y for line in results.plot(kind).axes[0].lines for y in line.get_ydata()}
        assert {row[name] for row in found} <= drawn
    assert timeless(results.rows("throughput", versus="none")) == delivered


def test_a_reader_that_has_no_one_set_names_the_flags():
    rows(*THROUGHPUT, *TWO, *NONE)
    for flags in ([], ["--metric", "bitwise"]):
        refused = run("export", RESULT, "-o", "e.csv", *flags)
        assert refused.status == 2 and "--metric throughput --receiver mmse" in refused.err
    assert not Path("e.csv").exists()
