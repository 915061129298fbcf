import numpy as np
import pytest

from icprecode.model.constellation import custom
from icprecode.rates import sampled
from icprecode.rates.likelihood import SplitKernel, TreeKernel
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates, gaussian_rates
from tests.literal import hermite_noise, literal_rates, quadrature_rates
from tests.paper import PRINTED, THREE_USERS, TWO_USERS, identity, make_system, rayleigh


def estimate(system, precoders, stderr=0.002, seed=0, bitwise=False):
    rng = np.random.default_rng(seed)
    return estimate_rates(
        system, system.transmission(precoders), RateSettings(stderr), rng, bitwise
    )


# Gauss-Hermite values good to 0.001 (Sobol for 3-user QPSK), and the textbook limits for H = 1.
@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("channels", "modulation", "snr_db", "printed", "expected"),
    [
        (TWO_USERS, "bpsk", 5, True, [1.8709, 1.7966]),
        (TWO_USERS, "qpsk", 5, True, [2.4756, 2.6398]),
        (TWO_USERS, "bpsk", 0, False, [0.7902, 0.5845]),
        (TWO_USERS, "bpsk", 10, False, [1.7415, 1.6626]),
        (TWO_USERS, "qpsk", 0, False, [0.9530, 0.7342]),
        (TWO_USERS, "qpsk", 10, False, [2.8554, 2.2912]),
        (THREE_USERS, "bpsk", 0, False, [0.7304, 0.5122, 0.4936]),
        (THREE_USERS, "bpsk", 10, False, [1.8093, 1.5071, 0.9627]),
        (THREE_USERS, "qpsk", 0, False, [0.781, 0.615, 0.582]),
        (THREE_USERS, "qpsk", 10, False, [2.373, 1.365, 1.267]),
        ([[1]], "bpsk", -2.823, False, [0.5]),
        ([[1]], "bpsk", 0.377, False, [0.75]),
        ([[1]], "qpsk", 0.187, False, [1]),
        ([[1]], "qpsk", 3.387, False, [1.5]),
        ([[1]], "16qam", 5.118, False, [2]),
        ([[1]], "16qam", 9.304, False, [3]),
    ],
)
def test_known_rates(channels, modulation, snr_db, printed, expected):
    system = make_system(channels, modulation, snr_db)
    result = estimate(system, PRINTED[modulation] if printed else identity(system))
    assert result.sum_rate_stderr <= 0.002
    assert (np.abs(result.rates - expected) < 3 * result.rates_stderr + 0.001).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modulation", "snr_db", "stderr"),
    [("qpsk", 5, 0.005), ("qpsk", 5, 0.003), ("bpsk", -5, 0.003), ("bpsk", 13, 0.003)],
)
def test_the_standard_error_matches_the_scatter(modulation, snr_db, stderr):
    system = make_system(TWO_USERS, modulation, snr_db)
    results = [estimate(system, identity(system), stderr, seed) for seed in range(150)]
    scatter = np.std([result.sum_rate for result in results], ddof=1)
    claimed = np.sqrt(np.mean([result.sum_rate_stderr**2 for result in results]))
    assert 0.8 < scatter / claimed < 1.25


@pytest.mark.parametrize("snr_db", [0, 12, 28])
def test_agrees_with_the_literal_formula(snr_db):
    modulations = ["qpsk", custom([0, 1, 2j]), "4pam"]
    system = make_system(rayleigh(1, (1, 1, 1), (3, 1, 2)), modulations, snr_db, (2, 1, 1))
    precoders = system.random_precoders(np.random.default_rng(2))
    result = estimate(system, precoders, 5e-4)
    expected = quadrature_rates(system, precoders, 30)
    assert (np.abs(result.rates - expected) < 4 * result.rates_stderr + 1e-4).all()


def test_the_plain_quadrature_is_the_literal_formula():
    system = make_system(rayleigh(1, (1, 1), (2, 1)), ["qpsk", custom([0, 1, 2j])], 8)
    precoders = system.random_precoders(np.random.default_rng(2))
    expected = literal_rates(system, precoders, hermite_noise(9))
    assert quadrature_rates(system, precoders, 9) == pytest.approx(expected, abs=1e-12)


def test_agrees_with_the_literal_formula_on_two_receive_antennas():
    system = make_system(rayleigh(3, (2, 1), (1, 3)), ["8psk", "bpsk"], 3, (1, 2))
    precoders = system.random_precoders(np.random.default_rng(2))
    result = estimate(system, precoders, 5e-4)
    expected = literal_rates(system, precoders, hermite_noise(10))
    assert (np.abs(result.rates - expected) < 4 * result.rates_stderr + 3e-4).all()


@pytest.mark.parametrize("scale", [0.01, 1, 2.5])
def test_both_kernels_match_the_plain_sum(scale):
    rng = np.random.default_rng(0)
    a, b, noise = scale * rng.normal(size=(4, 9)), scale * rng.normal(size=(4, 20)), 0.5
    y = a[:, rng.integers(9, size=50)] + b[:, :1] + noise * rng.normal(size=(4, 50))
    offsets = y[:, None, None] - a[:, :, None, None] - b[:, None, :, None]
    plain = np.exp(-(offsets**2).sum(axis=0)).sum(axis=1)
    for kernel, tolerance in ((SplitKernel.if_safe(a, b), 1e-12), (TreeKernel(a, b, 8), 1e-5)):
        logs = kernel(y)[0]
        posterior = np.exp(logs - logs.max(axis=0))
        assert posterior / posterior.sum(0) == pytest.approx(plain / plain.sum(0), abs=tolerance)


@pytest.mark.parametrize("snr_db", [40, 90, 150])
def test_an_exact_collision_costs_half_a_bit_at_any_high_snr(snr_db):
    """With equal links, +1 - 1 and -1 + 1 arrive at the same point half of the time."""
    system = make_system(np.full((2, 2), 0.3 + 0.7j), "bpsk", snr_db)
    assert estimate(system, identity(system)).rates == pytest.approx(0.5, abs=1e-6)


def test_at_very_low_snr_the_rate_is_that_of_gaussian_inputs():
    system = make_system(TWO_USERS, "16qam", -60)
    result = estimate(system, identity(system))
    assert result.rates == pytest.approx(
        gaussian_rates(system, system.transmission(identity(system))), rel=0.01
    )
    assert result.sum_rate_stderr < 0.01 * result.sum_rate


def test_bitwise_rate_of_16qam_matches_a_direct_integral():
    system = make_system([[1]], "16qam", 3)
    levels = np.array([-3, -1, 1, 3]) * np.sqrt(system.users.power[0] / 10)
    y = np.linspace(-12, 12, 4801)
    density = np.exp(-((y - levels[:, None]) ** 2)) / np.sqrt(np.pi)
    expected = 0
    for half in ([0, 1], [2, 3], [0, 3], [1, 2]):  # the Gray bits of one axis
        given = density[half].mean(axis=0)
        expected += np.trapezoid(given * np.log2(given / density.mean(axis=0)), y)
    result = estimate(system, identity(system), 2e-4, bitwise=True)
    assert result.sum_rate == pytest.approx(expected, abs=1e-3)
    assert result.sum_rate < estimate(system, identity(system)).sum_rate - 0.05


def test_says_so_when_the_sample_limit_comes_first(monkeypatch):
    monkeypatch.setattr(sampled, "_MAX_POINTS", 512)
    system = make_system(TWO_USERS, "qpsk", 5)
    result = estimate(system, identity(system), 1e-6)
    assert (result.accurate, result.samples) == (False, 16 * 512)
