"""Tables and figures compare like with like, and lead with what a study asks."""

import csv
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.errors import InputError
from tests.commands import rows, run

FADING = {
    "modulation": "bpsk",
    "snr_db": [0, 10],
    "antennas": {"tx": 1, "rx": 1},
    "channels": {"model": "rayleigh", "realizations": 3},
    "rate": {"stderr": 0.02},
    "ber": {"code": "none", "max_frames": 24, "frame_errors": 999},
    "throughput": {"frames": 1, "slot": 120},
    "metric": "symbol",
}
# `none` has the greater sum, and `given` the greater minimum.
UNEQUAL_USERS = (
    "{modulation: qpsk, snr_db: '0:2:10', channels: {H11: 4, H12: 0, H21: 1, H22: 0.7},"
    " objective: max-min, precoders: {G1: 0.15, G2: 1}, designs: [none, given], metric: symbol,"
    " throughput: {frames: 2, slot: 120}}"
)

pytestmark = pytest.mark.usefixtures("folder")


def half_power(problem):
    return [np.sqrt(power / 2) * np.eye(1) for power in problem.power]


def table(command, text, *flags):
    Path("s.yaml").write_text(text)
    finished = run(command, "s.yaml", "--jobs", 1, *flags)
    assert finished.status == 0, finished.err
    return finished.out.splitlines()


def curves(figure):
    return {
        line.get_label(): np.transpose(line.get_data()).tolist() for line in figure.axes[0].lines
    }


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def unequal_draws(command):
    """The results on 3 draws, and their file once `none` has 12."""
    keys = {"command": command, "output": "s.h5", "jobs": 1}
    few = icprecode.run(FADING, ["none", half_power], **keys)
    icprecode.run(FADING, ["none"], channels={"realizations": 12}, **keys)
    return few, icprecode.load("s.h5")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["rate", "distribution", "objective"])
def test_a_figure_compares_the_draws_that_its_curves_share(kind):
    few, mixed = unequal_draws("rate")
    assert {row["realizations"] for row in mixed.rows()} == {3, 12}
    figure = mixed.plot(kind)
    assert curves(figure) == curves(few.plot(kind))
    assert "3 channel draws" in figure.axes[0].get_title()
    assert "12 channel draws" in mixed.plot(kind, designs="none").axes[0].get_title()


def test_differences_and_targets_of_a_file_use_the_shared_draws():
    few, mixed = unequal_draws("rate")
    for flags, name in (({"versus": "none"}, "difference"), ({"at": 1.0}, "snr_db")):
        ours, theirs = ([row[name] for row in each.rows(**flags)] for each in (mixed, few))
        assert None not in ours and ours == pytest.approx(theirs)
    alone = {"versus": "half_power", "designs": "none"}
    assert curves(mixed.plot(**alone)) == curves(few.plot(**alone))


def test_overlaid_files_share_their_draws_too():
    for count in (3, 12):
        icprecode.run(
            FADING, "none", channels={"realizations": count}, output=f"{count}.h5", jobs=1
        )
    assert run("plot", "3.h5", "12.h5", "-o", "p.csv").status == 0
    with Path("p.csv").open() as file:
        points = [row for row in csv.DictReader(file) if "precoding" in row["curve"]]
    assert len(points) == 4 and len({(row["x"], row["y"]) for row in points}) == 2


def test_error_rates_are_cut_to_the_shared_draws():
    """The first two channels are free of errors, and the others carry nothing."""
    links = np.reshape([100, 100, 1e-6, 1e-6], (4, 1, 1, 1, 1))
    scenario = {key: FADING[key] for key in ("modulation", "ber")} | {"snr_db": 0}
    keys = {"command": "ber", "output": "s.h5", "jobs": 1}
    np.save("h.npy", links.ravel() * 1j)
    scenario |= {"users": 1, "channels": {"file": "h.npy", "axes": ["realization"]}}
    icprecode.run(scenario, [half_power], channels={"realizations": 3}, **keys)
    assert icprecode.run(scenario, "none", **keys).rows("ber")[0]["fer"] == 1 / 2
    shown = curves(icprecode.load("s.h5").plot("fer"))
    assert shown["none, map detector"] == shown["half_power, map detector"] == [[0, 1 / 3]]


def test_results_without_a_shared_draw_are_refused():
    with pytest.warns(UserWarning, match="other shards"):
        icprecode.run(FADING, "none", shard="0/2", output="s.h5", jobs=1)
    with pytest.raises(InputError, match="no channel draw in common"):
        icprecode.load("s.h5").plot()


def test_a_sweep_of_the_realizations_keeps_its_counts():
    results = icprecode.run(
        FADING, "none", snr_db=0, sweep={"channels.realizations": [2, 5]}, jobs=1
    )
    assert curves(results.plot())["none"] == [
        [row["realizations"], row["sum_rate"]] for row in results.rows()
    ]


@pytest.mark.slow
def test_no_gap_is_given_between_unequal_data_rates():
    scenario = FADING | {"snr_db": "-10:5:30", "antennas": {"tx": 2, "rx": 2}}
    scenario |= {"channels": {"model": "rayleigh", "realizations": 1}}
    scenario["ber"] = {"code": {"family": "none", "length": 240}, "max_frames": 8}
    designs = ["none", "best-rotation", "ia-max-sinr"]
    results = icprecode.run(scenario, designs, command="ber", jobs=1)
    plain, rotated, aligned = results.rows("ber", at=0.1)
    assert [row["data_rate"] for row in (plain, rotated, aligned)] == [4, 4, 2]
    assert aligned["snr_db"] is not None and aligned["gap_db"] is None
    assert plain["gap_db"] - rotated["gap_db"] == pytest.approx(plain["snr_db"] - rotated["snr_db"])
    assert [text.split(", ")[-1] for text in legend(results.plot("ber"))].count("4 bit/s/Hz") == 2
    assert not any("bit/s/Hz" in text for text in legend(results.plot("ber", designs=designs[:2])))


def test_tables_show_the_data_rates():
    text = (
        "{modulation: bpsk, snr_db: '-10:10:20', channels: {H11: 1}, designs: [none],"
        " ber: {code: none, max_frames: 1}, sweep: {modulation: [bpsk, qpsk]}}"
    )
    lines = table("ber", text, "--at-ber", 0.1)
    assert sum("data bit/s/Hz" in line for line in lines) == 2


@pytest.mark.parametrize(("command", "total"), [("rate", "sum rate"), ("throughput", "throughput")])
def test_a_table_and_its_figure_lead_with_the_objective(command, total):
    flags = "--versus", "none", "--snr", 10, "--plot", "p.csv"
    head = table(command, UNEQUAL_USERS, *flags)[1]
    assert head.index("weighted minimum") < head.index("objective's difference") < head.index(total)
    with Path("p.csv").open() as file:
        drawn = [float(row["y"]) for row in csv.DictReader(file)]
    least = [row["objective_value"] for row in rows(command, "s.yaml", "--snr", 10)]
    assert sorted(drawn) == pytest.approx(sorted(least))


def test_a_target_is_one_for_the_objective():
    assert "SNR for a least rate of 0.5" in "".join(table("rate", UNEQUAL_USERS, "--at-rate", 0.5))
    for needed in rows("rate", "s.yaml", "--at-rate", 0.5):
        assert (needed["objective"], needed["objective_value"]) == ("max-min", 0.5)
        flags = "--design", needed["design"], "--snr", needed["snr_db"]
        assert min(rows("rate", "s.yaml", *flags)[0]["rates"]) == pytest.approx(0.5, abs=0.01)


def test_a_target_follows_the_weights_and_the_shown_metric():
    scenario = {"modulation": "16qam", "snr_db": "-4:4", "channels": [[1]], "metric": "bitwise"}
    results = icprecode.run(scenario, "none", jobs=1)
    doubled = icprecode.run(scenario, "none", weights=2, jobs=1)
    for metric in ("symbol", "bitwise"):
        (plain,), (weighted,) = results.rows(at=1, metric=metric), doubled.rows(at=2, metric=metric)
        assert weighted["snr_db"] == pytest.approx(plain["snr_db"])


@pytest.mark.parametrize("command", ["rate", "ber"])
def test_a_heading_says_that_there_is_one_draw(command):
    text = "{modulation: bpsk, snr_db: 0, designs: [none], ber: {code: none, max_frames: 1},"
    drawn = table(command, text + " channels: {model: rayleigh, realizations: 1}}")[0]
    assert "one channel draw" in drawn
    assert "one channel draw" in icprecode.load("results/s.h5").plot(command).axes[0].get_title()
    assert "draw" not in table(command, text + " channels: {H11: 1}}", "-o", "fixed.h5")[0]


@pytest.mark.parametrize(
    ("adaptation", "words"), [("predicted", "true channel"), ("from-estimate", "estimate")]
)
def test_a_heading_names_the_adaptation(adaptation, words):
    text = (
        "{modulation: qpsk, snr_db: 5, channels: {H11: 1, csi_error: 0.5}, designs: [none],"
        " throughput: {frames: 1, slot: 120}}"
    )
    heading = table("throughput", text, "--set", f"throughput.adaptation={adaptation}")[0]
    assert f"{words} ({adaptation})" in heading
    title = icprecode.load("results/s.h5").plot("throughput").axes[0].get_title()
    assert adaptation in title.replace("\n", " ")


def test_the_line_of_gaussian_inputs_is_the_capacity_under_a_linear_receiver():
    link = np.array([[2, 1j], [0.5, 1]])
    scenario = {"modulation": "qpsk", "snr_db": 10, "channels": [[link]], "receiver": "mmse"}
    figure = icprecode.run(scenario, "gaussian", rate={"stderr": 0.05}, jobs=1).plot()
    gains = np.linalg.svd(link, compute_uv=False) ** 2
    level = (10 + (1 / gains).sum()) / 2
    capacity = np.log2(level * gains).sum()
    assert curves(figure)["Gaussian inputs"] == [[10, pytest.approx(capacity, abs=1e-3)]]
