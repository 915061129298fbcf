"""On several subcarriers, the search's objective is the mean of the flat channels' objectives."""

import numpy as np
import pytest

from icprecode.designs.settings import DesignSettings
from icprecode.model.channel import Channel
from tests.paper import make_system, rayleigh


@pytest.mark.parametrize(
    ("rx", "method", "keys"),
    [(2, "sum", {}), (1, "grid", {}), (2, "beam", {}), (2, "sum", {"detector": "mmse"})],
)
def test_values_and_gradients_are_means_over_the_subcarriers(rx, method, keys):
    flat = [make_system(rayleigh(seed, [rx] * 2, [2, 2]), "bpsk", 3, **keys) for seed in (0, 1)]
    flat[1] = flat[1].on(Channel(np.array(flat[1].channel.links) / 3))
    links = np.concatenate([each.channel.links for each in flat], axis=2)
    precoders = flat[0].random_precoders(np.random.default_rng(0))

    def objective(system):
        problem = DesignSettings(rate_method=method).problem(system)
        return problem.draw(2**14, np.random.default_rng(1))(precoders)

    values, gradients = zip(*map(objective, flat))
    value, gradient = objective(flat[0].on(Channel(links)))
    assert abs(values[0] - values[1]) > 0.2
    assert value == pytest.approx(np.mean(values), abs=0.03)
    assert np.array(gradient) == pytest.approx(np.mean(gradients, axis=0), abs=0.03)
