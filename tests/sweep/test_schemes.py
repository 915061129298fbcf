"""Decodings, common messages and widely linear precoders, together with the other keys."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.api.links import named_links
from icprecode.designs.table import DESIGNS
from tests.commands import rows, run
from tests.networks import DOWN2, STRONG, UP, pair

DOWNLINK = """
network: downlink
users: 2
antennas: {tx: 2, rx: 1}
modulation: qpsk
snr_db: [12]
channels: {model: rayleigh, realizations: 2}
optimizer: {starts: 1, max_iterations: 3, effort: quick}
rate: {stderr: 0.05}
ber: {code: {length: 96, rate: 1/2}, max_frames: 6}
"""
QUICK = {"optimizer": {"starts": 2, "max_iterations": 5, "effort": "quick"}, "rate": {"stderr": 1}}
SCHEMES = {
    "successive": ["decoding=successive"],
    "joint": ["decoding=joint", "objective=max-min"],
    "common": ["common=bpsk", "metric=bitwise"],
    "wide": ["precoding=widely-linear"],
    "labels": ["precoding=widely-linear", "metric=bitwise", "labels=optimized", "common=bpsk"],
    "mmse": ["precoding=widely-linear", "common.modulation=qpsk", "receiver=mmse"],
    "superposition": ["streams=[3, 1]", "modulation=bpsk", "power_limit=per-antenna"],
    "error": ["decoding=successive", "channels.csi_error=0.3", "snr_db=[5, 12]"],
}
LONG = ("labels", "mmse", "successive")


@pytest.fixture(autouse=True)
def _scenario(folder):
    Path("s.yaml").write_text(DOWNLINK)


def flags(scheme):
    return ["s.yaml", *(f"--set={each}" for each in SCHEMES[scheme])]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in SCHEMES],
)
def test_results_are_stored_exported_and_read_back(scheme):
    design = ["--design", "robust" if scheme == "error" else "optimized"]
    first = rows("rate", *flags(scheme), *design)
    assert rows("rate", *flags(scheme), *design) == first
    coded = rows("ber", *flags(scheme), *design)
    assert rows("ber", *flags(scheme), *design) == coded
    for name in ("results/s.h5", "s.mat", "s.npz", "s.csv"):
        assert name.endswith("h5") or run("export", "results/s.h5", "-o", name).status == 0
        given = f"--set=precoders={{file: {name}, scale: false}}", "--design=given", f"-o{name}.h5"
        for ours, theirs in zip(rows("rate", *flags(scheme), *given), first, strict=True):
            for field in ("rates", "common_rates", "sum_rate_stderr", "objective_value"):
                assert ours[field] == pytest.approx(theirs[field], abs=1e-9), (name, field)
    again = rows("ber", *flags(scheme), *given)
    assert [row["bit_errors"] for row in again] == [row["bit_errors"] for row in coded]
    assert run("plot", "results/s.h5", "--kind=constellation", "--snr=12").status == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"decoding": "joint", "precoding": "widely-linear", "common": "bpsk"},
        {"decodes": [[2, 1], [2]], "streams": [3, 1], "modulation": "bpsk"},
    ],
)
@pytest.mark.slow
def test_every_design_keeps_the_limits_and_leaves_silent_what_it_does_not_know(keys):
    keys = {"modulation": "qpsk", "streams": 1} | QUICK | keys
    for name in DESIGNS.keys() - {"given", "ia-closed-form", "zero-forcing"}:
        with warnings.catch_warnings(action="ignore"):
            found = icprecode.design(name, STRONG, snr_db=3, **keys)
        shares = np.ones(2) if found.time_shares is None else found.time_shares
        for t in (0, 1):
            used = sum(np.linalg.norm(g) ** 2 for g in found.precoders[t::2])
            assert used * shares[t] <= 10**0.3 * (1 + 1e-9), name
        assert np.isfinite(found.estimate.rates).all() and found.estimate.sum_rate > 0.3, name
        if not DESIGNS[name].extensions:
            assert not any(g.any() for g in found.precoders[2:]), name
            assert not found.precoders[0][:, 2:].any(), name


def test_rows_tables_and_csv_show_the_plan_and_the_shares():
    scenario = {"channels": DOWN2, "modulation": "qpsk", "snr_db": 15, "common": "16qam"}
    results = icprecode.run(scenario | QUICK, ["optimized", "rzf"], output="r.h5", jobs=1)
    best, plain = results.rows()
    assert best["decoding"] == "successive" and best["decodes"] == [["C1", 1], ["C1", 2]]
    assert sum(best["common_rates"]) > 1 and plain["common_rates"] == [0, 0]
    assert (best["saturation_rate"], plain["saturation_rate"]) == (8, 4)
    assert [g.shape for g in results.precoders("optimized")] == [(2, 1)] * 3
    results.export("r.csv")
    (row, _) = csv.DictReader(Path("r.csv").read_text().splitlines())
    assert row["decodes_2"] == "C1 2" and float(row["common_rates_1"]) == best["common_rates"][0]
    table = run("rate", *flags("common"), "--set=channels.realizations=1", "--jobs=1").out
    assert "of which common" in table and "C1 1 | C1 2" in table


def test_a_sum_rate_has_the_error_of_the_correlated_rates():
    """Under `joint` an uplink's users share one limit, so their errors add up in full."""
    scenario = {"channels": UP, "modulation": "qpsk", "snr_db": 6, "decoding": "joint"}
    (row,) = icprecode.run(scenario | {"rate": {"method": "sum"}}, ["none"]).rows()
    assert row["sum_rate_stderr"] == pytest.approx(sum(row["rates_stderr"]))
    assert row["objective_value_stderr"] == pytest.approx(row["sum_rate_stderr"])


def test_a_plan_is_chosen_on_the_estimate_and_rated_on_the_truth():
    scenario = {
        "modulation": "qpsk",
        "snr_db": 10,
        "decoding": "successive",
        "antennas": {"tx": 1, "rx": 1},
    }
    channels = {"model": "rayleigh", "realizations": 12, "csi_error": 0.7}
    results = icprecode.run(scenario | {"channels": channels}, ["none"], jobs=1)
    results.export("r.npz")
    exported, losses = np.load("r.npz"), []
    stored = exported["rates"][:, :, 0, 0].T
    plans = np.moveaxis(exported["decodes"][..., 0, 0], -1, 0)
    for rates, plan, truth in zip(stored, plans, results.channels()):
        decodes = [order[~np.isnan(order)].astype(int).tolist() for order in plan]
        expected = icprecode.rate(truth, [10**0.5] * 2, "qpsk", decodes=decodes)
        assert rates == pytest.approx(expected.rates, abs=1e-3)
        best = icprecode.rate(truth, [10**0.5] * 2, "qpsk", decoding="successive")
        losses.append(best.sum_rate - expected.sum_rate)
    assert max(losses) > 0.2  # so the plans were chosen without the truth


def test_frames_count_a_common_message_only_where_it_is_sent():
    split, plain = rows("ber", *flags("common"), "--snr=12", "--design=optimized", "--design=rzf")
    # Three codewords of 48 bits fill the 96 channel uses that the common one takes with BPSK.
    assert (split["data_rate"], split["information_bits"]) == (1.5, 96)
    assert (plain["data_rate"], plain["information_bits"]) == (2, 48)


@pytest.mark.slow
def test_a_function_may_return_linear_and_common_precoders():
    def split(problem, common):
        assert (problem.precoding, problem.shapes) == ("widely-linear", [(2, 2)] * 3)
        precoders = [[1, 0], [0, 1], [3, 3]][: 2 + common]
        seen.append(problem.rates(precoders))
        assert [d.shape for d in problem.gradient(precoders)] == [(2, 1)] * len(precoders)
        return precoders

    scenario = {"channels": DOWN2, "modulation": "qpsk", "snr_db": 15, "common": "qpsk"}
    for common in (False, True):
        seen, keys = [], {"precoding": "widely-linear", "options": {"split": {"common": common}}}
        (row,) = icprecode.run(scenario | keys, [split], jobs=1).rows()
        assert row["rates"] == pytest.approx(seen[0], abs=0.02)
        assert (sum(row["common_rates"]) > 1) == common


@pytest.mark.parametrize("key", ["objective=max-min", "metric=bitwise", "decodes=[[2, 1], [2]]"])
def test_what_chooses_the_plan_defines_every_result(key):
    call = "ber", *flags("successive"), "--design=none", "--jobs=1"
    assert run(*call).status == 0
    finished = run(*call, "--set", key)
    assert finished.status and key.partition("=")[0] in finished.err


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("links", "sweep", "names"),
    [
        (
            pair(),
            {"decoding": ["own", "successive", "joint"]},
            ["single-user decoding", "successive cancellation", "joint decoding"],
        ),
        (DOWN2, {"common": [None, "qpsk"]}, ["linear precoding", "rate splitting (common QPSK)"]),
        (
            DOWN2,
            {"decoding, common": [["own", "none"], ["successive", "none"], ["successive", "bpsk"]]},
            ["linear precoding", "NOMA", "rate splitting (common BPSK)"],
        ),
        (pair(), {"precoding": ["linear", "widely-linear"]}, ["linear", "widely linear"]),
    ],
)
def test_legends_use_the_fields_words(links, sweep, names):
    scenario = {"channels": links, "modulation": "qpsk", "snr_db": [5, 10]} | QUICK
    figure = icprecode.run(scenario, ["optimized"], sweep=sweep, jobs=1).plot()
    labels = [line.get_label() for line in figure.axes[0].lines]
    labels += [each.get_label() for each in figure.axes[0].containers]
    assert not [name for name in names if f"{name}: optimized" not in labels], labels


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["users=6", "decoding=successive"], "over 512 plans"),
        (["decodes=[[2], [2]]"], "receiver 1 leaves out its own user 1"),
        (["decodes=[[1, 1], [2]]"], "decodes 1 twice"),
        (["decodes=[[1], [3, 2]]"], "decodes user 3, and there are 2"),
        (["decodes=[[1]]"], "expected 2 lists"),
        (["decodes=[2, 1]"], "expected a list for each receiver"),
        (["decodes=[[C1, 1], [2]]"], "add `common`"),
        (["decodes=[[2, 1], [2]]", "common=qpsk"], "no private message"),
        (["decodes=[[2, 1], [2]]", "decoding=own"], "needs decoding: successive or joint"),
        (["decodes=[[1, 0], [1]]"], "users count from 1"),
        (["decoding=NOMA"], "write decoding: successive"),
        (["common.streams=1"], "common.modulation: is required"),
        (["decoding=joint", "receiver=mmse"], "joint needs receiver: map"),
        (["decoding=joint", "metric=bitwise"], "joint needs metric: symbol"),
        (["decoding=joint", "ber.detectors=mmse"], "joint needs ber.detectors: map or list"),
        (["precoding=widely-linear", "common=8psk"], "8psk has none"),
        (["precoders={G1: [[1], [0]], G2: [[1], [0]], C1: [[1], [0]]}"], "need `common`"),
        (["precoders={G1: [[1, 1j], [0, 0]], G2: [[1], [0]]}"], "precoding: widely-linear"),
    ],
)
def test_what_is_not_served_gets_one_line_before_any_work(keys, words):
    finished = run("ber", "s.yaml", *(f"--set={key}" for key in keys))
    assert finished.status == 2 and words in finished.err
    assert len(finished.err.strip().splitlines()) == 1 and not Path("results/s.h5").exists()


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("scheme", "words"), [("wide", "widely linear"), ("common", "`common`")])
def test_a_file_is_refused_by_a_scenario_that_would_misread_it(scheme, words):
    rows("rate", *flags(scheme))
    finished = run(
        "rate", "s.yaml", "--set=precoders.file=results/s.h5", "--set=streams=2", "-oo.h5"
    )
    assert finished.status == 2 and words in finished.err


def test_zeros_that_fill_up_one_array_are_no_q_columns():
    np.save("g.npy", [[[1, 0], [0, 1]], [[1, 0], [1j, 0]]])
    scenario = {"channels": named_links(STRONG), "modulation": "qpsk", "snr_db": 0}
    scenario |= {"streams": [2, 1], "precoders": {"file": "g.npy", "axes": "user, tx, stream"}}
    linear, wide = icprecode.run(
        scenario, ["given"], sweep={"precoding": ["linear", "widely-linear"]}
    ).rows()
    assert wide["rates"] == pytest.approx(linear["rates"], abs=0.015)


def test_ber_warns_of_a_codeword_whose_rate_is_too_low_for_the_code():
    scenario = {"channels": UP, "modulation": "qpsk", "snr_db": 6, "decodes": [[1, 2]]}
    link = {"code": {"length": 96, "rate": "1/2"}, "max_frames": 8}
    with pytest.warns(UserWarning, match=r"codeword of user 1 0\.93 bit, and the code .* 1\.00"):
        icprecode.run(scenario, ["none"], command="ber", ber=link, jobs=1)
