import numpy as np
import pytest

from icprecode.designs import gaussian
from icprecode.designs.evaluate import evaluate
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import gaussian_rates
from tests.literal import hermite_noise, literal_rates, sampled_rates
from tests.paper import PRINTED, THREE_USERS, TWO_USERS, make_system, rayleigh

# Sum rates on the 2-user channel, from an independent Gauss-Hermite computation.
POINTS = [("bpsk", 0), ("bpsk", 5), ("bpsk", 10), ("qpsk", 5), ("qpsk", 10), ("qpsk", 15)]
TABLE = {
    "gaussian": [2.03, 2.96, 3.79, 4.64, 6.61, 7.87],
    "gaussian-eigen": [None, 2.00, 2.00, 3.84, 4.00, 4.00],
    "low-snr": [1.808, 1.998, 2.000, 3.747, 3.993, 4.000],
    "best-rotation": [None, 2.52, 3.42, None, 5.17, None],
}


def outcome(name, system, **settings):
    return evaluate(name, system, DesignSettings(**settings), RateSettings(0.002), Seeds(0))


@pytest.mark.parametrize(
    ("name", "point", "expected"),
    [(name, *pair) for name, row in TABLE.items() for pair in zip(POINTS, row) if pair[1]],
)
def test_known_baseline_rates(name, point, expected):
    estimate = outcome(name, make_system(TWO_USERS, *point)).estimate
    assert estimate.sum_rate == pytest.approx(expected, abs=0.006 + 3 * estimate.sum_rate_stderr)


@pytest.mark.parametrize(
    ("channels", "snr_db", "expected"),
    [(TWO_USERS, *pair) for pair in zip((0, 5, 10, 15), (2.940, 5.300, 8.194, 11.357))]
    + [(THREE_USERS, *pair) for pair in zip((0, 5, 10, 15), (3.516, 6.250, 9.547, 13.583))],
)
def test_the_best_sum_rate_with_gaussian_inputs(channels, snr_db, expected):
    system = make_system(channels, "bpsk", snr_db)
    for seed in range(2):
        found = gaussian_rates(
            system, gaussian.DESIGN.make(system, DesignSettings(), Seeds(seed))
        ).sum()
        assert found == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("snr_db", [-60, -5, 10, 60, 150])
def test_without_interference_each_user_water_fills_its_own_power(snr_db):
    links = rayleigh(0, (3, 2), (3, 3))
    links[0][1][:], links[1][0][:] = 0, 0
    system = make_system(links, "bpsk", snr_db, power=[1, 4])
    rates = gaussian_rates(system, gaussian.DESIGN.make(system, DesignSettings(), Seeds(0)))
    for j, power in enumerate(system.users.power):
        gains = np.linalg.svd(links[j][j], compute_uv=False) ** 2
        level = min((power + (1 / gains[:n]).sum()) / n for n in range(1, len(gains) + 1))
        assert rates[j] == pytest.approx(np.log2(level * gains).clip(0).sum(), rel=1e-5)


def test_the_gaussian_optimum_follows_the_weights():
    for weights, expected in (([2, 1], [np.log2(11), 0]), ([1, 2], [0, np.log2(11)])):
        system = make_system(np.ones((2, 2)), "bpsk", 10, weights=weights)
        assert outcome("gaussian", system).gaussian_rates == pytest.approx(expected, abs=1e-6)


def test_gaussian_eigen_with_bpsk_at_0_db_is_known_up_to_its_eigenvectors_phases():
    system = make_system(TWO_USERS, "bpsk", 0)
    result = outcome("gaussian-eigen", system)
    first, second = result.precoders
    turned = [
        literal_rates(system, [first, second * np.exp(1j * phase)], hermite_noise(7)).sum()
        for phase in np.arange(4) * np.pi / 4
    ]
    assert result.estimate.sum_rate == pytest.approx(turned[0], abs=0.008)
    assert min(turned) < 1.78 < max(turned) < min(turned) + 0.05


@pytest.mark.slow
def test_best_rotation_with_qpsk_at_15_db_matches_plain_sampling_over_all_phases():
    """7.241 is the peak of a scan in steps of 4 degrees; here plain sampling confirms it."""
    system = make_system(TWO_USERS, "qpsk", 15)
    result = outcome("best-rotation", system)
    assert result.estimate.sum_rate == pytest.approx(7.241, abs=0.006)
    plain = sampled_rates(system, result.precoders, 240_000, np.random.default_rng(0))
    assert plain.sum() == pytest.approx(7.241, abs=0.015)


def test_both_forms_send_the_same_covariance():
    system = make_system(rayleigh(1, (3, 3), (2, 3)), "bpsk", 5, streams=(2, 2))
    root, eigen = (outcome(name, system).precoders for name in ("gaussian", "gaussian-eigen"))
    assert root[0] == pytest.approx(root[0].conj().T)
    assert root[0] @ root[0] == pytest.approx(eigen[0] @ eigen[0].conj().T)
    assert np.vdot(eigen[0][:, 0], eigen[0][:, 1]) == pytest.approx(0, abs=1e-9)
    assert np.array_equal(root[1], eigen[1])


def test_best_rotation_separates_three_equal_links():

    system = make_system(np.ones((3, 3)), "bpsk", 25)
    assert outcome("none", system).estimate.sum_rate < 1
    assert outcome("best-rotation", system).estimate.sum_rate == pytest.approx(3, abs=1e-3)


def test_a_given_user_without_power_does_not_silence_the_others():
    system = make_system(TWO_USERS, "qpsk", 10, power=[0, 1])
    precoders = outcome("given", system, given=PRINTED["qpsk"]).precoders
    assert [np.linalg.norm(g) ** 2 for g in precoders] == pytest.approx([0, 10])


def test_given_precoders_share_one_factor():
    system = make_system(TWO_USERS, "qpsk", 10, power=[1, 0.25])
    precoders = outcome("given", system, given=PRINTED["qpsk"]).precoders
    assert np.linalg.norm(precoders[1]) ** 2 == pytest.approx(2.5)
    factor = precoders[1][0, 0] / PRINTED["qpsk"][1][0, 0]
    assert precoders[0] == pytest.approx(factor * PRINTED["qpsk"][0])
