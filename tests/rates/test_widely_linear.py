"""Widely linear precoders, against their linear form and against plain real-valued formulas."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

import icprecode
from icprecode.model.matrices import complex_normal
from tests.paper import PRINTED, TWO_USERS, rayleigh
from tests.problems import problem_of

WIDE = {"precoding": "widely-linear"}
LEVELS = {"qpsk": np.array([1.0, -1.0]), "16qam": np.array([3, 1, -3, -1]) / 5**0.5}  # by label
MODULATIONS = ["16qam", "qpsk"]
LINKS = rayleigh(1, [2, 1], [1, 2])
PRECODERS = [complex_normal(np.random.default_rng(n), s) for n, s in enumerate([(1, 2), (2, 4)])]
STREAMS = [g.shape[1] // 2 for g in PRECODERS]


def wide(precoders):
    return [np.kron(g, [1, 1j]) / 2**0.5 for g in precoders]


def real(matrix):
    return np.vstack([matrix.real, matrix.imag])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("decoding", ["own", "successive"])
@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("receiver", ["map", "gaussian", "mmse"])
def test_linear_precoders_keep_their_rates_in_the_wide_form(receiver, metric, decoding):
    linear = [g[:, ::2] for g in PRECODERS]
    keys = {"receiver": receiver, "metric": metric, "decoding": decoding, "rate": {"stderr": 0.005}}
    keys["streams"] = STREAMS
    plain = icprecode.rate(LINKS, linear, MODULATIONS, **keys)
    for precoders in (wide(linear), linear):
        found = icprecode.rate(LINKS, precoders, MODULATIONS, **keys, **WIDE)
        errors = np.hypot(found.rates_stderr, plain.rates_stderr)
        assert (abs(found.rates - plain.rates) < 3.5 * errors + 1e-4).all()
    gaussian = icprecode.gaussian_rates(
        LINKS, wide(linear), decoding=decoding, streams=STREAMS, **WIDE
    )
    assert gaussian == pytest.approx(icprecode.gaussian_rates(LINKS, linear, decoding=decoding))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("detector", ["map", "gaussian", "mmse", "list"])
def test_linear_precoders_keep_their_ber_in_the_wide_form(detector):
    link = {"code": {"length": 576, "rate": "1/2"}, "detectors": detector, "list_size": 32}
    link |= {"max_frames": 64, "frame_errors": 999, "outer_iterations": 2, "decoder_iterations": 3}
    linear = [1.1 * g for g in PRINTED["qpsk"]]
    plain = icprecode.ber(TWO_USERS, linear, "qpsk", ber=link)
    found = icprecode.ber(TWO_USERS, wide(linear), "qpsk", ber=link, **WIDE)
    assert plain.bit_errors > 100 and plain.ber_low <= found.ber <= plain.ber_high


def plain_rates(receiver, bitwise, count, rng):
    """Samples of each user's rate, from real vectors with noise of variance 1/2."""
    owner = np.repeat([0, 1], [g.shape[1] for g in PRECODERS])
    levels, found = [LEVELS[MODULATIONS[j]] for j in owner], np.zeros((2, count))
    for j, row in enumerate(LINKS):
        a, own = (
            real(np.hstack([h @ g for h, g in zip(row, PRECODERS)])),
            np.flatnonzero(owner == j),
        )
        labels = np.array([rng.integers(len(each), size=count) for each in levels])
        y = a @ [each[k] for each, k in zip(levels, labels)]
        y += rng.normal(size=y.shape) / 2**0.5
        for wanted in own[:, None] if receiver == "mmse" else [own]:
            listed = np.arange(len(owner)) if receiver == "map" else wanted
            rest = np.delete(a, listed, axis=1)
            inverse = np.linalg.inv(np.eye(len(a)) / 2 + rest @ rest.T)
            tried = np.array(list(product(*(range(len(levels[s])) for s in listed))))
            sent = a[:, listed] @ [levels[s][k] for s, k in zip(listed, tried.T)]
            misses = y[:, None] - sent[:, :, None]
            logs = -np.einsum("rmn,rs,smn->mn", misses, inverse, misses) / 2
            differ = tried[:, np.isin(listed, wanted), None] ^ labels[wanted]
            places = product(range(len(wanted)), range(len(levels[own[0]]) // 2))
            bits = [differ[:, s] >> b & 1 == 0 for s, b in places]
            for same in bits if bitwise else [~differ.any(axis=1)]:
                nats = logsumexp(logs, 0, same) - logsumexp(logs, 0) - np.log(same.mean(axis=0))
                found[j] += nats / np.log(2)
    return found


@pytest.mark.mostly_slow
@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("receiver", ["map", "gaussian", "mmse"])
def test_rates_and_gradients_agree_with_plain_versions(receiver, metric):
    keys, rng = WIDE | {"receiver": receiver, "metric": metric}, np.random.default_rng(0)
    keys |= {"streams": STREAMS, "rate": {"best_scaling": False}}
    plain = plain_rates(receiver, metric == "bitwise", 12_000, rng)
    ours = icprecode.rate(LINKS, PRECODERS, MODULATIONS, **keys)
    errors = np.hypot(plain.std(axis=1) / 12_000**0.5, ours.rates_stderr)
    assert (abs(ours.rates - plain.mean(axis=1)) < 3.5 * errors).all() and errors.max() < 0.02

    problem = problem_of({"channels": LINKS, "modulation": MODULATIONS, "snr_db": 0} | keys)
    for columns in (slice(None), slice(None, None, 2)):  # wide matrices, and linear ones
        point = [g[:, columns] for g in PRECODERS]
        steps = [1e-6 * complex_normal(rng, g.shape) for g in point]
        up, down = (problem.rates([g + s * d for g, d in zip(point, steps)]) for s in (1, -1))
        slope = 2 * sum(np.vdot(d, s).real for d, s in zip(problem.gradient(point), steps))
        assert (up - down).sum() / 2 == pytest.approx(slope, rel=1e-3)


def test_gaussian_inputs_see_improper_interference_as_it_is():
    def log_det(gains):
        return np.log2(np.linalg.det(np.eye(len(gains)) + 2 * gains @ gains.T)) / 2

    heard = [[real(h @ g) for h, g in zip(row, PRECODERS)] for row in LINKS]
    plain = [log_det(np.hstack(row)) - log_det(row[1 - j]) for j, row in enumerate(heard)]
    assert icprecode.gaussian_rates(LINKS, PRECODERS, **WIDE) == pytest.approx(plain)


@pytest.mark.parametrize("method", ["grid", "beam", "neighbors"])
def test_every_method_agrees_with_the_sum(method):
    links = [[h[:1] for h in row] for row in LINKS]
    exact, found = (
        icprecode.rate(links, PRECODERS, MODULATIONS, rate={"method": name}, **WIDE)
        for name in ("sum", method)
    )
    low, high = (
        (found.rates, found.rates) if method == "grid" else (found.rates_low, found.rates_high)
    )
    margin = 3.5 * exact.rates_stderr
    assert (low - margin < exact.rates).all() and (exact.rates < high + margin).all()


@pytest.mark.parametrize("modulation", ["8psk", "32qam", {"points": [1, 1j, -1, -1j]}])
def test_points_without_separate_parts_are_refused(modulation):
    with pytest.raises(icprecode.InputError, match=r"precoding: .* needs I and Q parts"):
        icprecode.optimize([[1]], modulation, 0, **WIDE)


@pytest.mark.parametrize("modulation", ["8qam", "4pam"])
def test_a_rectangle_and_a_real_alphabet_are_served(modulation):
    plain, found = (icprecode.design("none", [[1]], modulation, 6, **keys) for keys in ({}, WIDE))
    assert found.precoders[0].shape == (1, 2 if modulation == "8qam" else 1)
    assert found.estimate.sum_rate == pytest.approx(plain.estimate.sum_rate, abs=1e-3)
