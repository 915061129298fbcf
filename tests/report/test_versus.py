"""Comparing the cases of a sweep: paired differences, figures of one design, and plain tables."""

import csv
import re

import numpy as np
import pytest
from scipy.stats import ttest_rel

import icprecode
from icprecode.errors import InputError
from tests.commands import rows, run

DRAWS = 12
SCENARIO = {
    "network": "downlink",
    "modulation": "qpsk",
    "antennas": {"tx": 1, "rx": 1},
    "snr_db": [0, 6, 12],
    "channels": {"model": "rayleigh", "realizations": DRAWS},
    "objective": "max-min",
    "designs": ["given"],
    "precoders": {"G1": 1, "G2": 0.45},
    "rate": {"stderr": 0.001},
}
SCHEMES = {"decoding, common": [["own", "none"], ["successive", "none"], ["successive", "bpsk"]]}


@pytest.fixture(scope="module")
def study():
    sweep = SCHEMES | {"modulation": ["bpsk", "qpsk"]}
    return icprecode.run(SCENARIO | {"rate": {"method": "grid"}}, jobs=1, sweep=sweep)


def of_each_draw(study, folder, case):
    """The rates (users, draws, SNRs) in an export."""
    study.export(folder / "one.npz", where=case)
    return np.load(folder / "one.npz")["rates"][..., 0]


def test_differences_from_a_case_are_those_of_the_draws(study, folder):
    found = study.rows(versus="decoding=own")
    assert len(found) == 18
    for row in found:
        base = row["case"] | {"decoding": "own", "common": "none"}
        at = SCENARIO["snr_db"].index(row["snr_db"])
        ours, theirs = (of_each_draw(study, folder, case)[..., at] for case in (row["case"], base))
        for name, reduce in (("difference", np.sum), ("objective_difference", np.min)):
            differences = reduce(ours, axis=0) - reduce(theirs, axis=0)
            assert row[name] == pytest.approx(differences.mean(), abs=1e-12)
            stderr = differences.std(ddof=1) / DRAWS**0.5
            assert row[f"{name}_stderr"] == pytest.approx(stderr, abs=2e-4)
        assert row["versus"] == "decoding=own"
    assert max(row["objective_difference"] for row in found) > 0.1


def test_joined_keys_are_named_until_one_case_is_left(study):
    with pytest.raises(InputError, match=r"--versus: 2 cases fit.*add keys"):
        study.rows(versus="decoding=successive")
    by_text = study.rows(versus="decoding=successive,common=none", where={"decoding": "own"})
    by_dictionary = study.rows(versus={"decoding": "successive", "common": "none"})
    assert by_text == by_dictionary[:6]
    mirrored = study.rows(versus="decoding=own", where={"decoding": "successive", "common": "none"})
    assert [row["difference"] for row in by_text] == [-row["difference"] for row in mirrored]


@pytest.mark.parametrize(
    ("versus", "message"),
    [
        ("seed=1", "'seed' is not swept"),
        ("decoding=joint", "no stored case has decoding = joint"),
        ("snr_db=0", "compared at each snr_db"),
        ("decoding=own,common=bpsk", "no stored case has all"),
    ],
)
def test_a_reference_that_names_no_case_is_refused(study, versus, message):
    with pytest.raises(InputError, match=f"--versus: .*{message}"):
        study.rows(versus=versus)


def test_gaps_at_a_rate_are_taken_from_the_reference(study):
    needed = study.rows(at=1.0, where={"modulation": "qpsk"})
    gaps = study.rows(at=1.0, where={"modulation": "qpsk"}, versus="decoding=own")
    assert [row["gap_db"] for row in gaps] == [
        row["snr_db"] - needed[0]["snr_db"] for row in needed
    ]
    assert gaps[0]["gap_db_uncertainty"] == 0 < gaps[1]["gap_db_uncertainty"]
    assert gaps[1]["gap_db_uncertainty"] < needed[1]["snr_db_uncertainty"]


def test_the_command_pairs_throughputs_across_receivers_and_refuses_before_any_work(folder):
    (folder / "s.yaml").write_text(
        "{modulation: qpsk, snr_db: 8, designs: [none],"
        " channels: {H11: 1, H12: 0.8, H21: 0.8, H22: 1},"
        " throughput: {frames: 2, slot: 300}, sweep: {receiver: [map, mmse]}}"
    )
    assert run("throughput", "s.yaml", "--versus", "receiver=gaussian").status == 2
    assert not (folder / "results").exists()
    first, second = rows("throughput", "s.yaml", "--versus", "receiver=mmse")
    assert first["difference"] == pytest.approx(first["throughput"] - second["throughput"])
    assert second["difference"] == 0 != first["difference"]


def test_rates_of_two_metrics_are_not_subtracted():
    scenario = {"modulation": "16qam", "snr_db": 3, "channels": [[1]], "designs": ["none"]}
    results = icprecode.run(scenario, jobs=1, sweep={"metric": ["symbol", "bitwise"]})
    with pytest.raises(InputError, match="add --metric symbol"):
        results.rows(versus="metric=symbol")
    assert results.rows(versus="metric=symbol", metric="symbol")[1]["difference"] == 0


def test_the_cases_of_one_design_take_the_colors_and_markers(study):
    where = {"modulation": "qpsk", "common": "none"}
    figure = study.plot("objective", where=where, legend=["NOMA=Two layers"])
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.get_texts()][:2] == [
        "linear precoding",
        "Two layers",
    ]
    lines = legend.get_lines()[:2]
    assert len({x.get_color() for x in lines}) == len({x.get_marker() for x in lines}) == 2
    assert figure.axes[0].get_ylabel() == "Least rate (bit/s/Hz)"
    own = study.rows(where={"modulation": "qpsk", "decoding": "own"})
    drawn = [point["y"] for point in figure.points if point["curve"] == "linear precoding"]
    assert drawn == [row["objective_value"] for row in own]


def test_an_entry_with_an_equals_sign_is_renamed_by_its_text():
    scenario = {
        "modulation": "bpsk",
        "snr_db": [0, 3],
        "channels": {"model": "rayleigh", "realizations": 1},
    }
    results = icprecode.run(scenario, ["none"], jobs=1, sweep={"users": [1, 2]})
    (legend,) = results.plot(legend=["K = 2=Two users"]).legends
    assert [text.get_text() for text in legend.get_texts()][:2] == ["K = 1", "Two users"]


def test_tables_show_no_rounding_no_derived_decimals_and_no_unsupported_percentile(folder):
    (folder / "s.yaml").write_text(
        "{modulation: qpsk, ebn0_db: 7, ber: {code: {rate: 2/3A}}, objective: max-min,"
        " antennas: {tx: 1, rx: 1}, channels: {model: rayleigh, realizations: 12},"
        " designs: [given], precoders: {G1: 1, G2: 1e-16}}"
    )
    out = run("rate", "s.yaml", "--jobs", 1).out
    assert not re.search(r"\de-\d|\.\d{7}", out)
    assert f" {7 + 10 * np.log10(4 / 3):.2f} " in out
    assert re.findall(r"outage (\d+) %", out) == ["10", "50"]


@pytest.mark.parametrize(("kind", "reduce"), [("rate", np.sum), ("objective", np.min)])
def test_the_figure_of_differences_has_the_interval_of_a_paired_t_test(study, folder, kind, reduce):
    case = {"modulation": "qpsk", "decoding": "successive", "common": "none"}
    figure = study.plot(kind, versus="decoding=own", where=case)
    ours, theirs = (
        reduce(of_each_draw(study, folder, each), axis=0)
        for each in (case, case | {"decoding": "own"})
    )
    low, high = ttest_rel(ours, theirs).confidence_interval()
    drawn = {name: [point[name] for point in figure.points] for name in ("y", "y_low", "y_high")}
    assert drawn["y"] == pytest.approx((ours - theirs).mean(axis=0), abs=1e-12)
    assert drawn["y_low"] == pytest.approx(low, abs=5e-4)
    assert drawn["y_high"] == pytest.approx(high, abs=5e-4)
    assert figure.points[0]["heading"].endswith("paired with linear precoding")


def test_the_command_draws_differences_of_throughput_and_names_what_has_no_pair(folder):
    (folder / "s.yaml").write_text(
        "{modulation: qpsk, snr_db: [0, 8], designs: [none, mrt], antennas: {tx: 2, rx: 1},"
        " throughput: {frames: 4, slot: 300}, channels: {model: rayleigh, realizations: 2}}"
    )
    table = rows("throughput", "s.yaml", "--versus", "none", "--jobs", 1)
    rows("throughput", "s.yaml", "--design", "mrt", "--snr", 4, "--jobs", 1)
    plot = "plot", "results/s.h5", "--kind", "throughput", "--versus", "none"
    finished = run(*plot, "--design", "mrt", "--legend", "none=$Plain$", "-o", "points.csv")
    assert "mrt, map detector at 4 dB has nothing to be paired with" in finished.err
    with open("points.csv") as file:
        points = list(csv.DictReader(file))
    expected = [row["difference"] for row in table if row["design"] == "mrt"]
    assert [float(point["y"]) for point in points] == pytest.approx(expected) and any(expected)
    assert points[0]["heading"].endswith("paired with $Plain$")
    refusals = {
        "none of these points can be paired": ("--snr", 4),
        "remove --realization": ("--realization", 1),
        "not to user-throughput": ("--kind", "user-throughput"),
        "one file": ("results/s.h5", "--label", "a", "--label", "b"),
    }
    for message, flags in refusals.items():
        refused = run(*plot, *flags)
        assert refused.status == 2 and message in refused.err
