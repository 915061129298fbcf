"""The linear receiver's rates without samples, against a plain sum over all symbols."""

from itertools import product

import numpy as np
import pytest
import scipy

import icprecode
from icprecode.api.calls import Given
from icprecode.model.constellation import label_bits, named
from icprecode.model.matrices import complex_normal
from icprecode.rates.linear.information import ExactRates, ModelRates

MMSE = {"receiver": "mmse"}


def plain_gmi(gains, names, bitwise, exponent=None):
    """That of the first column, from all symbol vectors and a fine grid of the filtered noise."""
    points = [named(name).points for name in names]
    own, others = gains[:, 0], gains[:, 1:]
    f = np.linalg.solve(np.eye(len(own)) + others @ others.conj().T, own)
    sinr = np.vdot(f, own).real
    axis = np.linspace(-6, 6, 41)
    noise = (axis[:, None] + 1j * axis).ravel() / np.sqrt(2)
    shares = scipy.special.softmax(-(abs(noise) ** 2))
    labels = np.array(list(product(*(range(len(each)) for each in points))))
    symbols = np.transpose([each[column] for each, column in zip(points, labels.T)])
    z = ((symbols @ (f.conj() @ gains))[:, None] + np.linalg.norm(f) * noise) / sinr
    metrics = -sinr * abs(z[..., None] - points[0]) ** 2
    if bitwise:
        bits = label_bits(len(points[0])).astype(bool)
        sums = [[scipy.special.logsumexp(metrics[..., b == v], -1) for b in bits] for v in (0, 1)]
        wrong = np.subtract(*sums) * (2 * bits[:, labels[:, 0], None] - 1)
    else:
        metrics -= metrics[np.arange(len(labels)), :, labels[:, 0]][..., None]

    def loss(log_exponent):
        s = np.exp(log_exponent)
        nats = (
            np.logaddexp(0, s * wrong).sum(0)
            if bitwise
            else scipy.special.logsumexp(s * metrics, -1)
        )
        return nats.mean(axis=0) @ shares / np.log(2)

    if exponent:
        return np.log2(len(points[0])) - loss(np.log(exponent))
    best = scipy.optimize.minimize_scalar(loss, bounds=(-2, 4), options={"xatol": 1e-4})
    return np.log2(len(points[0])) - best.fun


@pytest.mark.mostly_slow
@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("best_scaling", [True, False])
@pytest.mark.parametrize(
    ("names", "rx", "snr_db"),
    [
        (["qpsk", "qpsk"], 1, 12),
        (["16qam", "qpsk"], 1, 18),
        (["qpsk", "16qam", "bpsk"], 2, 10),
        (["8qam", "4pam", "qpsk"], 2, 14),
        (["bpsk", "bpsk", "bpsk"], 1, 8),
    ],
)
def test_the_rate_is_that_of_a_plain_sum(names, rx, snr_db, best_scaling, metric):
    users = len(names)
    links = complex_normal(np.random.default_rng(snr_db), (users, users, rx, 1))
    links[0, 1:] *= 0.4
    precoders = np.full((users, 1, 1), 10 ** (snr_db / 20))
    keys = MMSE | {"metric": metric, "rate": {"best_scaling": best_scaling}}
    found = icprecode.rate(links, precoders, names, **keys)
    gains = links[0, :, :, 0].T * precoders[0, 0, 0]
    expected = plain_gmi(gains, names, metric == "bitwise", None if best_scaling else 1)
    assert found.method == "quadrature" and found.rates_stderr[0] < 1e-3
    assert found.rates[0] == pytest.approx(expected, abs=1e-5 + found.rates_stderr[0])


def random_link(keys, seed):
    rng = np.random.default_rng(seed)
    links = complex_normal(rng, (2, 2, *[3] * ("band" in keys), 2, 2))
    return links, 4 * complex_normal(rng, (2, 2, 2))


KEYS = [
    {"modulation": "256qam"},
    {"modulation": ["8qam", "bpsk"], "metric": "bitwise"},
    {"modulation": "16qam", "codewords": "per-stream", "decoding": "successive"},
    {"modulation": "16qam", "band": True, "metric": "bitwise"},
]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("keys", KEYS[::-1])
def test_samples_agree(keys):
    link = random_link(keys, 1)
    exact = icprecode.rate(*link, **MMSE, **keys)
    sampled = icprecode.rate(*link, **MMSE, **keys, rate={"method": "sum", "stderr": 0.003})
    assert (exact.method, sampled.method) == ("quadrature", "sum")
    assert abs(exact.rates - sampled.rates).max() < 4 * sampled.rates_stderr.max()


@pytest.mark.parametrize("kind", [ExactRates, ModelRates])
@pytest.mark.parametrize("keys", [*KEYS, {"modulation": "64qam", "metric": "throughput"}])
def test_the_gradient_is_that_of_finite_differences(keys, kind):
    keys = MMSE | keys
    given = Given.of(*random_link(keys, 2), keys.pop("modulation"), keys)
    system, sent = given.link()
    problem = given.scenario.design.problem(system)
    terms = problem.region.plans.terms
    rates = kind(system, terms, problem.bitwise, problem.throughput, 64)
    weights = np.arange(1.0, len(terms) + 1)[None]
    gradient = system.gradient(terms, rates(sent.precoders)[1], weights)
    steps = [0.02 * d / np.linalg.norm(gradient) for d in gradient]
    moved = [[g + sign * step for g, step in zip(sent.precoders, steps)] for sign in (1, -1)]
    ahead, behind = (np.sum(rates(each, False)[0] * weights) for each in moved)
    promised = sum(2 * np.vdot(d, step).real for d, step in zip(gradient, steps))
    assert (ahead - behind) / 2 == pytest.approx(promised, rel=0.02)


@pytest.mark.parametrize("name", ["bpsk", "8qam", "64qam", "1024qam"])
@pytest.mark.parametrize("snr_db", [-20, 3, 17, 31])
def test_without_interference_the_model_is_the_mutual_information(name, snr_db):
    precoders = [np.full((1, 1), 10 ** (snr_db / 20) + 0j)]
    system, _ = Given.of([[1]], precoders, name, dict(MMSE)).link()
    modelled = ModelRates(system, system.users.own_terms, bitwise=False)(precoders, False)[0]
    expected = icprecode.rate([[1]], precoders, name, rate={"method": "grid", "stderr": 1e-5})
    assert modelled.item() == pytest.approx(expected.sum_rate, abs=2e-4)


@pytest.mark.parametrize(
    ("modulation", "amplitude"), [("8psk", 3), ("32qam", 3), ("qpsk", 1e3), ("qpsk", 1e5)]
)
def test_samples_serve_where_the_quadrature_cannot(modulation, amplitude):
    found = icprecode.rate([[1, 0.5], [0.5, 1]], [amplitude] * 2, modulation, **MMSE)
    assert found.method == "sum"
    if amplitude > 3:  # the interference never reaches a neighbor's region
        assert found.sum_rate == pytest.approx(4, abs=0.003)


def test_samples_serve_a_user_whose_later_stream_is_no_qam():
    keys = MMSE | {"codewords": "per-stream", "metric": "bitwise"}
    found = icprecode.rate(
        [[np.eye(2)]], [np.diag([0.5, 30])], {"choose": ["qpsk", "8psk"]}, **keys
    )
    assert (found.constellations, found.method) == (("qpsk", "8psk"), "sum")
