import numpy as np
import pytest

from icprecode.designs.base import DesignSettings
from icprecode.designs.objective import Objective, Problem
from icprecode.designs.spaces import AllPrecoders, Rotations
from icprecode.rates.gaussian import GaussianRates, gaussian_rates
from icprecode.rates.methods import rate_function
from tests.literal import hermite_noise, literal_gradient
from tests.paper import make_system, rayleigh


def uneven(snr_db, rx=(2, 1, 3)):
    links = rayleigh(4, rx, (3, 2, 1))
    return make_system(links, ["qpsk", "bpsk", "8psk"], snr_db, (2, 1, 1), [1, 2, 0.5], [1, 2, 0.3])


def assert_matches_differences(objective, space, precoders):
    x = space.coordinates(precoders)
    analytic = space.gradient(x, objective(space.precoders(x))[1])
    numeric = [
        (objective(space.precoders(x + step))[0] - objective(space.precoders(x - step))[0]) / 2e-7
        for step in 1e-7 * np.eye(len(x))
    ]
    assert np.abs(analytic).max() > 1e-3
    assert analytic == pytest.approx(numeric, abs=1e-4 * np.abs(analytic).max())


@pytest.mark.parametrize("snr_db", [3, 24])  # the split kernel, then the tree
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
def test_gradient_matches_finite_differences(snr_db, objective, metric):
    system, rng = (
        uneven(snr_db, rx=(2, 1, 3) if snr_db < 9 else (1, 1, 1)),
        np.random.default_rng(0),
    )
    function = Problem(system, DesignSettings(objective, metric)).draw(128, rng)
    precoders = [0.8 * g for g in system.random_precoders(rng)]
    assert_matches_differences(function, AllPrecoders(system), precoders)
    assert_matches_differences(function, Rotations(precoders), precoders)


def test_gaussian_rates_and_their_gradient():
    system = uneven(10)
    precoders = system.random_precoders(np.random.default_rng(0))
    for j, rate in enumerate(gaussian_rates(system, precoders)):
        parts = [h @ g @ g.conj().T @ h.conj().T for h, g in zip(system.channels[j], precoders)]
        total = np.eye(system.rx[j]) + sum(parts)
        assert rate == pytest.approx(
            np.log2(abs(np.linalg.det(total) / np.linalg.det(total - parts[j])))
        )
    objective = Objective(system, GaussianRates(system))
    assert_matches_differences(objective, AllPrecoders(system), precoders)


@pytest.mark.parametrize(("method", "tolerance"), [("sum", 0.01), ("beam", 0.04)])
def test_gradient_matches_proposition_4(method, tolerance):
    system, rng = uneven(5, rx=(1, 1, 1)), np.random.default_rng(1)
    precoders = system.random_precoders(rng)
    slopes = rate_function(system, method, 1 << 14, rng)(precoders)[1]
    expected = literal_gradient(system, precoders, hermite_noise(20))
    scale = max(np.abs(g).max() for g in expected)
    for found, truth in zip(system.gradient(slopes, system.weights), expected):
        assert found == pytest.approx(truth, abs=tolerance * scale)
