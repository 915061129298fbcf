import numpy as np
import pytest
from scipy.special import logsumexp

from icprecode.errors import InputError
from icprecode.model.constellation import custom, symbol_vectors
from icprecode.model.matrices import complex_normal
from icprecode.rates.beam import Beam
from icprecode.rates.mixture import Mixture
from icprecode.rates.neighbors import Neighbors
from icprecode.rates.samples import random_samples
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates
from tests.literal import quadrature_rates
from tests.paper import THREE_USERS, TWO_USERS, effective_channel, identity, make_system, rayleigh

slow = pytest.mark.slow


def estimate(system, **settings):
    rng = np.random.default_rng(0)
    return estimate_rates(
        system, system.transmission(identity(system)), RateSettings(**settings), rng
    )


def assert_contains(bracket, rates, slack=1e-4):
    assert (bracket.rates_low - slack <= rates).all()
    assert (rates <= bracket.rates_high + slack).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("method", "snr_db"),
    [("beam", snr) for snr in (-10, 10, 25, 40)]
    + [("neighbors", snr) for snr in (25, 40)]
    + [pytest.param("beam", snr, marks=slow) for snr in (-5, 0, 5, 15, 20, 30, 35)]
    + [pytest.param("neighbors", snr, marks=slow) for snr in (20, 30, 35)],
)
def test_the_bracket_contains_the_full_sum_at_65536_hypotheses(method, snr_db):
    system = make_system(TWO_USERS, "16qam", snr_db)
    exact, bracket = estimate(system, stderr=0.005), estimate(system, method=method)
    assert (exact.method, exact.rates_low, bracket.method) == ("sum", None, method)
    assert_contains(bracket, exact.rates, exact.rates_stderr)
    assert bracket.accurate
    assert (bracket.rates_high - bracket.rates_low).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("users", "antennas", "modulation", "snr_db", "budget"),
    [
        (2, 4, "16qam", 10, 0.1),  # 2^32
        (2, 4, "16qam", 30, 0.1),
        (2, 12, "qpsk", 12, 0.1),  # 2^48
        (2, 8, "16qam", 35, 0.005),  # 2^64, with too small a budget
        (3, 8, "qpsk", 15, 1),
        (2, 4, "16qam", 40, 1),
        (2, 8, "16qam", 20, 1),
    ],
)
def test_the_bracket_contains_the_rate_of_hidden_parallel_channels(
    users, antennas, modulation, snr_db, budget
):
    rng = np.random.default_rng(5)
    gains = complex_normal(rng, (users, users, antennas))
    each_db = snr_db - 10 * np.log10(antennas)
    parts = [make_system(gains[..., n], modulation, each_db) for n in range(antennas)]
    exact = sum(quadrature_rates(part, identity(part), 14) for part in parts)
    bases = [np.linalg.qr(complex_normal(rng, (antennas, antennas)))[0] for _ in range(users)]
    links = [[basis * diagonal for diagonal in row] for basis, row in zip(bases, gains)]
    bracket = estimate(make_system(links, modulation, snr_db), budget=budget)
    assert_contains(bracket, exact, 0.002)
    width = (bracket.rates_high - bracket.rates_low).max()
    assert bracket.accurate == (width <= 0.048)
    assert width < 0.2 or budget < 0.01


def test_even_a_narrow_beam_is_unbiased_for_f_and_for_its_inverse():
    system = make_system(rayleigh(2, (1, 1), (2, 1)), ["8psk", custom([0, 1, 2j, 3])], 12)
    effective = effective_channel(system, identity(system), 0)
    mixture, rng = Mixture(effective, system.alphabets, system.owner >= 0), np.random.default_rng(0)
    samples = random_samples(system.alphabets, 1, 20_000, rng)
    y = effective @ samples.symbols + samples.noise
    points = effective @ symbol_vectors(system.alphabets).T
    exact = logsumexp(-(np.abs(y.T - points) ** 2), axis=1) - np.log(points.size)
    seen = mixture.observe(samples)

    low, high = Beam(mixture, 8).bounds(seen, rng) - exact
    assert low.mean() < -0.005 and high.mean() > 0.005
    assert np.exp(low).mean() == pytest.approx(1, abs=0.005)
    assert np.exp(-high).mean() == pytest.approx(1, abs=0.005)
    assert Beam(mixture, 1 << 16).bounds(seen[:50], rng)[0] == pytest.approx(exact[:50], abs=1e-3)
    low, high = Neighbors(mixture, exact).bounds(seen, rng) - exact
    assert np.exp(low).mean() == pytest.approx(1, abs=1e-3)
    assert np.exp(-high).mean() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("method", ["beam", "neighbors"])
@pytest.mark.parametrize(("modulation", "streams"), [("qpsk", 1), ("bpsk", 1), ("4pam", 2)])
def test_interferers_that_span_fewer_dimensions_than_the_signal(method, modulation, streams):
    system = make_system(rayleigh(7, (3, 3), (2, 2)), modulation, 0, (streams, streams))
    exact = estimate(system, stderr=0.001)
    assert_contains(estimate(system, method=method), exact.rates, exact.rates_stderr)


def test_more_budget_narrows_a_wide_bracket():
    system = make_system(THREE_USERS, "16qam", 30)
    poor, better = (estimate(system, budget=budget) for budget in (1e-4, 0.02))
    assert not poor.accurate
    assert np.ptp([better.sum_rate_low, better.sum_rate_high]) < 0.3 * np.ptp(
        [poor.sum_rate_low, poor.sum_rate_high]
    )
    assert_contains(poor, better.rates)


@pytest.mark.parametrize(("method", "cause"), [("sum", r"2\^24"), ("neighbors", "high SNR")])
def test_a_forced_method_past_its_limit_is_refused(method, cause):
    with pytest.raises(InputError, match=cause):
        estimate(make_system(THREE_USERS, "16qam", 0), method=method)
