"""Every design chooses its constellations and streams, and with `labels: all` its labels."""

import warnings
from itertools import product

import numpy as np
import pytest

import icprecode
from icprecode.designs import choosing
from icprecode.designs.settings import DesignSettings
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import one_step_simpler
from icprecode.model.seeds import Seeds
from tests import exhaustive
from tests.exhaustive import PROBLEMS, THREE, Problem
from tests.paper import TWO_USERS, make_system, rayleigh

search = pytest.mark.search

CHOOSE = {"choose": list(THREE)}
QUICK = {"optimizer": {"effort": "quick"}, "rate": {"stderr": 0.01}}
NETWORKS = {
    "pair": np.ones((2, 2)),
    "three": [[1, 0.8j, -0.6], [0.7 + 0.3j, 0.9, 0.5j], [-0.4j, 0.6 - 0.5j, 1.1]],
    "down3": [[[[1, 0.5]]], [[[0.6j, -0.8]]], [[[0.4, 0.3 + 0.9j]]]],
}
# Bitwise sum rates at 20 dB that an independent search found by trying every choice.
RECORDS = {
    ("pair", "wmmse"): 5.801,
    ("pair", "optimized"): 6.541,
    ("three", "wmmse"): 5.886,
    ("three", "optimized"): 6.586,
    ("down3", "wmmse"): 9.675,
    ("down3", "optimized"): 9.676,
}
BEST = {
    "pair": {("64qam", "qpsk"), ("qpsk", "64qam")},
    "three": {("16qam", "qpsk", "qpsk")},
    "down3": {("64qam", "qpsk", "64qam")},  # user 2 is silent, and gets the fewest bits
}


def records():
    for (name, design), seed in product(RECORDS, range(5)):
        is_cheap = seed == 0 and design == "wmmse" and name != "pair"
        yield pytest.param(name, design, seed, marks=() if is_cheap else search)


@pytest.mark.parametrize(("name", "design", "seed"), list(records()))
def test_reaches_the_records(name, design, seed):
    found = icprecode.design(design, NETWORKS[name], CHOOSE, 20, metric="bitwise", seed=seed)
    assert found.bitwise.sum_rate == pytest.approx(RECORDS[name, design], abs=0.03)
    assert design == "wmmse" or found.constellations in BEST[name]


@pytest.mark.slow
def test_the_search_finds_that_unequal_constellations_are_best():
    found = icprecode.optimize(NETWORKS["pair"], CHOOSE, 20, metric="bitwise", **QUICK)
    assert found.bitwise.sum_rate == pytest.approx(RECORDS["pair", "optimized"], abs=0.03)
    assert found.constellations in BEST["pair"]


@search
@pytest.mark.parametrize("design", exhaustive.DESIGNS)
def test_the_choice_is_as_good_as_trying_all(design):
    found = np.array([problem.chosen_value(design) for problem in PROBLEMS])
    best, equal = np.transpose([list(each[design].values()) for each in exhaustive.stored()])
    print(design, np.round(found - best, 3))
    assert len(found) == 20 and np.count_nonzero(found < best - 0.03) <= 1
    # Both sides have a standard error of 0.003, and a tie goes to the fewer bits.
    assert (found > equal - 0.015).all()


def test_a_local_search_over_many_choices_finds_the_best_of_a_closed_form():
    problem = Problem(rayleigh(3, [1] * 2, [1] * 2), 17, ("bpsk", "4pam", *THREE, "256qam"))
    values = problem.every_value("none")
    assert len(values) > 32
    assert problem.chosen_value("none") > max(values.values()) - 0.01


@pytest.mark.parametrize(
    ("snr_db", "best"), [(-5, "qpsk"), (9, "16qam"), (16, "64qam"), (24, "256qam")]
)
def test_one_link_moves_up_the_constellations_as_bicm_does(snr_db, best):
    assert icprecode.design("none", [[1]], "adaptive", snr_db, metric="bitwise").constellations == (
        best,
    )


def test_among_equals_the_fewest_bits_win():
    """At a low SNR all constellations have the same symbol-wise rate."""
    assert icprecode.design("none", [[1]], "adaptive", -15).constellations == ("qpsk",)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("design", ["none", "ia-max-sinr", "tdma"])
def test_a_link_of_rank_one_gets_one_stream(design):
    link = [[[[1, 0], [0, 0]]]]
    found = icprecode.design(design, link, CHOOSE, 9, metric="bitwise", receiver="mmse", **QUICK)
    alone = icprecode.design("none", [[1]], "16qam", 9, metric="bitwise")
    assert found.precoders[0].shape == (2, 1) and found.constellations == ("16qam",)
    assert found.bitwise.sum_rate == pytest.approx(alone.bitwise.sum_rate, abs=0.03)


def test_a_user_with_a_fixed_constellation_keeps_it_and_its_streams():
    found = icprecode.design("none", TWO_USERS, ["bpsk", CHOOSE], 0, receiver="mmse", **QUICK)
    assert found.constellations[0] == "bpsk" and found.precoders[0].shape == (2, 2)


@pytest.mark.parametrize("design", ["tdma", pytest.param("tdma-optimized", marks=search)])
def test_each_turn_has_the_constellation_of_its_own_link(design):
    links = [[10, 1], [1, 0.4]]
    keys = {"metric": "bitwise", "objective": "max-min"} | QUICK
    found = icprecode.design(design, links, CHOOSE, 0, **keys)
    during = [
        icprecode.rate([[links[j][j]]], [found.precoders[j]], name, metric="bitwise").sum_rate
        for j, name in enumerate(found.constellations)
    ]
    assert found.constellations == ("64qam", "qpsk")
    assert found.bitwise.rates == pytest.approx(found.time_shares * during, abs=0.02)


@pytest.mark.parametrize("name", [n for n, each in DESIGNS.items() if each.ignores_constellations])
def test_designs_that_are_made_once_ignore_the_constellations(name):
    links = rayleigh(0, [2] * 3, [2] * 3) if name == "ia-closed-form" else rayleigh(0, [1], [2])
    systems = [make_system(links, each, 5, streams=[1] * len(links)) for each in ("bpsk", "16qam")]
    made = [DESIGNS[name].make(system, DesignSettings(), Seeds(0)) for system in systems]
    np.testing.assert_equal(made[0].precoders, made[1].precoders)


@pytest.mark.parametrize(
    ("snr_db", "name", "mcs"), [(0.6, "qpsk", 6), (10.2, "16qam", 16), (30, "64qam", 28)]
)
def test_with_an_nr_table_the_choice_is_the_mcs_whatever_the_metric(snr_db, name, mcs):
    link = {"code_rates": "nr-table-1", "frames": 1}
    with warnings.catch_warnings(action="error"):  # the table's lack of 256-QAM is no limit
        found = icprecode.throughput([[1]], [10 ** (snr_db / 20)], "adaptive", throughput=link)
    fixed = [
        icprecode.rate([[1]], [10 ** (snr_db / 20)], each, metric="throughput", throughput=link)
        for each in THREE
    ]
    assert found.predicted_throughput == pytest.approx(max(x.sum_rate for x in fixed), abs=0.01)
    assert found.mcs[0] in range(mcs - 1, mcs + 3)
    assert found.constellations == (name,) or snr_db == 10.2  # where two orders meet


def test_under_a_channel_error_the_choice_goes_by_the_estimate():
    scenario = {"modulation": "adaptive", "snr_db": 12, "metric": "bitwise", "users": 1}
    channels = {"model": "rayleigh", "realizations": 12, "csi_error": 1}
    scenario |= {"antennas": {"tx": 1, "rx": 1}, "channels": channels, "rate": {"stderr": 0.1}}
    (blind,) = icprecode.run(scenario, ["none"], jobs=1).rows()
    channels["csi_error"] = 0
    (knowing,) = icprecode.run(scenario, ["none"], jobs=1).rows()
    assert max(blind["constellation_shares"][0].values()) == 1
    assert max(knowing["constellation_shares"][0].values()) < 1
    assert knowing["bitwise_sum_rate"] > blind["bitwise_sum_rate"]


def test_a_function_is_called_for_each_choice_that_is_tried():
    seen = set()

    def identity(problem):
        seen.add((len(problem.constellations[0]), problem.streams[0]))
        return [np.eye(2, problem.streams[0]) * (problem.power[0] / problem.streams[0]) ** 0.5]

    scenario = {"modulation": {"choose": ["qpsk", "16qam"]}, "snr_db": 10, "metric": "bitwise"}
    scenario |= {"channels": {"H11": [[1, 0], [0, 0.9]]}, "rate": {"stderr": 0.02}}
    own, ours = icprecode.run(scenario, [identity, "none"], jobs=1).rows()
    assert seen == {(4, 1), (4, 2), (16, 1), (16, 2)}
    assert own["bitwise_sum_rate"] == pytest.approx(ours["bitwise_sum_rate"])


def test_choices_past_a_limit_are_left_out_with_one_warning():
    links = [[np.eye(2) * 1000]]
    keys = {"metric": "bitwise", "labels": "all", "rate": {"stderr": 1}}
    with pytest.warns(UserWarning, match="past a limit are left out.*256 symbol vectors") as caught:
        found = icprecode.design("none", links, {"choose": ["bpsk", "32qam"]}, 0, **keys)
    assert len(caught) == 1
    assert found.constellations == ("32qam",) and found.precoders[0].shape == (2, 1)


@search
def test_choices_past_the_limit_of_the_rate_method_are_left_out():
    links = [[np.eye(3) * 1000]]
    accuracy = {"method": "sum", "stderr": 1}
    with pytest.warns(UserWarning, match="past a limit are left out.*2\\^24"):
        found = icprecode.design("none", links, {"choose": ["bpsk", "256qam"]}, 0, rate=accuracy)
    assert found.constellations == ("256qam",) and found.precoders[0].shape == (3, 2)


@pytest.mark.parametrize(
    ("modulation", "keys", "message"),
    [
        ({"choose": []}, {}, "expected a list of constellations"),
        ({"choose": ["qpsk", "adaptive"]}, {}, "unknown modulation 'adaptive'"),
        ({"choose": ["qpsk"], "name": "x"}, {}, "expected `choose` alone"),
        ({"choose": ["qpsk", "8psk"]}, {"precoding": "widely-linear"}, "8psk has none"),
        ({"choose": ["qpsk", {"points": [0, 1, 2]}]}, {"metric": "bitwise"}, "a power of two"),
        (
            {"choose": [{"points": [0, 1], "name": "a"}, {"points": [0, 1j], "name": "a"}]},
            {},
            "two constellations have the name",
        ),
        (
            {"choose": ["bpsk", "qpsk"]},
            {"throughput": {"code_rates": "nr-table-2"}},
            "no entries for bpsk",
        ),
        (
            "adaptive",
            {"throughput": {"code_rates": "nr-table-2"}, "decoding": "joint"},
            "chosen MCS: it needs decoding",
        ),
        ("qpsk", {"labels": "all"}, "all needs metric: bitwise"),
    ],
)
def test_refusals(modulation, keys, message):
    with pytest.raises(InputError, match=message):
        icprecode.design("none", [[1]], modulation, 0, **keys)


@pytest.mark.parametrize("function", [icprecode.ber, icprecode.rate_gradient])
def test_what_needs_fixed_constellations_refuses_a_choice_by_name(function):
    with pytest.raises(InputError, match=r"^modulation: "):
        function([[1]], [1], "adaptive")


def test_labels_for_all_recover_gray_labels_for_a_design_that_merges_its_streams():
    """Two BPSK streams at the amplitudes 2 and 1 add up to a 4-PAM with natural labels."""
    keys = {"metric": "bitwise", "streams": 2, "precoders": {"G1": [[2, 1]]}}
    gray = icprecode.design("none", [[1]], "4pam", 6, metric="bitwise").bitwise.sum_rate
    natural, chosen = (
        icprecode.design("given", [[1]], "bpsk", 6, labels=labels, **keys)
        for labels in ("optimized", "all")
    )
    assert natural.bit_labels is None and natural.bitwise.sum_rate < gray - 0.1
    assert chosen.bitwise.sum_rate == pytest.approx(gray, abs=0.01)
    np.testing.assert_equal(chosen.precoders, natural.precoders)


def test_labels_for_all_keep_the_standards_interleaver_where_gray_labels_are_best():
    gray, chosen = (
        icprecode.design("none", [[1]], "16qam", 9, metric="throughput", labels=labels)
        for labels in ("gray", "all")
    )
    assert chosen.predicted_throughput.sum_rate == gray.predicted_throughput.sum_rate


@pytest.mark.parametrize("precoding", ["linear", "widely-linear"])
def test_each_stream_with_a_codeword_has_its_own_constellation(precoding):
    """On parallel channels the best choice is that of each channel by itself."""
    gains = [12, 3, 0.8]
    keys = {"metric": "bitwise", "codewords": "per-stream", "receiver": "mmse"}
    found = icprecode.rate([[np.diag(gains)]], [np.eye(3)], "adaptive", precoding=precoding, **keys)
    alone = [icprecode.rate([[gain]], [1], "adaptive", metric="bitwise") for gain in gains]
    assert found.constellations == tuple(each.constellations[0] for each in alone)
    assert len(set(found.constellations)) == 3
    assert found.sum_rate == pytest.approx(sum(each.sum_rate for each in alone), abs=0.02)


def test_streams_with_their_own_constellations_deliver_what_the_same_users_do():
    links = np.array([[14, 1], [2j, 2]])
    link = {"throughput": {"frames": 4, "slot": 600}, "metric": "throughput", "receiver": "mmse"}
    streams = icprecode.throughput(
        [[links]], [np.eye(2)], "adaptive", codewords="per-stream", **link
    )
    users = icprecode.throughput(
        [[links[:, :1], links[:, 1:]]],
        [1, 1],
        list(streams.constellations),
        decodes=[[1, 2]],
        **link,
    )
    assert len(set(streams.constellations)) == 2
    assert streams.code_rates == pytest.approx(users.code_rates, abs=0.011)
    assert streams.throughput == pytest.approx(streams.predicted_throughput, rel=0.1)


@search
def test_the_search_does_not_lose_to_wmmse_where_users_fall_silent():
    """The options of the silent users tie, and must not crowd out those of the others."""
    scenario = {"network": {"transmitter": [1, 1, 2, 2]}, "antennas": {"tx": 2, "rx": 1}}
    scenario |= {"channels": {"model": "rayleigh", "realizations": 4, "cross_gain_db": -5}}
    scenario |= {"modulation": "adaptive", "receiver": "mmse", "metric": "bitwise"}
    results = icprecode.run(scenario, ["optimized", "wmmse"], snr_db=[0, 10], jobs=1)
    for row in results.rows(versus="wmmse"):
        assert row["difference"] > -0.01


@pytest.mark.search
@pytest.mark.parametrize(
    "keys",
    [
        {"common": "adaptive"},
        {"precoding": "widely-linear"},
        pytest.param({"common": "qpsk", "labels": "all", "receiver": "map"}, marks=search),
    ],
    ids=["common", "widely-linear", "labels"],
)
def test_a_scheme_does_not_lose_to_the_linear_precoding_that_it_contains(keys, monkeypatch):
    """The scouts of the wider scheme are made to find only the smallest choice."""
    searched = choosing._searched

    def misled(design, settings, appraiser):
        if one_step_simpler(appraiser.known) is appraiser.known:
            return searched(design, settings, appraiser)
        choices = choosing.choices_of(design, appraiser.known, settings)
        return [design.make(choices.system_of(choices.smallest), settings, appraiser.seeds)]

    monkeypatch.setattr(choosing, "_searched", misled)
    monkeypatch.setattr(choosing.modelled, "problems_of", lambda *_: {})  # it needs no scouts
    links = [[[[1, 0.2]]], [[[0.1j, -0.9]]]]
    shared = {"metric": "bitwise", "receiver": keys.get("receiver", "mmse"), **QUICK}
    linear, wider = (
        icprecode.optimize(links, {"choose": ["qpsk", "16qam"]}, 20, **shared | each).bitwise
        for each in ({}, keys)
    )
    assert linear.sum_rate > 7.5
    assert wider.sum_rate == pytest.approx(linear.sum_rate, abs=0.03)
