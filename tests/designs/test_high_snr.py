from itertools import product

import numpy as np
import pytest

from icprecode.designs import high_snr
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.constellation import custom
from icprecode.model.seeds import Seeds
from icprecode.rates.sampled import estimate
from icprecode.rates.settings import RateSettings
from tests.paper import THREE_USERS, TWO_USERS, make_system, rayleigh

SETTINGS = DesignSettings()


def precoders(system):
    return high_snr.design(system, SETTINGS, Seeds(0)).precoders


def amplitudes(system):
    return np.array([g[0, 0].real for g in precoders(system)])


def margins(system):
    """Left over right side of Proposition 3's condition, with every difference written out."""
    least, largest = [], []
    for i, streams in enumerate(system.users.streams):
        x = np.array(list(product(system.users.constellations[i].points, repeat=streams)))
        y = np.concatenate([row[i][:, :streams] for row in system.users.channels]) @ x.T
        sizes = abs(y[:, :, None] - y[:, None])
        least.append(sizes[sizes > 1e-10].min())
        largest.append(sizes.max())
    a = amplitudes(system)
    return np.array([a[i] * least[i] / (a[i + 1 :] @ largest[i + 1 :]) for i in range(len(a) - 1)])


@pytest.mark.parametrize(
    ("channels", "modulation", "snr_db", "bits"),
    [
        (TWO_USERS, "bpsk", 40, 4),
        (TWO_USERS, "qpsk", 60, 8),
        (THREE_USERS, "bpsk", 60, 6),
        (THREE_USERS, "qpsk", 70, 12),
    ],
)
def test_saturates_on_the_papers_channels(channels, modulation, snr_db, bits):
    system = make_system(channels, modulation, snr_db)
    assert high_snr.check(system, SETTINGS) == []
    rates = estimate(
        system,
        system.users.own_terms,
        precoders(system),
        RateSettings(0.01),
        np.random.default_rng(0),
        False,
    ).rates
    assert rates.sum() == pytest.approx(bits, abs=0.01)


@pytest.mark.parametrize(
    "system",
    [
        make_system(THREE_USERS, "qpsk", 0),
        make_system(TWO_USERS, "16qam", 150),
        make_system(rayleigh(0, [1, 2, 3], [3, 1, 4]), ["8psk", "64qam", "qpsk"], -60, (2, 1, 3)),
        make_system(rayleigh(1, [2, 2], [3, 3]), [custom([0, 1, 0.3 + 2j])] * 2, 10),
        make_system(np.tile([[1, 1], [1, -1]], (2, 2, 1, 1)), "16qam", 10),
    ],
)
def test_meets_the_condition_with_one_percent_to_spare(system):
    np.testing.assert_allclose(margins(system), 1.01, rtol=1e-4)
    for g, a in zip(precoders(system), amplitudes(system)):
        np.testing.assert_array_equal(g, a * np.eye(*g.shape))
    assert np.linalg.norm(precoders(system)[0]) ** 2 == pytest.approx(system.users.power[0])


@pytest.mark.parametrize("power", [[1, 1e-9, 1], [1e-3, 1, 5], [1, 1, 1e-12]])
def test_honors_unequal_powers(power):
    system = make_system(THREE_USERS, "bpsk", 0, power=power)
    used = 2 * amplitudes(system) ** 2
    assert used[0] == pytest.approx(power[0])
    assert (used <= system.users.power * (1 + 1e-12)).all()
    assert margins(system).min() > 1.01 - 1e-9


def test_users_that_nobody_hears_hold_nobody_back():
    expected = amplitudes(make_system(THREE_USERS[:, 1:][1:], "bpsk", 0))
    channels = THREE_USERS.copy()
    channels[0] = 0
    silent = make_system(channels, "bpsk", 0, power=[0, 1, 1])
    np.testing.assert_allclose(amplitudes(silent), [0, *expected])
    channels[:, 0] = 0
    np.testing.assert_allclose(amplitudes(make_system(channels, "bpsk", 0))[1:], expected)
    np.testing.assert_allclose(amplitudes(make_system(0 * channels, "bpsk", 0)), np.sqrt(0.5))


@pytest.mark.parametrize(
    ("link", "modulation", "merges"),
    [
        ([[1, 1], [2, 2]], "bpsk", True),
        ([[1, 1j], [2, 2j]], "bpsk", False),
        ([[1, 1j], [2, 2j]], "qpsk", True),
        ([[1, 2], [0, 0]], "qpsk", False),
        ([[1, 2], [0, 0]], "16qam", True),
        ([[1, 0], [1, 0]], "bpsk", True),
        ([[0, 0], [0, 0]], "bpsk", True),
    ],
)
def test_warns_where_a_link_merges_symbol_vectors(link, modulation, merges):
    channels = TWO_USERS.copy()
    channels[1, 0] = link
    warnings = high_snr.check(make_system(channels, modulation, 0), SETTINGS)
    assert ["H21" in warning for warning in warnings] == [True] * merges


@pytest.mark.parametrize(("modulation", "streams"), [("16qam", 4), ("64qam", 2)])
def test_large_alphabets(modulation, streams):
    system = make_system(rayleigh(0, [2, 4], [streams] * 2), modulation, 0)
    assert high_snr.check(system, SETTINGS) == []
    first, second = amplitudes(system)
    assert 0 < second < first


def test_refuses_past_its_size_limit():
    system = make_system(rayleigh(0, [2, 2], [2, 6]), "64qam", 0)
    with pytest.raises(InputError, match=r"user 2.*200000"):
        high_snr.check(system, SETTINGS)
    with pytest.raises(InputError, match="user 2"):
        precoders(system)
