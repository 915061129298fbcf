"""The rates of the `gaussian` and `mmse` receivers, against their formulas written out plainly."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, logsumexp

import icprecode
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.constellation import custom, named
from icprecode.model.detectors import DETECTORS
from icprecode.model.matrices import complex_normal
from icprecode.rates.sampled import estimate
from icprecode.rates.settings import RateSettings
from tests.commands import rows, run
from tests.literal import hermite_noise
from tests.paper import CONFIGS, PRINTED, TWO_USERS, effective_channel, make_system, rayleigh

OFF_CENTER = custom([0, 1, 2j, 1 + 1j])
TWISTED = custom([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j, 3 + 1j, -3 + 1j, -3 - 1j, 3 - 1j])
CASES = list(product(["gaussian", "mmse"], [False, True]))


def uneven(receiver, snr_db=6):
    links = rayleigh(5, [2, 3, 1], [2, 3, 2])
    system = make_system(links, ["16qam", OFF_CENTER, TWISTED], snr_db, [1, 3, 2], None, [1, 2, 3])
    return replace(system, detector=DETECTORS[receiver]), system.random_precoders(
        np.random.default_rng(0)
    )


def plain_rates(system, precoders, bitwise, count, rng):
    """Each user's samples of the generalized mutual information, shape (users, count)."""
    points = [alphabet.points for alphabet in system.alphabets]
    means, variances = np.array([p.mean() for p in points]), np.array([p.var() for p in points])
    found = np.zeros((system.num_users, count))
    for j, rx in enumerate(system.users.rx):
        a, own = (
            effective_channel(system, precoders, j),
            np.flatnonzero(system.owner == j),
        )
        labels = np.array([rng.integers(len(p), size=count) for p in points])
        y = a @ [p[row] for p, row in zip(points, labels)] + complex_normal(rng, (rx, count))
        for wanted in own[:, None] if system.detector.name == "mmse" else [own]:
            rest = np.setdiff1d(range(len(points)), wanted)
            inverse = np.linalg.inv(np.eye(rx) + a[:, rest] * variances[rest] @ a[:, rest].conj().T)
            centered = y - (a[:, rest] @ means[rest])[:, None]
            tried = np.array(list(product(range(len(points[own[0]])), repeat=len(wanted))))
            if system.detector.name == "mmse":  # the unbiased filter, and the variance of its error
                row = a[:, wanted].conj().T @ inverse
                sinr = (row @ a[:, wanted]).real.item()
                logs = -sinr * abs(row @ centered / sinr - points[own[0]][tried]) ** 2
            else:
                misses = centered - (points[own[0]][tried] @ a[:, wanted].T)[:, :, None]
                logs = -np.einsum("mrn,rs,msn->mn", misses.conj(), inverse, misses).real
            differ = tried[:, :, None] ^ labels[wanted]
            width = int(system.users.constellations[j].bits)
            agree = [~differ.any(axis=1)]
            if bitwise:
                agree = [
                    differ[:, s] >> b & 1 == 0 for s in range(len(wanted)) for b in range(width)
                ]
            for same in agree:
                nats = logsumexp(logs, 0, same) - logsumexp(logs, 0) - np.log(same.mean(axis=0))
                found[j] += nats / np.log(2)
    return found


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("receiver", "bitwise"), CASES)
def test_rates_agree_with_plain_monte_carlo(receiver, bitwise):
    (system, precoders), rng = uneven(receiver), np.random.default_rng(1)
    plain = plain_rates(system, precoders, bitwise, 20_000, rng)
    ours = estimate(system, system.users.own_terms, precoders, RateSettings(), rng, bitwise)
    errors = np.hypot(plain.std(axis=1) / 20_000**0.5, ours.rates_stderr)
    assert (abs(ours.rates - plain.mean(axis=1)) < 3.5 * errors).all() and errors.max() < 0.015


@pytest.mark.parametrize(("receiver", "bitwise"), CASES)
def test_gradients_agree_with_finite_differences(receiver, bitwise):
    (system, precoders), rng = uneven(receiver), np.random.default_rng(2)
    settings = DesignSettings(metric="bitwise" if bitwise else "symbol")
    objective = settings.problem(system).draw(256, rng)
    for _ in range(3):
        steps = [1e-6 * g for g in system.random_precoders(rng)]
        up, down = (
            objective.values([g + s * d for g, d in zip(precoders, steps)]) for s in (1, -1)
        )
        slope = 2 * sum(np.vdot(d, s).real for d, s in zip(objective(precoders)[1], steps))
        assert (up - down) / 2 == pytest.approx(slope, rel=1e-5)


def rates(links, precoders, modulation, **keys):
    found = icprecode.rate(links, precoders, modulation, rate={"stderr": 0.002}, **keys)
    return found.rates


@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
def test_without_interference_the_receivers_equal_map(metric):
    links = TWO_USERS * np.eye(2)[:, :, None, None]
    modes = [np.linalg.svd(links[j, j]).Vh.conj().T * [1.5, 2] for j in range(2)]
    for receiver, precoders in (("gaussian", PRINTED["qpsk"]), ("mmse", modes)):
        expected = rates(links, precoders, ["qpsk", "8psk"], metric=metric)
        found = rates(links, precoders, ["qpsk", "8psk"], metric=metric, receiver=receiver)
        assert found == pytest.approx(expected, abs=0.007)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("scale", [0.3, 1, 4, 1e3, 1e9])
def test_neither_exceeds_map(metric, scale):
    precoders = [scale * g for g in PRINTED["qpsk"]]
    best = rates(TWO_USERS, precoders, "qpsk", metric=metric)
    for receiver in ("gaussian", "mmse"):
        found = rates(TWO_USERS, precoders, "qpsk", metric=metric, receiver=receiver)
        assert (found < best + 0.007).all() and (found > 0).all()


def test_coinciding_points_stay_together_at_any_snr():
    # The sum of two BPSK streams has three levels, and an entropy of 1.5 bit.
    found = rates([[[[0.3, 0.3]]]], [1e9 * np.eye(2)], "bpsk", receiver="gaussian")
    assert found == pytest.approx(1.5, abs=0.005)


def test_limits_are_named():
    links, precoders = [[np.eye(3)]], [np.eye(3)]
    with pytest.raises(InputError, match=r"2\^18 symbol vectors .* 2\^16; use mmse"):
        rates(links, precoders, "64qam", receiver="gaussian")
    with pytest.raises(InputError, match=r"needs rate\.method: sum or auto"):
        icprecode.rate(links, precoders, "qpsk", receiver="mmse", rate={"method": "beam"})


def test_the_receiver_steers_the_search_the_detector_and_reuse(folder):
    scenario = [CONFIGS / "two_user_qpsk.yaml", "--snr", 5, "--design", "optimized"]
    (ours,) = rows("rate", *scenario, "--set", "receiver=mmse")
    for_map = icprecode.optimize(TWO_USERS, "qpsk", 5).precoders
    assert ours["receiver"] == "mmse"
    assert ours["sum_rate"] > rates(TWO_USERS, for_map, "qpsk", receiver="mmse").sum() + 0.1
    assert 'receiver is null, not "mmse"' in run("rate", *scenario).err
    short = ["--set", "ber={code: {length: 96}, max_frames: 8}", "--set", "receiver=mmse"]
    assert [row["detector"] for row in rows("ber", *scenario, *short)] == ["mmse"]


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [10, 11, 12])
def test_a_design_for_the_gaussian_detector_has_no_errors_with_it(snr_db, folder):
    keys = ["--set", "receiver=gaussian", "--set", "ber.max_frames=200", "--design", "optimized"]
    (row,) = rows("ber", CONFIGS / "two_user_qpsk.yaml", "--snr", snr_db, *keys)
    assert (row["detector"], row["frames"], row["bit_errors"]) == ("gaussian", 400, 0)


@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("receiver", ["gaussian", "mmse"])
@pytest.mark.parametrize(
    ("modulation", "cross", "snr_db"), [("qpsk", 0.7, 20), ("bpsk", 3, 10), ("4pam", 0.2, 18)]
)
def test_the_best_scaling_is_that_of_a_plain_search(modulation, cross, snr_db, receiver, metric):
    points = named(modulation).points * 10 ** (snr_db / 20)
    noise, weights = hermite_noise(40)(1)
    y = points[:, None, None] + cross * points[:, None] + noise[:, 0]  # (sent, other, noise)
    logs = -(abs(y[..., None] - points) ** 2) / (1 + np.mean(abs(cross * points) ** 2))
    sent = np.arange(len(points))
    if metric == "symbol":
        tests = [(logs, sent)]
    else:
        bits = [sent >> place & 1 for place in range(len(points).bit_length() - 1)]
        tests = [
            (np.stack([logsumexp(logs[..., b == v], -1) for v in (0, 1)], -1), b) for b in bits
        ]

    def gmi(s):
        each = (
            log_softmax(s * q, -1)[sent, ..., right] + np.log(q.shape[-1]) for q, right in tests
        )
        return sum(nats.mean(axis=(0, 1)) @ weights for nats in each) / np.log(2)

    keys = {"receiver": receiver, "metric": metric, "rate": {"best_scaling": True, "stderr": 5e-4}}
    found = icprecode.rate([[1, cross], [cross, 1]], [10 ** (snr_db / 20)] * 2, modulation, **keys)
    best = -minimize_scalar(lambda x: -gmi(np.exp(x)), bounds=np.log([0.05, 50])).fun
    assert found.rates == pytest.approx([best] * 2, abs=0.002)
    if modulation != "4pam":
        assert best == pytest.approx({"qpsk": 1.993, "bpsk": 0.073}[modulation], abs=0.002)


def test_the_best_scaling_changes_no_map_rate():
    scenario = {"modulation": "qpsk", "snr_db": 15, "channels": [[1, 0.7], [0.7, 1]]}
    sweep = {"receiver": ["map", "mmse"], "rate.best_scaling": [False, True]}
    found = icprecode.run(scenario, "none", sweep=sweep, jobs=1).rows()
    assert found[0]["rates"] == found[1]["rates"]
    assert found[3]["sum_rate"] > found[2]["sum_rate"] + 0.02
    assert [row["best_scaling"] for row in found] == [False, True] * 2
