"""Adapted codes, against their predictions and against what a channel can carry."""

import numpy as np
import pytest

import icprecode
from icprecode.coding.code_sets import CodeSet
from icprecode.link import simulation
from icprecode.link.adapted import AdaptedLink
from icprecode.report.throughput import Deliveries
from tests.link.scenarios import random_scenario
from tests.networks import DOWN2, UP, pair
from tests.paper import PRINTED, TWO_USERS, rayleigh

pytestmark = pytest.mark.filterwarnings("ignore::icprecode.errors.Caution")

ONE_PASS = {"outer_iterations": 1}
BRIEF = {"slot": 300, "frames": 16}


def row_of(scenario, **keys):
    (row,) = icprecode.run(scenario, command="throughput", jobs=1, **keys).rows("throughput")
    return row


def is_predicted(row):
    gap = abs(row["throughput"] - row["predicted_throughput"])
    return gap <= max(0.03, 0.03 * row["throughput"])


@pytest.mark.parametrize(
    ("table", "modulation", "snr_db", "index"),
    [("nr-table-1", "qpsk", 0.48, 6), ("nr-table-2", "256qam", 18.73, 20)],
)
def test_an_mcs_is_chosen_from_where_sionna_has_a_fer_of_a_tenth(table, modulation, snr_db, index):
    slot = {"qpsk": 1141, "256qam": 188}[modulation]  # which makes k = 1,000
    keys = {"throughput": {"code_rates": table, "slot": slot, "frames": 1}}
    keys["ber"] = ONE_PASS | {"decoder_iterations": 10}
    below, above = (
        icprecode.throughput([[1]], [10 ** ((snr_db + step) / 20)], modulation, **keys).mcs[0]
        for step in (-0.25, 0.25)
    )
    assert above == index and below in (index - 1, None)


def test_a_clean_link_delivers_its_highest_code_rate_in_several_blocks():
    found = icprecode.throughput([[1]], [1e3], "256qam", throughput={"frames": 2})
    assert (found.throughput, found.fer, found.code_rates) == (8 * 0.95, 0, (0.95,))


def test_a_stream_without_power_carries_no_bits():
    keys = {"throughput": BRIEF}
    one = icprecode.throughput([[np.eye(2)]], [[[2], [0]]], "qpsk", **keys)
    two = icprecode.throughput([[np.eye(2)]], [[[2, 0], [0, 0]]], "qpsk", **keys)
    split = icprecode.throughput(
        [[np.eye(2)]], [[[2, 0], [0, 0]]], "qpsk", codewords="per-stream", **keys
    )
    assert one.code_rates == two.code_rates == split.code_rates[:1] > (0.7,)
    assert split.code_rates[1] == 0


def test_a_codeword_that_no_code_fits_carries_no_data_and_still_interferes():
    keys = {"throughput": BRIEF | {"code_rates": [0.7]}}
    alone = icprecode.throughput([[1, 5], [0, 0.1]], [2, 0], "qpsk", receiver="mmse", **keys)
    jammed = icprecode.throughput([[1, 5], [0, 0.1]], [2, 1], "qpsk", receiver="mmse", **keys)
    assert (alone.code_rates, jammed.code_rates) == ((0.7, 0), (0, 0))
    assert (jammed.throughput, jammed.fer, jammed.throughput_stderr) == (0, 0, 0)
    keys["decodes"] = [[2, 1], [2]]
    cancelled = icprecode.throughput([[1, 5], [0, 0.1]], [2, 1], "qpsk", receiver="mmse", **keys)
    assert cancelled.code_rates == (0.7, 0) and cancelled.throughput > 1.3


def test_a_codeword_backs_off_for_those_that_are_lost_with_it():
    keys = {"throughput": {"slot": 300, "frames": 1, "max_fer": 0.5}, "receiver": "mmse"}
    links = [[np.array([[1], [0]]), np.array([[0], [1]])]]
    call = links, [1, 30], ["qpsk", "256qam"]
    apart = icprecode.throughput(*call, decoding="own", **keys).code_rates
    in_turn = icprecode.throughput(*call, decodes=[[1, 2]], **keys).code_rates
    assert in_turn[0] < apart[0] - 0.015 and in_turn[1] == apart[1]


def test_the_errors_of_a_first_codeword_cost_the_next_one_too(monkeypatch):
    failures = AdaptedLink.failures
    found = []

    def too_bold(link, entries, frames, seeds, genie=False):
        bold = np.array([len(link.schedule.code_sets[0].blocks) - 1, entries[1]])
        found.extend(failures(link, bold, frames, seeds, told).mean(axis=0) for told in (0, 1))
        return failures(link, entries, frames, seeds)

    monkeypatch.setattr(AdaptedLink, "failures", too_bold)
    icprecode.throughput(
        [[[[1, 1]]]], [np.diag([2, 1.8])], "qpsk", codewords="per-stream", throughput=BRIEF
    )
    (first, second), (_, with_a_genie) = found[-2:]
    assert first == second == 1 and with_a_genie < 0.3


def test_unequal_streams_in_one_codeword_do_not_stall_the_decoder():
    """With the streams taking the symbols in turn, every frame of user 2 failed."""
    row = row_of(random_scenario(12), throughput={"frames": 24})
    assert row["streams"] == [2, 2] and row["fer"] < 0.15


def test_an_interferer_that_reverses_the_reliability_of_the_bits_does_not_either():
    """It shifts the wanted symbol by half its extent, which spoils the sign bits alone."""
    keys = {"throughput": {"slot": 600, "frames": 24}, "ber": ONE_PASS}
    found = icprecode.throughput([[1, 1], [0, 1]], [12, 12 * 0.6172], ["64qam", "qpsk"], **keys)
    assert found.code_rates[0] > 0.5 and found.fer_per_user[0] < 0.25


def test_a_repeated_bit_leaves_the_symbols_equally_likely(monkeypatch):
    """At this rate the interleaver puts both copies of every code bit into one symbol."""
    received = simulation.received
    seen = []

    def noted(system, precoders, receiver, labels, rng):
        seen.append(labels)
        return received(system, precoders, receiver, labels, rng)

    monkeypatch.setattr(simulation, "received", noted)
    keys = {"code_rates": [0.1], "frames": 4}
    assert icprecode.throughput([[1]], [3], "64qam", throughput=keys).fer == 0
    assert np.bincount(seen[0].ravel(), minlength=64).min() > 0.6 * 4 * 2400 / 64


@pytest.mark.slow
def test_measuring_collects_the_gain_of_the_iterative_receiver(monkeypatch):
    failures = AdaptedLink.failures
    calls = []

    def noted(link, entries, frames, seeds, genie=False):
        calls.append((genie, seeds))
        return failures(link, entries, frames, seeds, genie)

    monkeypatch.setattr(AdaptedLink, "failures", noted)
    predicted, measured = (
        icprecode.throughput(
            TWO_USERS,
            PRINTED["qpsk"],
            "qpsk",
            throughput={"adaptation": a, "slot": 300, "frames": 64},
        )
        for a in ("predicted", "measured")
    )
    assert measured.throughput > predicted.throughput + 0.1
    assert measured.predicted_throughput == predicted.predicted_throughput
    counted = [seeds for is_trial, seeds in calls if not is_trial]
    trials = [seeds for is_trial, seeds in calls if is_trial]
    assert counted[0] == counted[1] not in trials and len(set(trials)) == len(trials) > 1


@pytest.mark.slow
def test_codes_from_the_estimate_keep_the_fer_and_never_see_the_truth():
    channels = {"model": "rayleigh", "csi_error": 0.1, "realizations": 40}
    scenario = {"modulation": "qpsk", "snr_db": 3, "users": 1, "antennas": {"tx": 1, "rx": 1}}
    scenario |= {"channels": channels, "designs": ["none"], "rate": {"stderr": 1}}
    keys = {"slot": 200, "frames": 1, "code_rates": "0.1:0.1:0.9"}
    informed = row_of(scenario, throughput=keys)
    blind = row_of(scenario, throughput=keys | {"adaptation": "from-estimate"})
    assert blind["fer_low"] < 0.1 and 0.4 < blind["throughput"] / informed["throughput"] < 0.95

    unknown = channels | {"csi_error": 1, "realizations": 6}
    blind = icprecode.run(
        scenario, command="throughput", channels=unknown, snr_db=10, jobs=1,
        throughput=keys | {"adaptation": "from-estimate"},
    )  # fmt: skip
    (table,) = next(iter(blind._contents.records.values())).throughputs.values()
    assert len(np.unique(table.stored(10.0)["code_rates"])) == 1


def test_users_who_share_the_time_deliver_their_shares():
    scenario = {"modulation": "qpsk", "snr_db": 20, "channels": pair(), "designs": ["tdma"]}
    row = row_of(scenario, throughput=BRIEF, optimizer={"effort": "quick", "starts": 1})
    assert row["throughput_per_user"] == pytest.approx([0.95, 0.95])
    assert row["predicted_throughput"] == pytest.approx(1.9)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_a_common_message_is_shared_out_as_the_objective_asks(objective):
    private = [np.array([[1.5], [-0.5]]), np.zeros((2, 1))]
    keys = {"common": "qpsk", "objective": objective, "weights": [1.1, 1], "throughput": BRIEF}
    found = icprecode.throughput(DOWN2, [*private, np.full((2, 1), 4.0)], "qpsk", **keys)
    own, silent, common = 2 * np.array(found.code_rates)
    first, second = found.throughput_per_user
    assert silent == 0 and found.throughput == pytest.approx(own + common, abs=0.1)
    assert second == 0 if objective == "sum-rate" else second == pytest.approx(1.1 * first, abs=0.1)


def simulated_counts(rng, offered, fers, frames):
    """The fields of deliveries whose users lose their one codeword independently."""
    lost = rng.random((len(offered), offered.shape[1], frames)) < fers[..., None]
    values = offered[..., None] * ~lost
    deviations = values - (values.mean(axis=2) if frames > 1 else offered)[..., None]
    return {
        "throughput_per_user": values.mean(axis=2),
        "throughput_covariance": deviations @ deviations.mT / (frames * max(frames - 1, 1)),
        "offered_per_user": offered,
        "frames": np.full(len(offered), frames),
    }


@pytest.mark.parametrize("fer", [0.003, 0.015, 0.04, 0.1])
@pytest.mark.parametrize(
    ("realizations", "draws", "frames"), [(1, 1, 200), (200, 1, 1), (8, 8, 25), (200, 200, 1)]
)
def test_intervals_cover(realizations, draws, frames, fer):
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(500):
        offered = rng.uniform(0.5, 3.5, (realizations, 2))
        mean = 4.0 if draws > 1 else offered.sum(axis=1).mean()
        fields = simulated_counts(rng, offered, np.full(offered.shape, fer), frames)
        low, high = Deliveries(fields, np.arange(realizations) % draws).mean(np.ones(2)).interval
        covered += low <= mean * (1 - fer) <= high
    assert covered >= 0.93 * 500


@pytest.mark.slow
@pytest.mark.parametrize("realizations", [1, 12])
def test_the_intervals_of_the_real_link_cover(realizations):
    channels = {"model": "rayleigh", "realizations": realizations} if realizations > 1 else UP
    scenario = {"modulation": "qpsk", "snr_db": 6, "channels": channels, "designs": ["none"]}
    scenario |= {"network": "uplink", "antennas": {"tx": 1, "rx": 1}, "decodes": [[1, 2]]}
    scenario |= {"throughput": {"slot": 100, "frames": 48}}
    scenario |= {"ber": ONE_PASS, "rate": {"stderr": 1}}
    found = [row_of(scenario, seed=seed) for seed in range(200)]
    mean = np.mean([row["throughput"] for row in found])
    assert (
        np.mean([row["throughput_low"] <= mean <= row["throughput_high"] for row in found]) >= 0.93
    )
    assert np.mean([row["fer"] for row in found]) > 0.005


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 5))]
)
@pytest.mark.parametrize(
    ("snr_db", "least"), [(5, 4.45), pytest.param(10, 6.8, marks=pytest.mark.slow)]
)
def test_the_papers_channel_delivers_its_records(snr_db, least, seed):
    scenario = {"modulation": "qpsk", "snr_db": snr_db, "channels": TWO_USERS, "seed": seed}
    row = row_of(scenario, codewords="per-stream", metric="throughput")
    assert least <= row["throughput"] < row["sum_rate"] and is_predicted(row)


@pytest.mark.slow
@pytest.mark.longest
def test_predictions_hold_on_random_scenarios():
    found = [row_of(random_scenario(seed)) for seed in range(1000, 1050)]
    count = sum(map(is_predicted, found))
    print(f"{count} of {len(found)} are within 3 % or 0.03 bit")
    assert count >= 47
    assert all(row["throughput"] <= row["sum_rate"] for row in found)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1012))
def test_measured_is_not_below_predicted(seed):
    predicted, measured = (
        row_of(
            random_scenario(seed),
            ber={"outer_iterations": 3},
            throughput={"adaptation": name, "slot": 600},
        )
        for name in ("predicted", "measured")
    )
    error = np.hypot(predicted["throughput_stderr"], measured["throughput_stderr"])
    assert measured["throughput"] >= predicted["throughput"] - 2 * error


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "rx"), [(508, 1), pytest.param(517, 2, marks=pytest.mark.slow)])
def test_a_search_switches_off_a_stream_that_costs_its_codeword(seed, rx):
    links = rayleigh(seed, [rx, rx], [2, 2])
    free, *fewer = (
        icprecode.optimize(links, "qpsk", 5, metric="throughput", streams=streams)
        for streams in (2, [1, 2], [2, 1])
    )
    best = max(each.predicted_throughput.sum_rate for each in fewer)
    assert free.predicted_throughput.sum_rate > best - 0.02


@pytest.mark.slow
def test_a_code_that_clearly_fails_is_chosen_again():
    """With seven eighths of the band erased, the predicted code loses every frame."""
    gains = (np.arange(24) < 3).astype(float)[:, None, None]
    found = icprecode.throughput([[gains]], [10], "16qam", band=True, throughput={"frames": 40})
    assert found.throughput == pytest.approx(0.32, abs=0.025) and found.fer <= 0.1


def test_a_prediction_that_is_too_bold_is_caught_even_with_one_frame(monkeypatch):
    honest = icprecode.throughput([[1]], [1.5], "qpsk", throughput={"frames": 1, "slot": 600})
    levels = CodeSet.levels
    monkeypatch.setattr(CodeSet, "levels", lambda code_set, bits: levels(code_set, bits) + 0.4)
    bold = icprecode.throughput([[1]], [1.5], "qpsk", throughput={"frames": 1, "slot": 600})
    assert bold.predicted_throughput > 1.15 * honest.predicted_throughput
    assert bold.code_rates == pytest.approx(honest.code_rates, abs=0.03)


def test_on_arrays_constellations_are_chosen_for_the_bits_that_arrive():
    keys = {"throughput": {"frames": 1}}
    by_default = icprecode.throughput([[1]], [10 ** (9 / 20)], "adaptive", **keys)
    by_symbols = icprecode.throughput([[1]], [10 ** (9 / 20)], "adaptive", metric="symbol", **keys)
    assert by_default.constellations == ("16qam",) != by_symbols.constellations
    assert by_default.predicted_throughput > by_symbols.predicted_throughput
