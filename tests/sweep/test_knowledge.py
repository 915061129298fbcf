"""Transmitters that know the channels only by an estimate."""

import gc
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

import icprecode
from icprecode.designs import choosing
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.link.counts import ErrorLog, summarize
from icprecode.model.channel import Channel
from icprecode.model.knowledge import possible_channels
from icprecode.scenario.load import load_scenario
from icprecode.sweep import tasks
from tests.commands import rows, run, timeless
from tests.paper import TWO_USERS

CHEAP = {"modulation": "bpsk", "snr_db": 5, "rate": {"stderr": 0.05}}
CHEAP |= {"optimizer": {"starts": 2, "max_iterations": 3, "effort": "quick"}}
CHEAP |= {"ber": {"code": {"length": 96}, "max_frames": 12}}
RAYLEIGH = {"model": "rayleigh", "realizations": 3}
FIXED = {f"H{j + 1}{i + 1}": TWO_USERS[j, i].tolist() for j in range(2) for i in range(2)}


def study(channels, designs, command="rate", output=None, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scenario = CHEAP | keys | {"channels": channels}
        return icprecode.run(scenario, designs, command=command, jobs=1, output=output)


def moment(a, b):
    a, b = a.reshape(len(a), -1), b.reshape(len(b), -1)
    return a.T @ b.conj() / len(a)


@pytest.mark.parametrize("share", [0.1, 0.7, 1])
def test_estimate_and_error_have_the_stated_moments(share):
    channels = {"model": "rician", "k_factor_db": 3, "realizations": 40_000, "csi_error": share}
    channels |= {"tx_correlation": "0.6+0.3j", "rx_correlation": 0.5, "cross_gain_db": -4}
    channels |= {"gain_db": [[0, 3], [-6, 10]]}
    scenario = load_scenario(CHEAP | {"channels": channels, "antennas": {"tx": [2, 3], "rx": 2}})
    drawn = possible_channels(scenario.known(0, 0).channel, 40_000, np.random.default_rng(0)).links
    for (j, i), gain_db in np.ndenumerate([[0, -1], [-10, 10]]):
        truth, estimate = scenario.channels[j][i], scenario.knowledge.estimates[j][i]
        power = 10 ** (gain_db / 10) / (1 + 10**0.3)
        mean, error = np.sqrt(10**0.3 * power), truth - estimate
        law, close = moment(truth - mean, truth - mean), {"abs": 0.02 * power}
        assert law.diagonal() == pytest.approx(power, **close) and abs(law[0, 1]) > 0.6 * power
        assert moment(error, error) == pytest.approx(share * law, **close)
        assert moment(estimate - mean, estimate - mean) == pytest.approx((1 - share) * law, **close)
        assert moment(error, estimate) == pytest.approx(0, **close)
        believed = drawn[j][i] - estimate[0]  # the errors that `robust` designs for
        assert moment(believed, believed) == pytest.approx(share * law, abs=0.03 * power)


def test_normalized_links_have_the_stated_powers():
    channels = RAYLEIGH | {"realizations": 20_000, "normalize": True, "csi_error": 0.3}
    scenario = load_scenario(CHEAP | {"channels": channels, "antennas": {"tx": [2, 4], "rx": 3}})
    truth, estimate = scenario.channels[0][1], scenario.knowledge.estimates[0][1]
    assert np.mean(abs(truth - estimate) ** 2) == pytest.approx(0.3 / 4, rel=0.02)
    assert moment(truth - estimate, estimate) == pytest.approx(0, abs=0.004)


def test_a_written_link_is_the_truth_and_sets_the_random_power():
    channels = FIXED | {"csi_error": 0.2, "csi_draws": 20_000, "cross_gain_db": -20}
    scenario = load_scenario(CHEAP | {"channels": channels})
    truth, estimate = scenario.channels[1][0], scenario.knowledge.estimates[1][0]
    assert truth == pytest.approx(np.tile(0.1 * TWO_USERS[1, 0], (20_000, 1, 1)))
    power = np.mean(abs(truth) ** 2)
    assert np.mean(abs(truth - estimate) ** 2) == pytest.approx(0.2 * power, rel=0.02)
    assert np.mean((truth - estimate) * estimate.conj()) == pytest.approx(0, abs=0.005 * power)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["rate", "ber"])
def test_no_error_gives_the_numbers_of_a_run_without_the_key(command):
    designs = ["optimized", "robust", "slnr"]
    plain, zero, some = (
        study(RAYLEIGH | more, designs, command)
        for more in ({}, {"csi_error": 0, "csi_draws": 4}, {"csi_error": 0.5})
    )
    assert timeless(zero.rows(command)) == timeless(plain.rows(command))
    assert timeless(some.rows(command)) != timeless(plain.rows(command))
    np.testing.assert_equal(plain.precoders("robust"), plain.precoders("optimized"))
    np.testing.assert_equal(some.channels(), plain.channels())


def matched(problem):
    beams = [row[j].conj().T + 1e-9 for j, row in enumerate(problem.channels)]
    return [g * p**0.5 / np.linalg.norm(g) for g, p in zip(beams, problem.power)]


def arrays_within(*roots):
    seen, waiting = set(), list(roots)
    while waiting:
        if id(each := waiting.pop()) not in seen and not (callable(each) or type(each) is type(gc)):
            seen.add(id(each))
            if isinstance(each, np.ndarray):
                yield each
                waiting.append(each.base)
            waiting += gc.get_referents(each)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("design", [*sorted(DESIGNS.keys() - {"given"}), matched])
def test_no_design_can_see_the_true_channel(design, monkeypatch):
    """Nothing that a design is handed holds the truth, and another truth changes no precoder."""
    keys = {"users": 3, "antennas": {"tx": 3, "rx": 1} if design == "zero-forcing" else None}
    channels = {"model": "rayleigh", "realizations": 1, "csi_error": 0.3}
    first, item, handed = study(channels, [design], **keys), tasks.RateTask._item, []

    def with_another_truth(task, index, realization, *designed):
        old = task.items[realization]
        handed.extend(arrays_within(old.known, old.settings))
        links = [[2 * h[:, ::-1, ::-1] for h in row] for row in old.truth.channel.links]
        task.items[realization] = replace(old, truth=old.truth.on(Channel(links)))
        return item(task, index, realization, *designed)

    monkeypatch.setattr(tasks.RateTask, "_item", with_another_truth)
    second, (name,) = study(channels, [design], **keys), first.designs
    np.testing.assert_equal(second.precoders(name), first.precoders(name))
    assert second.rows()[0]["rates"] != first.rows()[0]["rates"]
    assert any(np.isin(first.channels(estimated=True), a).any() for a in handed)
    assert not any(np.isin(first.channels(), a).any() for a in handed)


def test_rates_are_those_of_the_true_channel():
    results = study(RAYLEIGH | {"csi_error": 0.4}, ["slnr"])
    precoders, sums = results.precoders("slnr"), []
    for r, (truth, estimate) in enumerate(
        zip(results.channels(), results.channels(estimated=True))
    ):
        expected = icprecode.design("slnr", estimate, "bpsk", 5).precoders
        assert np.array([g[r] for g in precoders]) == pytest.approx(np.array(expected))
        sums.append(icprecode.gaussian_rates(truth, expected).sum())
    assert results.rows()[0]["gaussian_sum_rate"] == pytest.approx(np.mean(sums))


def test_without_any_estimate_every_design_sends_and_is_made_once(monkeypatch):
    made, make = [], choosing.designed

    def counting(entry, *arguments):
        if sys._getframe(1).f_globals is vars(tasks):  # and not a design that builds on another
            made.append(entry)
        return make(entry, *arguments)

    monkeypatch.setattr(choosing, "designed", counting)
    designs = [*(DESIGNS.keys() - {"given"}), matched]
    results = study(RAYLEIGH | {"csi_error": 1}, designs, users=3)
    assert not results.channels(estimated=True).any() and len(made) == len(designs)
    for row in results.rows():
        powers = np.array([np.sum(abs(g) ** 2, (1, 2)) for g in results.precoders(row["design"])])
        limit = 10**0.5 * (3 if row["design"].startswith("tdma") else 1)
        assert powers.max() <= limit * (1 + 1e-9) and (powers == powers[:, :1]).all()
        assert row["realizations"] == 3 and row["sum_rate"] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.3, 1])
def test_shards_and_extensions_change_nothing(folder, share):
    channels = RAYLEIGH | {"csi_error": share, "csi_draws": 2}
    Path("s.yaml").write_text(yaml.safe_dump(CHEAP | {"channels": channels, "designs": ["robust"]}))
    whole = rows("rate", "s.yaml", "-o", "whole.h5")
    assert run("rate", "s.yaml", "--dry-run").status == 0
    rows("rate", "s.yaml", "--set", "channels.realizations=1")
    rows("rate", "s.yaml", "--shard", "1/2")
    assert rows("rate", "s.yaml") == whole and whole[0]["realizations"] == 6
    refused = run("rate", "s.yaml", "--set", "channels.csi_error=0.5")
    assert refused.status == 2 and "channels.csi_error is 0.5" in refused.err

    estimates = icprecode.load("results/s.h5").channels(estimated=True)
    with h5py.File("results/s.h5") as file:
        np.testing.assert_equal(file["estimates/H21_real"][()], estimates[:, 1, 0].real)
    for name in ("s.npz", "s.mat", "s.csv"):
        assert run("export", "results/s.h5", "-o", name).status == 0
    np.testing.assert_equal(np.load("s.npz")["estimate_H21"][..., 5], estimates[5, 1, 0])
    for name in ("s.npz", "s.mat", "s.csv", "results/s.h5"):
        assert icprecode.channels(file=name) == pytest.approx(icprecode.channels(**channels))


def test_repeats_of_a_channel_are_not_counted_as_independent():
    once, repeated = (
        study(RAYLEIGH | {"realizations": 8, "csi_error": 0.1, "csi_draws": n}, ["none"]).rows()[0]
        for n in (1, 10)
    )
    assert repeated["gaussian_sum_rate_stderr"] == pytest.approx(once["gaussian_sum_rate_stderr"])
    for ours, theirs in zip(repeated["outage"], once["outage"]):
        assert [ours["low"], ours["high"]] == pytest.approx(
            [theirs["low"], theirs["high"]], abs=0.1
        )
    log = ErrorLog.empty(1).extended(np.repeat([[0], [9], [0], [3], [0]], 4, axis=0))
    grouped = ErrorLog.empty(1).extended(np.tile([[0], [9], [0], [3], [0]], (4, 1)))
    assert summarize(log, 72, 20, repeats=4) == summarize(grouped, 72, 5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"csi_error": 1.5}, "channels.csi_error"),
        ({"csi_draws": 3}, "needs channels.csi_error"),
        ({"csi_error": 0.1, "csi_draws": 10**6}, "the limit is 1,000,000"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(CHEAP | {"channels": RAYLEIGH | keys})
