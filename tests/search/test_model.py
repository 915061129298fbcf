"""The search on the SINR model: its checks, its batches, and what it loses to the whole search."""

from dataclasses import asdict, replace

import numpy as np
import pytest

import icprecode
from icprecode.designs import choosing
from icprecode.designs.choices.appraisal import Appraiser
from icprecode.designs.methods import Request
from icprecode.designs.table import DESIGNS
from icprecode.model.adapter.precoders import check_power
from icprecode.model.seeds import Seeds
from icprecode.scenario.load import load_scenario
from icprecode.search.model_race import ModelRace
from tests.linear_networks import NETWORKS, designs_of, requests_of, values, values_without_model

MMSE = {"receiver": "mmse"}
BOUNDED = [[1, 0.9], [0.9, 1]]


def test_links_that_do_not_interfere_need_no_whole_search():
    found = icprecode.optimize([[1, 0], [0, 0.1]], "adaptive", 20, metric="bitwise", **MMSE)
    alone = [icprecode.rate([[h]], [10], "adaptive", metric="bitwise") for h in (1, 0.1)]
    assert found.whole_search is False
    assert found.bitwise.rates == pytest.approx([each.sum_rate for each in alone], abs=0.01)
    assert found.constellations == ("256qam", "qpsk")


def test_the_polish_finds_bounded_interference_and_calls_for_the_whole_search():
    """The model gives this optimum 2.28 bit."""
    found = icprecode.optimize(BOUNDED, "qpsk", 20, **MMSE)
    assert found.whole_search and found.estimate.sum_rate > 2.96


def test_a_challenger_that_beats_the_model_calls_for_the_whole_search(monkeypatch):
    def stuck(race):
        """A model that only finds precoders with hardly any power."""
        optima, start_values = on_model(race)
        optima.points[:, :1] = 30
        return optima, start_values

    links, _ = icprecode.downlink([[1, 0.2], [0.3j, 1]])
    sound = icprecode.optimize(links, "16qam", 10, **MMSE)
    on_model = ModelRace.optima
    monkeypatch.setattr(ModelRace, "optima", stuck)
    misled = icprecode.optimize(links, "16qam", 10, **MMSE)
    assert (sound.whole_search, misled.whole_search) == (False, True)
    assert misled.estimate.sum_rate == pytest.approx(sound.estimate.sum_rate, abs=0.01)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"modulation": "bpsk"}, None),
        ({"modulation": "8psk"}, None),
        ({"rate": {"method": "sum"}}, None),
        ({"precoding": "widely-linear"}, None),
        ({"receiver": "map"}, None),
        ({"optimizer": {"effort": "thorough"}}, True),
    ],
)
def test_what_the_model_cannot_serve_gets_the_whole_search(keys, expected):
    keys = MMSE | {"modulation": "qpsk"} | keys
    assert icprecode.optimize([[1, 0.1], [0.1, 1]], snr_db=0, **keys).whole_search is expected


def test_rate_splitting_does_not_lose_to_linear_precoding_on_the_model(monkeypatch):
    def misled(problems, *arguments):
        """With a common message, the search finds only silence."""
        found = solve(problems, *arguments)
        if len(problems[0].system.messages) == 2:
            return found
        return [
            replace(x, precoders=[0 * g for g in x.precoders], is_in_doubt=False) for x in found
        ]

    solve = choosing.solve
    monkeypatch.setattr(choosing, "solve", misled)
    links, _ = icprecode.downlink([[1, 0.2], [0.1j, -0.9]])
    linear, wider = (
        icprecode.optimize(links, "16qam", 15, **MMSE, **keys).estimate.sum_rate
        for keys in ({}, {"common": "qpsk"})
    )
    assert linear > 6 and wider == pytest.approx(linear, abs=1e-4)


def test_a_row_has_the_share_of_whole_searches():
    channels = np.reshape([BOUNDED, np.eye(2), np.eye(2), np.eye(2)], (4, 2, 2, 1, 1))
    scenario = MMSE | {"modulation": "qpsk", "snr_db": 20, "channels": channels}
    ours, baseline = icprecode.run(scenario, ["optimized", "none"], jobs=1).rows()
    assert ours["whole_search"] == 0.25 and "whole_search" not in baseline


@pytest.mark.mostly_slow
@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("role", [0, 1])
def test_an_item_is_the_same_alone_and_in_a_batch(network, role):
    design = DESIGNS[designs_of(network)[role]]
    _, requests = requests_of(network, 5, [1, 14, 4], optimizer={"starts": 4, "max_iterations": 6})
    for request, found in zip(requests, choosing.designed_batch(design, requests)):
        alone = choosing.designed(design, *request)
        np.testing.assert_equal(found.precoders, alone.precoders)
        assert (found.constellations, found.consensus) == (alone.constellations, alone.consensus)
        np.testing.assert_equal(*(each.search and asdict(each.search) for each in (found, alone)))


@pytest.mark.search
@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("role", range(3))
def test_the_model_loses_little(network, role, stored):
    case = designs_of(network)[role], network, 11, [2, 5, 7]
    parts = [case[0], "choices", "mismatched receivers"]
    losses = stored(values_without_model, *case, parts=parts) - values(*case)[0]
    assert losses.max() < 0.1 and losses.mean() < 0.04


def random_keys(seed):
    """A small network with a random mix of all that the model must go with."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    users, network = pick(1, 2, 2, 3), pick("interference", "downlink", "uplink")
    tx = pick(1, 2, 3) if network == "downlink" else rng.integers(1, 3, users).tolist()
    rx = pick(1, 2, 3) if network == "uplink" else rng.integers(1, 3, users).tolist()
    keys = MMSE | {"network": network, "users": users, "antennas": {"tx": tx, "rx": rx}}
    keys["modulation"] = pick(
        "qpsk", "16qam", {"choose": ["qpsk", "16qam"]}, ["adaptive", "qpsk", "16qam"][:users]
    )
    keys["metric"] = pick("symbol", "bitwise", "throughput")
    keys["objective"] = pick("sum-rate", "sum-rate", "max-min")
    keys["weights"] = [1, pick(0, 0.5, 1, 1), 2][:users]
    keys["codewords"] = pick("per-user", "per-stream")
    keys["power_limit"] = pick("total", "total", "per-antenna")
    keys["snr_db"] = pick(-25, 0, 8, 16, 26)
    keys |= pick({}, {}, {"decoding": "successive"}, {"rate": {"best_scaling": False}})
    if keys["metric"] == "throughput":
        keys |= pick({}, {"throughput": {"code_rates": "nr-table-1"}})
    if network == "downlink" and users > 1:
        keys |= pick({}, {"common": pick("qpsk", {"choose": ["qpsk", "16qam"]})})
    keys["channels"] = {"model": "rayleigh", "realizations": 2} | pick({}, {}, {"csi_error": 0.05})
    if rng.random() < 0.3:
        keys["band"] = {"subcarriers": 5, "spacing_khz": 500, "group": pick(2, 5)}
        keys["band"]["power"] = pick("equal", "shared")
        keys["channels"] |= {"profile": "tdl-c", "delay_spread_ns": 300}
    return keys | {"seed": seed}


@pytest.mark.search
@pytest.mark.parametrize("seed", range(40))
def test_the_model_goes_with_the_other_keys(seed, monkeypatch):
    """It keeps the limits, and is not below a baseline even without the whole search."""
    scenario = load_scenario(random_keys(seed)).for_command("rate")
    (snr_db,) = scenario.snr_db
    requests = [
        Request(scenario.known(snr_db, r), scenario.design_settings(snr_db, r), Seeds(0).at(r))
        for r in range(2)
    ]
    others = ("rzf", "none", "wmmse" if scenario.design.objective.is_linear else "slnr")
    baselines = [choosing.designed_batch(DESIGNS[name], requests) for name in others]
    monkeypatch.setattr(choosing, "_without_model", lambda _, left, *more: [[] for _ in left])
    ours = choosing.designed_batch(DESIGNS["robust"], requests)
    for (known, settings, seeds), *found in zip(requests, ours, *baselines):
        for sent in found:
            check_power(known.sending(sent), sent.precoders)
        best, *rest = map(Appraiser(known, settings, seeds.at("judge")).value, found)
        assert best > max(rest) - 0.02


@pytest.mark.parametrize("draw", [15, 23, 30])
def test_a_user_behind_a_narrow_null_is_served(draw):
    """WMMSE serves three users here, which saturate 256-QAM and reach 22.8 bit."""
    ours, rzf = (values(name, "downlink", 2027, [draw])[0] for name in ("optimized", "rzf"))
    assert ours > rzf > 24
