"""An item's result does not depend on the others in its batch, down to the last bit."""

from dataclasses import asdict

import numpy as np
import pytest

import icprecode
from icprecode.designs.methods import Request
from icprecode.designs.table import DESIGNS
from icprecode.model.seeds import Seeds
from icprecode.rates import gaussian
from icprecode.scenario.load import load_scenario
from icprecode.search import AllPrecoders, Effort, GaussianProblem, Starts, solve
from icprecode.sweep import tasks

SNRS_DB = (8, 26, -2, 15, 33)  # so that the items need unlike kernels, ladders and rounds
SCALAR = {"antennas": {"tx": 1, "rx": 1}}
BAND = {"subcarriers": 3, "spacing_khz": 600}
TDL = {"profile": "tdl-c", "delay_spread_ns": 300}
CASES = {
    "the full sum": ("optimized", {}),
    "a linear receiver": ("optimized", {"receiver": "mmse", "metric": "bitwise"}),
    "the grid": ("optimized", SCALAR | {"modulation": "16qam"}),
    "joint decoding": ("optimized", SCALAR | {"decoding": "joint", "modulation": "bpsk"}),
    "max-min": ("optimized", SCALAR | {"decoding": "successive", "objective": "max-min"}),
    "rate splitting": (
        "optimized",
        {"network": "downlink", "antennas": {"tx": 2, "rx": 1}, "common": "bpsk"}
        | {"modulation": "bpsk", "power_limit": "per-antenna"},
    ),
    "widely linear": ("optimized", SCALAR | {"precoding": "widely-linear", "receiver": "mmse"}),
    "silent streams": ("optimized", {"metric": "throughput"}),
    "one group": ("optimized", {"band": BAND | {"group": 3}, "channels": TDL}),
    "bands": ("optimized", {"band": BAND, "channels": TDL, "modulation": "bpsk"}),
    "robust": ("robust", {"channels": {"csi_error": 0.1}}),
    "gaussian": ("gaussian", {}),
    "three gaussian users": ("gaussian", SCALAR | {"users": 3, "objective": "max-min"}),
    "gaussian-mixed": ("gaussian-mixed", {}),
    "best-rotation": ("best-rotation", {}),
}


def scenario_of(keys, draws):
    channels = {"model": "rayleigh", "realizations": draws} | keys.get("channels", {})
    brief = {"modulation": "qpsk", "snr_db": 8, "optimizer": {"starts": 4, "max_iterations": 4}}
    return brief | keys | {"channels": channels}


def requests_of(keys, count):
    scenario = load_scenario(scenario_of(keys, count))
    items = zip(np.resize(SNRS_DB, count).tolist(), range(count))
    return [
        Request(scenario.known(*x), scenario.design_settings(*x), Seeds(0).at(*x)) for x in items
    ]


def assert_same(first, second):
    np.testing.assert_equal(first.precoders, second.precoders)
    assert first.consensus == second.consensus
    if first.search:
        np.testing.assert_equal(asdict(first.search), asdict(second.search))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("case", CASES)
def test_an_item_is_the_same_alone_and_in_either_place_of_a_pair(case):
    name, keys = CASES[case]
    design, requests = DESIGNS[name], requests_of(keys, 2)
    alone = [design.make(*each) for each in requests]
    for found in (design.make_all(requests), design.make_all(requests[::-1])[::-1]):
        for pair in zip(found, alone, strict=True):
            assert_same(*pair)


@pytest.mark.search
@pytest.mark.parametrize("case", ["the full sum", "a linear receiver", "robust", "gaussian"])
def test_an_item_is_the_same_anywhere_in_a_batch_of_fifty(case):
    name, keys = CASES[case]
    design, requests = DESIGNS[name], requests_of(keys, 50)
    order = np.random.default_rng(0).permutation(50).tolist()
    shuffled = dict(zip(order, design.make_all([requests[number] for number in order])))
    for number, found in enumerate(design.make_all(requests)):
        assert_same(found, shuffled[number])
        if number % 7 == 0:
            assert_same(found, design.make(*requests[number]))


def test_one_evaluation_covers_all_problems(monkeypatch):
    calls = []
    evaluate = gaussian.GaussianRates.__call__

    def counted(*arguments, **keys):
        calls.append(1)
        return evaluate(*arguments, **keys)

    def count_of(problems):
        calls.clear()
        solve(problems, AllPrecoders, Starts(), Effort.named("guide"))
        return len(calls)

    monkeypatch.setattr(gaussian.GaussianRates, "__call__", counted)
    problems = [GaussianProblem(each.system, seeds=each.seeds) for each in requests_of({}, 50)]
    assert count_of(problems) < 2 * count_of(problems[:1])


def test_a_run_stores_the_same_whether_or_not_its_tasks_hold_batches(monkeypatch):
    def precoders(task_seconds):
        monkeypatch.setattr(tasks, "_TASK_SECONDS", task_seconds)
        scenario = scenario_of({"rate": {"stderr": 1}, "modulation": "bpsk"}, 3)
        return icprecode.run(scenario, "gaussian", jobs=1).precoders("gaussian")

    np.testing.assert_equal(precoders(1e-6), precoders(1e6))
