"""Chosen constellations in result files, exports, `given`, `throughput` and figures."""

import json
from pathlib import Path

import numpy as np
import pytest

import icprecode
from tests.commands import rows, run

NAME = "=my, odd points"
OWN = {"points": ["1", "-1", "1j", "-1j", "3", "-3", "3j", "-3j"], "name": NAME}
ONE = {"H11": 1}
FADING = {
    "modulation": [{"choose": ["qpsk", "16qam", OWN]}, {"choose": [OWN, "bpsk"]}],
    "snr_db": [-8, 14],
    "antennas": {"tx": 2, "rx": 2},
    "channels": {"model": "rayleigh", "realizations": 3, "cross_gain_db": -15},
    "metric": "bitwise",
    "receiver": "mmse",
    "designs": ["slnr"],
    "rate": {"stderr": 0.05},
}
SPLIT = {
    "modulation": {"choose": ["bpsk", "qpsk", "8pam"]},
    "common": {"choose": ["bpsk", "qpsk"], "streams": 2},
    "precoding": "widely-linear",
    "snr_db": 12,
    "channels": {"H11": [[1, 0.3]], "H21": [[0.9, "0.4j"]]},
    "objective": "max-min",
    "metric": "bitwise",
    "optimizer": {"effort": "quick", "starts": 8},
    "rate": {"stderr": 0.05},
}
LABELLED = {
    "modulation": {"choose": ["bpsk", "qpsk"]},
    "snr_db": [-6, 10],
    "channels": {"H11": [[1, 0.5]]},
    "metric": "bitwise",
    "labels": "all",
    "designs": ["none", "tdma"],
    "optimizer": {"effort": "quick"},
    "rate": {"stderr": 0.05},
}


def written(scenario):
    Path("s.yaml").write_text(json.dumps(scenario))
    return "s.yaml"


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        FADING | {"codewords": "per-stream"},
        *(pytest.param(x, marks=pytest.mark.slow) for x in (FADING, LABELLED, SPLIT)),
    ],
)
def test_a_design_read_back_as_given_has_its_constellations_and_rates(folder, scenario):
    design = scenario.get("designs", ["optimized"])[0]
    first = [
        row for row in rows("rate", written(scenario), "-o", "r.h5") if row["design"] == design
    ]
    for suffix in ("h5", "npz", "mat", "csv"):
        if suffix != "h5":
            assert run("export", "r.h5", "-o", f"r.{suffix}").status == 0
        given = {"precoders": {"file": f"r.{suffix}", "design": design, "scale": False}}
        # With another metric, a new choice would differ.
        for metric in ("bitwise", "symbol")[: 1 + (suffix == "csv" and "labels" not in scenario)]:
            keys = scenario | given | {"designs": ["given"], "metric": metric}
            again = rows("rate", written(keys), "-o", f"{suffix}-{metric}.h5")
            for ours, theirs in zip(again, first, strict=True):
                for name in ("constellations", "constellation_shares", "streams", "bit_labels"):
                    assert ours.get(name) == theirs.get(name)
                name = "bitwise_rates" if metric == "bitwise" else "rates"
                assert metric == "symbol" or ours[name] == pytest.approx(theirs[name], abs=1e-6)


@pytest.mark.slow
def test_the_choice_differs_between_draws_and_is_stored_by_name(folder):
    low, high = rows("rate", written(FADING), "-o", "r.h5")
    assert list(low["constellation_shares"][0]) == ["qpsk", NAME, "16qam"]
    assert low["constellation_shares"] != high["constellation_shares"]
    assert low["mean_streams"] != high["mean_streams"]
    results = icprecode.load("r.h5")
    results.export("r.npz")
    stored = np.load("r.npz")
    chosen = stored["constellation_names"][stored["constellations"].astype(int) - 1]
    assert np.mean(chosen[1, :, 1, 0] == NAME) == high["constellation_shares"][1][NAME] > 0
    assert results.rows(flat=True)[1][f"constellation_shares_2_{NAME}"] > 0
    assert "%" in run("rate", "s.yaml", "-o", "r.h5").out

    # Stored precoders are rated again with the constellations that they were chosen with.
    _, finer = rows("rate", "s.yaml", "-o", "r.h5", "--set", "rate.stderr=0.01")
    assert finer["constellation_shares"] == high["constellation_shares"]
    assert finer["bitwise_rates"] == pytest.approx(high["bitwise_rates"], abs=0.05)

    for kind in ("rate", "objective", "constellation"):
        assert results.plot(kind).points

    fixed = FADING | {"modulation": "qpsk", "designs": ["given"]}
    fixed["precoders"] = {"file": "r.npz"}
    assert "precoders.constellations: false" in run("rate", written(fixed), "--jobs", 1).err
    fixed["precoders"]["constellations"] = False
    assert "constellation_shares" not in rows("rate", written(fixed))[0]


@pytest.mark.parametrize(
    "change", ["objective=max-min", "labels=all", "throughput.code_rates=nr-table-2"]
)
def test_what_steers_the_choice_defines_every_designs_results(folder, change):
    scenario = {"modulation": "adaptive", "snr_db": 0, "channels": ONE, "metric": "bitwise"}
    call = ["rate", written(scenario), "--design", "none", "--jobs", 1]
    assert run(*call).status == 0
    assert "other settings" in run(*call, "--set", change).err


def test_throughput_sends_the_chosen_constellations_and_ber_refuses_them(folder):
    scenario = {"modulation": "adaptive", "snr_db": [0, 16], "channels": ONE, "designs": ["none"]}
    scenario |= {"metric": "throughput", "throughput": {"frames": 6, "slot": 600}}
    low, high = rows("throughput", written(scenario))
    assert (low["constellations"], high["constellations"]) == (["qpsk"], ["64qam"])
    assert high["throughput"] == pytest.approx(6 * high["code_rates"][0] * (1 - high["fer"]), 0.01)
    assert high["throughput"] > 4
    assert "modulation: `ber` has a fixed data rate" in run("ber", "s.yaml").err
    assert "ebn0_db: needs a fixed data rate" in run("ber", "s.yaml", "--set", "ebn0_db=1").err
    unset = ["throughput", "s.yaml", "--set", "metric=null", "-o", "other.h5"]
    assert rows(*unset) == [low, high]


def test_throughput_chooses_only_what_its_detectors_can_serve(folder):
    scenario = {"modulation": {"choose": ["qpsk", "256qam"]}, "snr_db": 30, "designs": ["none"]}
    links = {f"H{j}{i}": int(i == j) for j in (1, 2, 3) for i in (1, 2, 3)}
    scenario |= {"channels": links, "metric": "bitwise"}
    scenario |= {"throughput": {"frames": 1, "slot": 200}}
    assert rows("rate", written(scenario))[0]["constellations"] == ["256qam"] * 3
    finished = run("throughput", "s.yaml", "-o", "link.h5", "--format", "json", "--jobs", 1)
    assert finished.err.count("choices past a limit are left out") == 1
    assert sorted(json.loads(finished.out)[0]["constellations"]) == ["256qam", "qpsk", "qpsk"]


def test_a_sweep_names_the_choice_and_where_finds_it():
    scenario = {"snr_db": 8, "channels": [[1]], "metric": "bitwise", "designs": ["none"]}
    values = ["qpsk", "adaptive", {"choose": ["bpsk", "8psk"]}]
    results = icprecode.run(scenario, jobs=1, sweep={"modulation": values})
    assert [case["modulation"] for case in results.cases] == values
    spelled = {"choose": ["QPSK", "16-QAM", "64qam", "256qam"]}
    (row,) = results.rows(where={"modulation": spelled})
    assert row["constellations"] == ["16qam"]
    assert {point["x"] for point in results.plot().points} >= {"chosen constellations"}
