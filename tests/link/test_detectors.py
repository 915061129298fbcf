import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from icprecode.link.demapper import MAX_LLR, Demapper
from icprecode.link.detectors import build_detector
from icprecode.link.settings import DETECTORS
from icprecode.model.constellation import custom
from icprecode.model.system import complex_normal
from tests.paper import TWO_USERS, identity, make_system, rayleigh

CASES = {
    "paper": (TWO_USERS, "qpsk"),
    "mixed": (rayleigh(0, (2, 1, 3), (1, 2, 1)), ["16qam", "bpsk", "8psk"]),
    "alone": (rayleigh(1, (4,), (2,)), "16qam"),
    "odd": (rayleigh(3, (3,), (3,)), "qpsk"),
    "tall": (rayleigh(2, (5, 4), (1, 1)), ["4pam", custom([0, 1, 2j, 3 + 1j])]),
}


def transmit(system, precoders, user, count=12):
    """Received vectors, and the user's bits in them."""
    rng = np.random.default_rng(0)
    labels = [rng.integers(c.size, size=count) for c in system.alphabets]
    symbols = np.array([c.points[row] for c, row in zip(system.alphabets, labels)])
    y = system.effective(user, precoders) @ symbols + complex_normal(rng, (system.rx[user], count))
    return y, own_bits(system, user, labels)


def own_bits(system, user, labels):
    shifts = range(int(system.constellations[user].bits))[::-1]
    return np.array(
        [labels[s] >> i & 1 for s in np.flatnonzero(system.owner == user) for i in shifts]
    )


def detect(name, system, precoders, user, y, priors=None, keep=False):
    detector = build_detector(name, system, precoders, user)
    return Demapper(detector, detector.observe(y), keep).llrs(np.arange(y.shape[1]), priors)


def brute_force(name, system, precoders, user, y, priors):
    """The definition: one term for each symbol vector, and only the other bits' priors."""
    gains, covariance = system.effective(user, precoders), np.eye(len(y))
    choices = [c.points for c in system.alphabets]
    if name == "gaussian":
        for s in np.flatnonzero(system.owner != user):
            covariance = covariance + choices[s].var() * np.outer(gains[:, s], gains[:, s].conj())
            choices[s] = choices[s].mean(keepdims=True)
    labels = np.array(list(itertools.product(*(range(len(c)) for c in choices)))).T
    points = gains @ np.array([c[row] for c, row in zip(choices, labels)])
    error = y[:, None] - points[:, :, None]
    metric = -np.einsum("imn,ij,jmn->mn", error.conj(), np.linalg.inv(covariance), error).real
    bits, result = own_bits(system, user, labels), []
    for i, bit in enumerate(bits):
        scores = metric + np.delete(0.5 - bits, i, 0).T @ np.delete(priors, i, 0)
        result.append(logsumexp(scores[bit == 0], axis=0) - logsumexp(scores[bit == 1], axis=0))
    return np.clip(result, -MAX_LLR, MAX_LLR)


@pytest.mark.parametrize("snr_db", [-10, 8, 20, 30, 90])
@pytest.mark.parametrize("name", DETECTORS)
@pytest.mark.parametrize("case", CASES)
def test_llrs_match_a_brute_force_sum(case, name, snr_db):
    system, rng = make_system(*CASES[case], snr_db), np.random.default_rng(1)
    precoders = system.random_precoders(rng)
    for user in range(system.num_users):
        y, bits = transmit(system, precoders, user)
        link = name, system, precoders, user, y
        exact = brute_force(*link, np.zeros(bits.shape))
        np.testing.assert_allclose(detect(*link), exact, atol=1e-3)
        for spread, keep in itertools.product((3, 40), (False, True)):
            priors = rng.normal(0, spread, bits.shape)
            exact = brute_force(*link, priors)
            np.testing.assert_allclose(detect(*link, priors, keep), exact, atol=1e-3)


@pytest.mark.parametrize("snr_db", [12, 35])
@pytest.mark.parametrize("streams", [(2, 2), (4,)])
def test_map_serves_65536_hypotheses(streams, snr_db):
    system = make_system(rayleigh(0, [2] * len(streams), streams), "16qam", snr_db)
    y, bits = transmit(system, identity(system), 0, count=2)
    link = "map", system, identity(system), 0, y, np.random.default_rng(0).normal(0, 2, bits.shape)
    np.testing.assert_allclose(detect(*link), brute_force(*link), atol=1e-3)


@pytest.mark.parametrize("prior", [0, 1000, -1000])
@pytest.mark.parametrize("name", DETECTORS)
def test_150_db_overrules_any_prior(name, prior):
    system = make_system(rayleigh(0, (3, 3), (2, 1)), "qpsk", 150)
    y, bits = transmit(system, identity(system), 0)
    llrs = detect(name, system, identity(system), 0, y, np.full(bits.shape, prior), keep=True)
    assert np.array_equal(llrs, MAX_LLR * (1 - 2 * bits))


def test_whitening_keeps_the_noise_under_interference_of_200_db():
    channels = [[[[1], [0]], [[1], [1]]]] * 2
    system = make_system(channels, "bpsk", 0, power=[1, 1e20])
    y, _ = transmit(system, identity(system), 0)
    zero_forced = 2 * (y[0] - y[1]).real
    llrs = detect("gaussian", system, identity(system), 0, y)
    np.testing.assert_allclose(llrs[0], zero_forced, atol=1e-3)


def test_points_that_coincide_tie_at_150_db():
    system = make_system(np.ones((2, 2)), "bpsk", 150)
    y, _ = transmit(system, identity(system), 0, count=40)
    expected = MAX_LLR * np.round(y.real / 2 / 10**7.5)
    np.testing.assert_allclose(detect("map", system, identity(system), 0, y), expected, atol=1e-6)


@pytest.mark.parametrize("snr_db", [5, 150])
@pytest.mark.parametrize("name", DETECTORS)
def test_a_silent_stream_has_llr_0(name, snr_db):
    system = make_system(TWO_USERS, "qpsk", snr_db)
    precoders = [g * [1, 0] for g in identity(system)]
    y, _ = transmit(system, precoders, 1)
    llrs = detect(name, system, precoders, 1, y)
    assert np.abs(llrs[2:]).max() < 1e-9 < np.abs(llrs[:2]).min()
