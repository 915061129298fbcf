"""Mismatched receivers are rated, climbed and simulated at the best exponent of their GMI."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, logsumexp, ndtri
from scipy.stats import qmc

import icprecode
from icprecode.model.constellation import named
from icprecode.model.matrices import complex_normal
from icprecode.rates import mismatched
from tests.paper import rayleigh
from tests.problems import problem_of

STRONG = [[1, 0.9], [0.9, 1]]
UNSCALED = {"best_scaling": False}


def random_case(seed):
    """Two users on one or three subcarriers, with every receiver and metric in turn."""
    rng = np.random.default_rng([41, seed])
    receiver, metric = list(product(["mmse", "gaussian"], ["symbol", "bitwise"]))[seed % 4]
    modulation = str(rng.choice(["bpsk", "qpsk", "qpsk", "8psk", "16qam"]))
    rx, tx = rng.integers(1, 3, 2)
    streams = int(rng.integers(1, tx + 1)) if modulation.endswith("psk") else 1
    links = complex_normal(rng, (2, 2, 3 if seed % 5 == 0 else 1, rx, tx))
    amplitudes = 10 ** (rng.uniform(0, 25, 2) / 20)
    precoders = [a * complex_normal(rng, (tx, streams)) / np.sqrt(tx * streams) for a in amplitudes]
    return links, precoders, modulation, {"receiver": receiver, "metric": metric, "band": True}


def plain_decisions(gains, wanted, points, bitwise, rng):
    """The log-metrics (samples, hypotheses) and the right one, of each decision."""
    rx, columns = gains.shape
    uniform = qmc.Sobol(columns + 2 * rx, seed=rng).random(1 << 15)
    sent = (uniform[:, :columns] * len(points)).astype(int)
    noise = ndtri(uniform[:, columns:].clip(1e-12)) @ np.kron([[1], [1j]], np.eye(rx)) / np.sqrt(2)
    others = np.delete(gains, wanted, axis=1)
    inverse = np.linalg.inv(np.eye(rx) + others @ others.conj().T)
    vectors = np.array(list(product(points, repeat=len(wanted))))
    misses = (points[sent] @ gains.T + noise)[:, None] - vectors @ gains[:, wanted].T
    logs = -np.einsum("nmi,nmi->nm", misses.conj(), misses @ inverse.T).real
    right = np.ravel_multi_index(sent[:, wanted].T, [len(points)] * len(wanted))
    if not bitwise:
        return [(logs, right)]
    bits = [np.arange(len(vectors)) >> k & 1 for k in range(len(vectors).bit_length() - 1)]
    return [
        (np.stack([logsumexp(logs[:, b == v], axis=1) for v in (0, 1)], axis=1), b[right])
        for b in bits
    ]


def plain_rate(links, precoders, modulation, keys, user):
    rng = np.random.default_rng(0)
    streams = precoders[0].shape[1]
    own = list(range(user * streams, (user + 1) * streams))
    groups = [[column] for column in own] if keys["receiver"] == "mmse" else [own]
    subcarriers = np.concatenate([h @ g for h, g in zip(links[user], precoders)], axis=-1)
    points = named(modulation).points
    decisions = [
        each
        for gains, wanted in product(subcarriers, groups)
        for each in plain_decisions(gains, wanted, points, keys["metric"] == "bitwise", rng)
    ]

    def loss(log_exponent):
        nats = 0.0
        for logs, right in decisions:
            chances = log_softmax(np.exp(log_exponent) * logs, axis=1)
            nats += chances[np.arange(len(right)), right].mean() + np.log(logs.shape[1])
        return -nats / np.log(2) / len(subcarriers)

    return -minimize_scalar(loss, bounds=(-3, 6), options={"xatol": 0.01}).fun


CASES = [seed if seed < 4 else pytest.param(seed, marks=pytest.mark.slow) for seed in range(40)]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", CASES)
def test_the_rate_is_that_of_a_plain_search_over_the_exponent(seed):
    links, precoders, modulation, keys = random_case(seed)
    found = icprecode.rate(links, precoders, modulation, rate={"stderr": 1e-3}, **keys)
    plain = [plain_rate(links, precoders, modulation, keys, user) for user in (0, 1)]
    assert found.rates == pytest.approx(plain, abs=0.005)


@pytest.mark.parametrize("seed", range(40))
def test_the_gradient_equals_finite_differences(seed):
    links, precoders, modulation, keys = random_case(seed)
    keys |= {"band": {"group": "all"}, "streams": precoders[0].shape[1]}
    problem = problem_of({"channels": links, "modulation": modulation, "snr_db": 0} | keys)
    rng = np.random.default_rng(seed)
    steps = [1e-5 * complex_normal(rng, g.shape) for g in precoders]
    up, down = (problem.rates([g + s * d for g, d in zip(precoders, steps)]) for s in (1, -1))
    slope = 2 * sum(np.vdot(d, s).real for d, s in zip(problem.gradient(precoders), steps))
    assert (up - down).sum() / 2 == pytest.approx(slope, rel=1e-3, abs=1e-11)


def test_the_gradient_on_arrays_follows_the_reported_rate():
    keys = {"receiver": "mmse", "rate": {"stderr": 2e-4}}
    up, down = (icprecode.rate(STRONG, [10, g], "qpsk", **keys).sum_rate for g in (10.1, 9.9))
    (_, (slope,)) = icprecode.rate_gradient(STRONG, [10, 10], "qpsk", **keys)
    assert 2 * slope[0].real == pytest.approx((up - down) / 0.2, abs=0.02)
    (_, (unscaled,)) = icprecode.rate_gradient(
        STRONG, [10, 10], "qpsk", **keys | {"rate": UNSCALED}
    )
    assert abs(unscaled[0] - slope[0]) > 0.03


@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
def test_metrics_that_are_too_many_to_keep_give_the_same_numbers(metric, monkeypatch):
    links, precoders, modulation, keys = random_case(5)

    def gradient():
        return icprecode.rate_gradient(links, precoders, modulation, **keys | {"metric": metric})

    kept = gradient()
    monkeypatch.setattr(mismatched, "_MOST_KEPT_METRICS", 0)
    assert np.array(gradient()) == pytest.approx(np.array(kept), rel=1e-9)


def test_the_search_does_not_lead_where_only_the_unscaled_bound_would():
    """The sum rate 2.972 is by quadrature."""
    for design in ("optimized", "none"):
        found = icprecode.design(design, STRONG, "qpsk", 20, receiver="mmse")
        assert found.estimate.sum_rate == pytest.approx(2.972, abs=0.01)
    unscaled = icprecode.design("none", STRONG, "qpsk", 20, receiver="mmse", rate=UNSCALED)
    assert unscaled.estimate.sum_rate == pytest.approx(2.28, abs=0.01)


@pytest.mark.slow
def test_the_search_of_a_band_climbs_the_rate_at_the_bands_exponent():
    """No simple design has the best phases here."""
    links = STRONG * np.exp(0.3j * np.eye(2))
    keys = {"receiver": "mmse", "optimizer": {"effort": "quick"}}
    flat = icprecode.optimize(links, "qpsk", 20, **keys).estimate.sum_rate
    four = np.multiply.outer(links, np.ones((4, 1, 1)))
    band = icprecode.optimize(four, "qpsk", 20, band=True, **keys).estimate.sum_rate
    assert flat > 2.8 and band == pytest.approx(flat, abs=0.02)


@pytest.mark.parametrize("detector", ["mmse", "gaussian"])
def test_scaled_llrs_deliver_what_the_best_exponent_predicts(detector):
    links = [[1, 0.75], [0.75, 1]]
    keys = {"receiver": detector, "throughput": {"slot": 1200, "frames": 40}}
    scaled = icprecode.throughput(links, [10, 10], "qpsk", **keys)
    unscaled = icprecode.throughput(links, [10, 10], "qpsk", rate=UNSCALED, **keys)
    assert scaled.throughput == pytest.approx(scaled.predicted_throughput, rel=0.03)
    assert scaled.throughput > unscaled.throughput + 0.4


def test_a_fixed_code_decodes_only_with_scaled_llrs():
    link = {"code": {"family": "nr", "rate": 0.62, "length": 2400}, "max_frames": 16}
    call = [[1, 0.87], [0.87, 1]], [10, 10], "qpsk"
    assert icprecode.ber(*call, ber=link | {"detectors": "mmse"}).fer < 0.1
    assert icprecode.ber(*call, ber=link | {"detectors": "mmse"}, rate=UNSCALED).fer > 0.9


@pytest.mark.parametrize("keys", [{}, {"codewords": "per-stream"}, {"band": True}], ids=str)
def test_gaussian_inputs_are_rated_for_the_linear_receiver_too(keys):
    links = np.array(rayleigh(3, [3, 3], [2, 2]))
    precoders = 3 * complex_normal(np.random.default_rng(0), (2, 2, 2))
    expected = np.zeros(2)
    for user, stream in product((0, 1), repeat=2):
        gains = np.hstack(links[user] @ precoders)
        gone = (
            range(2 * user, 2 * user + stream + 1) if "codewords" in keys else [2 * user + stream]
        )
        others = np.delete(gains, gone, axis=1)
        h = gains[:, 2 * user + stream]
        sinr = h.conj() @ np.linalg.solve(np.eye(3) + others @ others.conj().T, h)
        expected[user] += np.log2(1 + sinr.real)
    channels = links[:, :, None].repeat(2, axis=2) if "band" in keys else links
    found = icprecode.gaussian_rates(channels, precoders, receiver="mmse", **keys)
    assert found == pytest.approx(expected)
    is_joint = found == pytest.approx(icprecode.gaussian_rates(links, precoders))
    assert is_joint == ("codewords" in keys)


@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("method", ["sum", "auto"])
@pytest.mark.parametrize("cross", [0.3, 0.5, 0.7])
def test_interference_that_never_causes_an_error_costs_nothing(cross, method, metric):
    keys = {"receiver": "mmse", "metric": metric, "rate": {"method": method}}
    found = icprecode.rate([[1, cross], [cross, 1]], [40, 40], "qpsk", **keys)
    assert found.sum_rate == pytest.approx(4, abs=3e-4)
