import itertools

import numpy as np
import pytest
from scipy.special import expit, logsumexp, softmax

from icprecode.link.demapper import MAX_LLR
from icprecode.link.detectors import build_detector
from icprecode.link.receiver import demapper_of
from icprecode.link.settings import BerSettings
from icprecode.model.constellation import custom
from icprecode.model.detectors import DETECTORS
from icprecode.model.matrices import complex_normal
from tests.paper import TWO_USERS, effective_channel, identity, make_system, rayleigh

EXACT = ("map", "gaussian")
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
    y = effective_channel(system, precoders, user) @ symbols + complex_normal(
        rng, (system.users.rx[user], count)
    )
    return y, own_bits(system, user, labels)


def own_bits(system, user, labels):
    shifts = range(int(system.users.constellations[user].bits))[::-1]
    return np.array(
        [labels[s] >> i & 1 for s in np.flatnonzero(system.owner == user) for i in shifts]
    )


def detect(name, system, precoders, user, y, priors=None, keep=False, size=BerSettings.list_size):
    detector = build_detector(name, system, precoders, system.users.own_terms[user])
    settings, rng = BerSettings(list_size=size), np.random.default_rng(0)
    demapper = demapper_of(detector, detector.observe(y), keep, settings, rng)
    return demapper.llrs(np.arange(y.shape[1]), priors)


def brute_force(name, system, precoders, user, y, priors):
    """The definition: one term for each symbol vector, and only the other bits' priors."""
    gains, covariance = effective_channel(system, precoders, user), np.eye(len(y))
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
@pytest.mark.parametrize("name", EXACT)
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


@pytest.mark.mostly_slow
@pytest.mark.parametrize("snr_db", [12, 35])
@pytest.mark.parametrize("streams", [(2, 2), (4,)])
def test_map_serves_65536_hypotheses(streams, snr_db):
    system = make_system(rayleigh(0, [2] * len(streams), streams), "16qam", snr_db)
    y, bits = transmit(system, identity(system), 0, count=2)
    link = "map", system, identity(system), 0, y, np.random.default_rng(0).normal(0, 2, bits.shape)
    np.testing.assert_allclose(detect(*link), brute_force(*link), atol=1e-3)


@pytest.mark.parametrize("prior", [0, 1000, -1000])
@pytest.mark.parametrize("name", EXACT)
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


def plain_mmse(system, precoders, user, y, priors):
    """For each stream: cancel the others' means, filter, and demap with its other bits' priors."""
    gains, own = (
        effective_channel(system, precoders, user),
        np.flatnonzero(system.owner == user),
    )
    points, width = (
        system.users.constellations[user].points,
        int(system.users.constellations[user].bits),
    )
    bits, result = np.arange(len(points)) >> np.arange(width)[::-1, None] & 1, []
    for received, prior in zip(y.T, priors.T.reshape(-1, len(own), width)):
        chances = [np.ones(c.size) / c.size for c in system.alphabets]
        for s, llrs in zip(own, prior):
            chances[s] = softmax(llrs @ (0.5 - bits))
        means = np.array([p @ c.points for p, c in zip(chances, system.alphabets)])
        spreads = [p @ abs(c.points - m) ** 2 for p, c, m in zip(chances, system.alphabets, means)]
        for s, llrs in zip(own, prior):
            rest = np.delete(gains, s, 1)
            covariance = np.eye(len(y)) + rest * np.delete(spreads, s) @ rest.conj().T
            row = np.linalg.solve(covariance, gains[:, s]).conj()
            sinr = (row @ gains[:, s]).real
            estimate = row @ (received - rest @ np.delete(means, s)) / sinr
            for i, bit in enumerate(bits):
                scores = np.delete(llrs, i) @ np.delete(0.5 - bits, i, 0)
                scores = scores - sinr * abs(estimate - points) ** 2
                result.append(logsumexp(scores[bit == 0]) - logsumexp(scores[bit == 1]))
    return np.clip(np.reshape(result, (y.shape[1], -1)).T, -MAX_LLR, MAX_LLR)


LARGE = {
    "large": (rayleigh(4, (4, 4), (4, 3)), ["256qam", "32qam"]),
    "twisted": (rayleigh(5, (2,), (2,)), [custom([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j])]),
}


@pytest.mark.parametrize("snr_db", [-10, 8, 30])
@pytest.mark.parametrize("case", CASES | LARGE)
def test_mmse_llrs_match_a_plain_version(case, snr_db):
    system, rng = make_system(*(CASES | LARGE)[case], snr_db), np.random.default_rng(1)
    precoders = system.random_precoders(rng)
    for user in range(system.num_users):
        y, bits = transmit(system, precoders, user, count=5)
        link = system, precoders, user, y
        for priors in (None, rng.normal(0, 3, bits.shape), rng.normal(0, 40, bits.shape)):
            expected = plain_mmse(*link, np.zeros(bits.shape) if priors is None else priors)
            np.testing.assert_allclose(detect("mmse", *link, priors), expected, atol=1e-3)


@pytest.mark.parametrize("case", [*CASES, "twisted"])
def test_a_list_that_holds_everything_gives_the_llrs_of_map(case):
    system, rng = make_system(*(CASES | LARGE)[case], 0), np.random.default_rng(1)
    precoders = system.random_precoders(rng)
    for user in range(system.num_users):
        y, bits = transmit(system, precoders, user)
        for priors in (None, rng.normal(0, 1, bits.shape)):
            link = system, precoders, user, y, priors
            found, exact = detect("list", *link, size=2**16), detect("map", *link)
            np.testing.assert_allclose(expit(found), expit(exact), atol=2e-3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("with_priors", [False, True])
def test_the_default_list_tells_nearly_as_much_as_map(with_priors):
    system = make_system(rayleigh(11, (2, 2), (2, 2)), "16qam", 19)
    y, bits = transmit(system, identity(system), 0, count=1500)
    signs, rng = 1 - 2 * bits, np.random.default_rng(0)
    link = system, identity(system), 0, y, rng.normal(2 * signs, 2) if with_priors else None
    ours, exact = (np.logaddexp(0, -signs * detect(name, *link)).mean() for name in ("list", "map"))
    # Priors also steer the pruning, so a little of a bit's own prior is left in its LLR.
    assert exact > 0.05 and ours == pytest.approx(exact, rel=0.03 if with_priors else 0.005)


@pytest.mark.parametrize("name", ["mmse", "list"])
@pytest.mark.parametrize("snr_db", [-150, 150, 230])
def test_dependent_streams_give_finite_llrs_at_any_snr(name, snr_db):
    system = make_system([[[[1, 1, 0.5]]]], "qpsk", snr_db)
    y, bits = transmit(system, identity(system), 0)
    for priors in (None, 1000.0 * (1 - 2 * bits), -1000.0 * (1 - 2 * bits)):
        assert np.isfinite(detect(name, system, identity(system), 0, y, priors)).all()
