"""A band's channels, result files, exports, refusals, figure and progress."""

import h5py
import numpy as np
import pytest
import yaml

import icprecode
from icprecode.errors import InputError
from icprecode.model.delay_profiles import TDL
from icprecode.scenario.load import load_scenario
from icprecode.sweep import forecast, meter
from tests.bands import BRIEF, MERCURY, drawn, scenario
from tests.commands import run, timed_rows

SCALAR = {"users": 1, "antennas": {"tx": 1, "rx": 1}}
SIONNA = ["realization", "receiver", "rx", "transmitter", "tx", "time", "subcarrier"]
OWN = {"delays_ns": [0, 400, 1500], "powers_db": [0, -3, -9]}


def taps(profile):
    """The delays in seconds, and powers that add up to 1."""
    delays, levels = np.transpose(TDL[profile]) if profile != OWN else map(np.array, OWN.values())
    powers = 10 ** (levels / 10)
    return delays * (1e-9 if profile == OWN else 300e-9), powers / powers.sum()


def correlations(links):
    return np.mean(links * links[:, :1].conj(), axis=0).ravel()


@pytest.mark.parametrize("profile", TDL)
def test_a_standard_profile_has_its_nominal_delay_spread(profile):
    delays, powers = taps(profile)
    assert np.sqrt(np.cov(delays, aweights=powers, ddof=0)) == pytest.approx(300e-9, rel=1e-3)


@pytest.mark.parametrize("profile", [*TDL, OWN], ids=str)
def test_drawn_bands_and_their_errors_have_the_power_and_the_correlation_of_the_profile(profile):
    channels = {"model": "rayleigh", "profile": profile, "realizations": 20_000, "csi_error": 0.3}
    channels |= {} if profile == OWN else {"delay_spread_ns": 300}
    loaded = load_scenario(scenario(8, 1, channels=channels, **SCALAR))
    delays, powers = taps(profile)
    expected = np.exp(-2j * np.pi * np.outer(500e3 * np.arange(8), delays)) @ powers
    ((truth,),) = loaded.channels
    error = truth - loaded.knowledge.estimates[0][0]
    assert correlations(truth) == pytest.approx(expected, abs=0.025)
    assert np.mean(abs(truth) ** 2, axis=0).ravel() == pytest.approx(1, abs=0.025)
    assert correlations(error) == pytest.approx(0.3 * expected, abs=0.01)


def test_the_error_of_a_file_is_drawn_for_each_subcarrier(folder):
    np.save("h.npy", np.full((4000, 3), 2j))
    channels = {"file": "h.npy", "axes": ["realization", "subcarrier"], "csi_error": 0.5}
    loaded = load_scenario(scenario(channels=channels, band=True, **SCALAR))
    noise = loaded.knowledge.estimates[0][0] - 1j
    assert correlations(noise) == pytest.approx([1, 0, 0], abs=0.06)


def test_a_file_is_normalized_by_the_mean_over_each_band(folder):
    gains = np.array([[1, 3, 2], [4e-6, 1e-6, 1e-6]])
    np.save("h.npy", gains.reshape(2, 1, 1, 1, 1, 1, 3))
    channels = {"file": "h.npy", "axes": SIONNA, "normalize": True}
    (row,) = icprecode.run(scenario(channels=channels, band=True, snr_db=10), ["none"]).rows()
    snrs = 10 * gains**2 / np.mean(gains**2, axis=1, keepdims=True)
    assert row["gaussian_sum_rate"] == pytest.approx(np.log2(1 + snrs).mean())
    assert row["realizations"] == row["draws"] == 2


def test_times_are_realizations_of_one_draw_and_subcarriers_can_be_selected(folder):
    links = np.random.default_rng(0).normal(size=(3, 2, 1, 1, 4, 2, 6)) + 1j
    np.save("h.npy", links)
    channels = {"file": "h.npy", "axes": SIONNA, "select": {"subcarrier": "2:5"}, "realizations": 4}
    results = icprecode.run(scenario(channels=channels, band=True, **BRIEF), ["none"])
    expected = links[:2, ..., 1:5].transpose(0, 5, 1, 3, 6, 2, 4).reshape(4, 2, 1, 4, 1, 4)
    assert np.array_equal(results.channels(), expected)
    assert results.rows()[0]["draws"] == 2


@pytest.mark.mostly_slow
@pytest.mark.parametrize("suffix", ["h5", "npz", "mat", "csv"])
@pytest.mark.parametrize("subcarriers", [5, 1])
def test_precoders_and_channels_are_read_back_from_each_export(suffix, subcarriers, folder):
    group = min(2, subcarriers)
    stated = scenario(subcarriers, group, snr_db=[0, 8], metric="bitwise", **BRIEF)
    stated["modulation"] = {"choose": ["bpsk", "qpsk"]}
    stated["channels"]["realizations"] = 2
    first = icprecode.run(stated, ["slnr"], output="r.h5", jobs=1)
    if suffix != "h5":
        first.export(f"r.{suffix}")
    file = {"file": f"r.{suffix}"}
    again = stated | {"channels": file, "precoders": file | {"scale": False}, "designs": ["given"]}
    again = icprecode.run(again | {"band": {"group": group}}, jobs=1)
    assert np.array_equal(again.channels(), first.channels())
    for name in ("rates", "constellation_shares"):
        assert [row[name] for row in again.rows()] == [row[name] for row in first.rows()]


def test_the_axis_of_the_groups_stands_before_the_matrices(folder):
    results = icprecode.run(scenario(streams=1, **BRIEF), ["mrt"], output="r.h5")
    assert results.precoders("mrt")[0].shape == (3, 2, 1)
    assert np.shape(results.rows()[0]["precoders"][0]["real"]) == (3, 2, 1)
    with h5py.File("r.h5") as file:
        assert file["rates/G1_real"].attrs["axes"] == "design,snr_db,realization,group,tx1,stream1"
        assert file["channels/H12_real"].shape == (1, 5, 2, 2)
    results.export("r.npz")
    with np.load("r.npz") as exported:
        assert exported["G1"].shape == (3, 2, 1, 1, 1, 1)
        assert exported["precoder_axes"] == "group,tx,stream,realization,snr_db,design"


def test_results_of_another_grouping_are_not_reused_and_a_sweep_keeps_both(folder):
    icprecode.run(scenario(**BRIEF), ["mrt"], output="r.h5")
    with pytest.raises(InputError, match="band is"):
        icprecode.run(scenario(group=1, **BRIEF), ["mrt"], output="r.h5")
    for groups in ([1], [1, "all"]):
        icprecode.run(scenario(**BRIEF), ["mrt"], output="s.h5", sweep={"band.group": groups})
    results = icprecode.load("s.h5")
    assert [len(results.precoders("mrt", where=case)[0]) for case in results.cases] == [5, 1]


def test_a_sweep_compares_a_file_with_and_without_a_band(folder):
    np.save("h.npy", MERCURY[0][0].ravel())
    stated = scenario(channels={"file": "h.npy", "axes": ["subcarrier"]}, band=True, users=1)
    rows = icprecode.run(stated, ["none"], sweep={"band": [False, True]}).rows()
    assert [(row["case"], row["realizations"]) for row in rows] == [
        ({"band": False}, 4),
        ({"band": {"group": 1, "power": "equal"}}, 1),
    ]
    assert rows[0]["sum_rate"] == pytest.approx(rows[1]["sum_rate"], abs=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("band={subcarriers: 5}", "band.spacing_khz: is required with channels.profile"),
        ("band.group=6", "band.group: expected at most the band's 5 subcarriers"),
        ("band.group=some", "band.group: expected a number of subcarriers or all"),
        ("band.subcarriers=9000", "8,192"),
        ("band=false", "channels.profile: needs a band"),
        (
            "channels={model: rayleigh, realizations: 1, profile: tdl-a}",
            "delay_spread_ns: is required for tdl-a",
        ),
        ("channels.profile={delays_ns: [0, 1], powers_db: [0]}", "a power for each delay"),
        ("channels={file: h.npy, axes: [realization]}", "`band` needs an axis subcarrier"),
        ("channels={file: h.npy, axes: [subcarrier]}", "expected 4 as in the channels, found 5"),
        ("precoders={file: h.npy, axes: [group]}", "for the band's 3 groups, found 4"),
    ],
)
def test_bad_input_gets_one_clear_line(change, words, folder):
    np.save("h.npy", np.ones(4, complex) * 1j)
    (folder / "s.yaml").write_text(yaml.safe_dump(scenario(**SCALAR)))
    finished = run("rate", "s.yaml", "--design", "none", "--set", change)
    (line,) = finished.err.splitlines()
    assert finished.status == 2 and words in line


def test_arrays_whose_first_axis_could_be_either_are_refused(folder):
    (links,) = drawn(2)
    (folder / "s.yaml").write_text(yaml.safe_dump(scenario(band=True)))
    with pytest.raises(InputError, match="over realizations or over subcarriers"):
        icprecode.run("s.yaml", ["none"], channels=links)
    with pytest.raises(InputError, match="add band=True"):
        icprecode.rate(links, [np.eye(2)] * 2, "qpsk")


def test_the_figure_has_the_power_and_the_rate_of_each_subcarrier():
    stated = {"modulation": "qpsk", "snr_db": 0, "channels": MERCURY, "band": {"power": "shared"}}
    results = icprecode.run(stated, ["waterfilling"])
    of_power, of_rate = (axes.lines[0].get_ydata() for axes in results.plot("band").axes)
    assert of_power == pytest.approx([2.375, 1.625, 0, 0])
    expected = [
        icprecode.rate([[h]], [p**0.5], "qpsk").sum_rate for h, p in ((2, 2.375), (1, 1.625))
    ]
    assert of_rate == pytest.approx([*expected, 0, 0], abs=0.005)
    with pytest.raises(InputError, match="no precoders for a band"):
        icprecode.run(stated | {"channels": [[1]], "band": False}, ["none"]).plot("band")


def test_the_figure_shows_common_messages_and_users_who_take_turns():
    stated = scenario(network="downlink", antennas={"tx": 2, "rx": 1}, common="bpsk", **BRIEF)
    results = icprecode.run(stated, ["tdma", "none"], jobs=1)
    panels = [axes for axes in results.plot("band", designs=["tdma"]).axes if axes.get_visible()]
    assert [axes.get_title().split(",")[0] for axes in panels[:3]] == [
        "user 1",
        "user 2",
        "common message 1",
    ]
    means = [axes.lines[0].get_ydata().mean() for axes in panels if axes.lines]
    assert means[:2] == pytest.approx([0.5, 0.5])
    assert means[2:] == pytest.approx(results.rows()[0]["rates"], abs=0.03)


def test_progress_moves_within_a_band(monkeypatch):
    """The function returns only once the progress of the groups before it has been reported."""
    monkeypatch.setattr(meter, "_POLL_SECONDS", 0.01)
    reported = []
    has_moved = meter.threading.Event()

    def progress(kind, done, total):
        reported.append(done)
        if 0 < done < 1:
            has_moved.set()

    def waiting(problem):
        if len(problem.group_channels[0][0]) == 1:  # the last group
            has_moved.wait(60)
        return [1.0]

    icprecode.run(scenario(**SCALAR, **BRIEF), [waiting], jobs=1, progress=progress)
    assert has_moved.is_set() and reported == sorted(reported) and reported[-1] == 1


def test_a_dry_run_scales_one_group_to_a_band_that_is_too_long_to_time(folder, monkeypatch):
    def probe(task):
        (item,) = task.items.values()
        return 1.0 if item.known.channel.groups == 1 else None

    monkeypatch.setattr(forecast, "_probe", probe)
    (folder / "s.yaml").write_text(yaml.safe_dump(scenario(2400, 12, designs=["optimized", "rzf"])))
    search, closed_form = timed_rows("rate", "s.yaml", "--dry-run")
    assert closed_form["core_seconds"] == pytest.approx(200)
    assert 20 < search["core_seconds"] < 100 and not search["measured"]
