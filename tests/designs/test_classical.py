"""The field's baselines, against closed forms and a separate implementation's values."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import eigh

import icprecode
from icprecode.designs import wmmse
from icprecode.designs.settings import DesignSettings
from icprecode.model.matrices import complex_normal
from icprecode.model.seeds import Seeds
from icprecode.rates.users import gaussian_rates
from icprecode.search.spaces import Mixings
from tests.commands import rows, run
from tests.paper import CONFIGS, THREE_USERS, TWO_USERS, make_system, rayleigh
from tests.stored_values import RATE_METHODS

ROUGH = {"rate": {"stderr": 1}}
UNEVEN = {"streams": [2, 1, 3], "power": [1, 0.3, 2], "weights": [2, 1, 0.5]}


def precoders(name, links, snr_db, **keys):
    return icprecode.design(name, links, "bpsk", snr_db, **ROUGH, **keys).precoders


def covariance(g):
    return g @ g.conj().T


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("links", "snr_db", "gaussian", "finite"),
    [
        (TWO_USERS, 0, 2.940, 2.830),
        (TWO_USERS, 10, 8.194, 6.772),
        (THREE_USERS, 0, 3.516, 3.475),
        (THREE_USERS, 10, 9.547, 8.892),
    ],
)
def test_wmmse_ends_where_a_separate_implementation_does(links, snr_db, gaussian, finite):
    found = icprecode.design("wmmse", links, "qpsk", snr_db, rate={"stderr": 0.001})
    assert found.gaussian_rates.sum() == pytest.approx(gaussian, abs=0.001)
    assert found.estimate.sum_rate == pytest.approx(finite, abs=0.004)


def test_wmmse_ends_at_a_local_optimum_of_the_weighted_rate():
    system = make_system(rayleigh(3, [2, 3, 2], [2, 4, 3]), "bpsk", 8, **UNEVEN)
    found, rng = (
        wmmse.DESIGN.method(system, DesignSettings(), Seeds(0)).precoders,
        np.random.default_rng(0),
    )
    best = gaussian_rates(system, system.transmission(found)) @ system.weights
    assert all(np.vdot(g, g).real <= p * (1 + 1e-9) for g, p in zip(found, system.users.power))
    for _ in range(100):
        moved = [g + 1e-2 * complex_normal(rng, g.shape) for g in found]
        moved = [g / max(1, np.linalg.norm(g) / p**0.5) for g, p in zip(moved, system.users.power)]
        assert gaussian_rates(system, system.transmission(moved)) @ system.weights < best + 1e-6


@pytest.mark.parametrize(
    ("power", "expected"), [(0.5, [0.5, 0, 0]), (2.75, [1.75, 1, 0]), (9.75, [4.75, 4, 1])]
)
def test_waterfilling_fills_the_own_link_to_one_level(power, expected):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(complex_normal(rng, (3, 3))).Q for _ in range(2))
    links = rayleigh(0, [3, 3], [3, 3])
    links[0][0] = left @ np.diag([2, 1, 0.5]) @ right.conj().T  # the floors are 1/4, 1 and 4
    found = precoders("waterfilling", links, 10 * np.log10(power))[0]
    assert found == pytest.approx(right @ np.diag(np.sqrt(expected)) @ right.conj().T, abs=1e-9)
    single = precoders("waterfilling", links, 10 * np.log10(power), streams=1)[0]
    assert covariance(single) == pytest.approx(power * covariance(right[:, :1]))


def test_slnr_takes_the_generalized_eigenvectors_at_equal_powers():
    links = rayleigh(1, [2, 3, 4], [2, 4, 3])
    for j, g in enumerate(precoders("slnr", links, 7, **UNEVEN)):
        power, own = 10**0.7 * UNEVEN["power"][j], links[j][j]
        leaks = sum(row[j].conj().T @ row[j] for i, row in enumerate(links) if i != j)
        vectors = eigh(own.conj().T @ own, leaks + len(own) / power * np.eye(len(g)))[1][:, ::-1]
        vectors = (vectors / np.linalg.norm(vectors, axis=0))[:, : g.shape[1]]
        assert abs(np.vecdot(vectors, g, axis=0)) ** 2 == pytest.approx(power / g.shape[1])
        assert np.vdot(g, g).real == pytest.approx(power)


def test_zero_forcing_projects_the_own_link_off_the_cross_links():
    links = rayleigh(2, [1, 1, 1], [3, 4, 3])
    links[1][0] = 1e-14 * links[1][0]  # however weak, a link is nulled
    found = icprecode.design("zero-forcing", links, "qpsk", 10, **ROUGH)
    for j, g in enumerate(found.precoders):
        cross = np.vstack([row[j] / np.linalg.norm(row[j]) for row in links[:j] + links[j + 1 :]])
        assert abs(cross @ g).max() < 1e-12 and not g[:, 1:].any()
        projected = links[j][j] @ (np.eye(len(g)) - np.linalg.pinv(cross) @ cross)
        gain = np.linalg.norm(projected) ** 2
        assert found.gaussian_rates[j] == pytest.approx(np.log2(1 + 10 * gain))


def test_zero_forcing_names_the_antennas_that_it_needs(folder):
    finished = run("rate", CONFIGS / "three_user_qpsk.yaml", "--design", "zero-forcing")
    assert finished.status == 2 and "has 2 antennas and needs at least 5" in finished.err


def test_tdma_gives_each_user_its_share_of_the_textbook_rate():
    # Alone, BPSK carries 0.5 bit at -2.823 dB and 0.75 at 0.377, and QPSK 1.5 at 3.387.
    gains = 10 ** (np.array([-2.823, 0.377, 3.387]) / 20)
    links = (np.diag(gains) + 5 * (1 - np.eye(3))).tolist()
    keys = {"power": 1 / 3, "objective": "max-min", "rate": {"stderr": 3e-4}}
    found = icprecode.design("tdma", links, ["bpsk", "bpsk", "qpsk"], 0, **keys)
    assert found.estimate.rates == pytest.approx([0.5 / 3, 0.75 / 3, 1.5 / 3], abs=4e-4)
    assert found.gaussian_rates == pytest.approx(np.log2(1 + gains**2) / 3)
    assert np.abs(found.precoders).ravel() == pytest.approx(1)


@pytest.mark.slow
def test_tdma_takes_the_best_one_user_precoder_and_saturates_at_its_share(folder):
    links = [[[[2, 1], [1, 1]]] * 2] * 2
    found = icprecode.design("tdma", links, "qpsk", -10 * np.log10(2))
    assert found.estimate.sum_rate == pytest.approx(2.837, abs=0.01)
    call = [CONFIGS / "three_user_16qam.yaml", "--design", "tdma", "--snr", 50]
    (row,) = rows("rate", *call, "--set", "optimizer={starts: 2, max_iterations: 4}")
    assert (row["saturation_rate"], row["method"]) == (8, "sum")
    assert row["sum_rate"] == pytest.approx(8, abs=0.001)
    refused = run("ber", *call, "--set", "ber.detectors=mmse")
    assert refused.status == 2 and "take turns" in refused.err


def test_tdma_brackets_users_who_are_too_large_to_list():
    links = rayleigh(0, [1, 1], [1, 1])
    keys = {"optimizer": {"starts": 1, "max_iterations": 1}}
    exact = icprecode.design("tdma", links, "16qam", 8, **keys).estimate
    found = icprecode.design("tdma", links, "16qam", 8, rate={"method": "beam"}, **keys).estimate
    assert (found.rates_low < exact.rates).all() and (exact.rates < found.rates_high).all()
    assert (found.rates_high - found.rates_low).max() < 0.05


@pytest.mark.parametrize("name", ["wmmse", "waterfilling", "slnr", "zero-forcing"])
@pytest.mark.parametrize("snr_db", [-200, 150])
def test_extreme_levels_and_silent_users_give_valid_precoders(name, snr_db, monkeypatch):
    monkeypatch.setattr(wmmse, "_MOST_ROUNDS", 20)
    links = rayleigh(4, [1, 2, 1], [4, 3, 4])
    links[1][1] = 0 * links[1][1]
    found = precoders(name, links, snr_db, streams=2, power=[1, 1, 0])
    powers = np.linalg.norm(found[0]) ** 2, np.linalg.norm(found[1]) ** 2
    assert powers[0] > 0 and max(powers) <= 10 ** (snr_db / 10) * (1 + 1e-9) and not found[2].any()


def test_the_gradient_of_a_mixing_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    fixed, targets = ([complex_normal(rng, s) for s in ((3, 2), (3, 3))] for _ in range(2))
    system, one = make_system(TWO_USERS, "qpsk", 0), np.zeros(1, int)
    space = Mixings(system, np.ones((1, 2)), [g[None] for g in fixed])
    x, step = rng.normal(size=(1, 26)), 1e-6 * rng.normal(size=26)

    def value(x):
        return 2 * sum(np.vdot(t, g).real for t, g in zip(targets, space.precoders(x, one)))

    slope = space.gradient(x, one, [t[None] for t in targets])[0] @ step
    assert (value(x + step) - value(x - step)) / 2 == pytest.approx(slope, rel=1e-6)


def test_gaussian_mixed_keeps_the_covariances_of_gaussian():
    plain, mixed = (
        icprecode.design(d, TWO_USERS, "qpsk", 10) for d in ("gaussian", "gaussian-mixed")
    )
    for g, h in zip(plain.precoders, mixed.precoders):
        assert covariance(g) == pytest.approx(covariance(h))
    assert mixed.estimate.sum_rate > plain.estimate.sum_rate + 0.5


def qpsk_sum_rates(name, links, grid):
    """A design's sum rate with two streams each, and its standard error, at each SNR."""
    estimates = [icprecode.design(name, links, "qpsk", snr, streams=2).estimate for snr in grid]
    return np.array([(each.sum_rate, each.sum_rate_stderr) for each in estimates])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "grid"), [(0, [5]), *((draw, range(-10, 41, 10)) for draw in range(20))]
)
@pytest.mark.parametrize("rx", [2, 1])
@pytest.mark.usefixtures("reused_searches")
def test_the_designs_come_in_their_order(draw, grid, rx, stored):
    """Draw 7 at 20 dB is near saturation, where the losses that part the designs are rare."""
    links = rayleigh(700 + draw, [rx] * 2, [2] * 2)
    searches = ("gaussian", "gaussian-mixed", "optimized")
    others = ["wmmse", "waterfilling", "slnr"] + ["zero-forcing"] * (rx == 1)
    found = {name: qpsk_sum_rates(name, links, grid) for name in searches}
    for name in others:
        found[name] = stored(qpsk_sum_rates, name, links, grid, parts=[name, *RATE_METHODS])
    for low, high in [*pairwise(searches), *((name, "optimized") for name in others)]:
        excess = found[low][:, 0] - found[high][:, 0]
        error = np.hypot(found[low][:, 1], found[high][:, 1])
        # The least margin is there because the grid is finer than any search's convergence.
        assert (excess <= np.maximum(3 * error, 1e-3)).all(), (low, high, excess)
