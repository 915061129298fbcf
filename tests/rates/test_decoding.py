"""Rates of fixed precoders where receivers decode the interference."""

from functools import partial
from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

import icprecode
from icprecode.api.links import named_links
from icprecode.model.constellation import named
from icprecode.model.matrices import complex_normal
from icprecode.scenario.load import load_scenario
from tests.literal import plain_information
from tests.networks import DOWN3, STRONG, THREE, UP, pair, random_network
from tests.paper import rayleigh

DECODINGS = ("own", "successive", "joint")
BPSK = named("bpsk").points


def scenario_of(links, modulation, snr_db, **keys):
    given = {"channels": named_links(links), "modulation": modulation, "snr_db": snr_db}
    return load_scenario(given | keys)


@pytest.mark.parametrize(
    ("links", "modulation", "snr_db", "expected"),
    [
        (STRONG, "qpsk", 5, (3.2052, 3.8382, 3.8382)),
        (pair(5), "16qam", 12, (3.6500, 5.4044, 5.8154)),
        (UP, "qpsk", 6, (None, 2.7528, 2.7528)),
    ],
)
def test_the_values_by_quadrature(links, modulation, snr_db, expected):
    for decoding, value in filter(lambda each: each[1], zip(DECODINGS, expected)):
        found = icprecode.design("none", links, modulation, snr_db, decoding=decoding).estimate
        assert abs(found.sum_rate - value) < 3 * found.sum_rate_stderr + 1e-4


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("seed", range(8))
def test_each_decoding_is_at_least_as_good_as_the_one_before(seed, objective):
    links, keys = random_network(seed)
    system = scenario_of(links, "bpsk", 8, **keys).system(8, 0)
    precoders, values = system.random_precoders(np.random.default_rng(seed)), []
    for decoding in DECODINGS:
        found = icprecode.rate(
            links, precoders, "bpsk", decoding=decoding, objective=objective, **keys
        )
        weighted = found.rates * system.weights
        values.append(weighted.min() if objective == "max-min" else weighted.sum())
        assert found.sum_rate_stderr <= 0.003
    assert (np.diff(values) > -0.02).all(), values


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("users", "rx"), [(2, 2), (3, 1), (5, 2)])
@pytest.mark.parametrize("decoding", ["successive", "joint"])
def test_an_uplink_has_the_sum_rate_of_one_user_with_all_streams(users, rx, decoding):
    (links,) = rayleigh(users, [rx], [1] * users)
    apart = icprecode.rate([links], [1.5] * users, "qpsk", decoding=decoding)
    one = icprecode.rate([[np.hstack(links)]], [1.5 * np.eye(users)], "qpsk")
    error = np.hypot(apart.sum_rate_stderr, one.sum_rate_stderr)
    assert apart.sum_rate == pytest.approx(one.sum_rate, abs=3 * error + 1e-4)
    gaussian = icprecode.gaussian_rates([links], [1.5] * users, decoding=decoding).sum()
    h = 1.5 * np.hstack(links)
    assert gaussian == pytest.approx(np.log2(np.linalg.det(np.eye(rx) + h @ h.conj().T).real))


@pytest.mark.parametrize("receiver", ["map", "gaussian", "mmse"])
@pytest.mark.parametrize("links", [STRONG, DOWN3], ids=["interference", "downlink"])
def test_a_silent_common_message_gives_the_rates_of_own(links, receiver):
    own = icprecode.design("none", links, "qpsk", 8, receiver=receiver)
    split = icprecode.design("none", links, "qpsk", 8, receiver=receiver, common="bpsk")
    errors = np.hypot(own.estimate.rates_stderr, split.estimate.rates_stderr)
    assert (abs(own.estimate.rates - split.estimate.rates) < 3.5 * errors + 1e-4).all()
    assert split.estimate.common_rates == pytest.approx(0, abs=1e-6)
    assert split.gaussian_rates == pytest.approx(own.gaussian_rates)


def subsets(items):
    return [each for size in range(len(items) + 1) for each in combinations(items, size)]


def plain_bounds(gains, order, own, decoding):
    """(codewords, the limit on the sum of their rates) at one receiver."""
    if decoding == "successive":
        return [((c,), plain_information(gains, BPSK, [c], order[:n])) for n, c in enumerate(order)]
    return [
        (each, plain_information(gains, BPSK, each, set(order) - set(each)))
        for each in subsets(order)
        if set(each) & own
    ]


def program(bounds, codewords, weights, objective, rates=None):
    """Over each codeword's rate and a level. With `rates`, the users must have at least those."""
    users = np.tile(np.eye(3), codewords // 3)
    rows = [[c in each for c in range(codewords)] + [0] for each, _ in bounds]
    rows += np.c_[-weights[:, None] * users, np.ones(3)].tolist()
    limits = [limit for _, limit in bounds] + [0] * 3
    if rates is not None:
        rows, limits = rows + np.c_[-users, np.zeros(3)].tolist(), [*limits, *(2e-3 - rates)]
    gains = np.eye(codewords + 1)[-1] if objective == "max-min" else np.r_[weights @ users, 0]
    return linprog(-gains, rows, limits)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(
    ("decoding", "common"), [("successive", False), ("joint", False), ("joint", True)]
)
@pytest.mark.parametrize("seed", range(2))
def test_three_users_reach_the_optimum_of_a_plain_linear_program(seed, decoding, common, objective):
    rng, codewords = np.random.default_rng(seed), 6 if common else 3
    links, precoders = complex_normal(rng, (3, 3)), 1.6 * complex_normal(rng, (codewords,))
    gains, weights = np.tile(links, 2)[:, :codewords] * precoders, rng.uniform(0.5, 2, 3)
    keys = {"decoding": decoding, "objective": objective, "weights": weights}
    found = icprecode.rate(links, precoders, "bpsk", common="bpsk" if common else None, **keys)

    def bounds(r, order):
        return plain_bounds(gains[r], order, {r, r + 3}, decoding)

    def orders(r):
        others = [(3, 4, 5)] if common else subsets([j for j in range(3) if j != r])
        return others if decoding == "joint" else [p for s in others for p in permutations(s)]

    choices = [[bounds(r, (*first, r)) for first in orders(r)] for r in range(3)]
    best = max(
        -program([b for each in plan for b in each], codewords, weights, objective).fun
        for plan in product(*choices)
    )
    weighted = found.rates * weights
    value = weighted.min() if objective == "max-min" else weighted.sum()
    assert value == pytest.approx(best, abs=3e-3)
    chosen = [b for r, order in enumerate(found.decodes) for b in bounds(r, order)]
    assert program(chosen, codewords, weights, objective, found.rates).success
    assert not program(chosen, codewords, weights, objective, found.rates + 0.01).success


def test_a_common_rate_goes_to_the_heaviest_user_or_levels_the_rates():
    precoders = [*(0.6 * row[0].conj().T for row in DOWN3), [[2], [1j]]]
    rate = partial(icprecode.rate, DOWN3, precoders, "bpsk", common="bpsk")
    gains = [np.ravel(row[0] @ np.hstack(precoders)) for row in DOWN3]
    common = min(plain_information(each, BPSK, [3]) for each in gains)
    private = np.array([plain_information(each, BPSK, [j], [3]) for j, each in enumerate(gains)])
    assert rate(weights=[1, 2, 1]).rates == pytest.approx(private + common * np.eye(3)[1], abs=1e-3)
    level = brentq(lambda x: (x - private).clip(0).sum() - common, 0, 2)
    for even in (rate(), rate(objective="max-min")):
        assert even.rates == pytest.approx(private.clip(level), abs=1e-3)
        assert even.common_rates == pytest.approx(even.rates - private, abs=1e-3)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(
    ("links", "keys"),
    [
        (THREE, {"decoding": "successive"}),
        (THREE, {"decoding": "joint", "precoding": "widely-linear"}),
        (STRONG, {"decoding": "joint", "common": "bpsk"}),
        (STRONG, {"decoding": "successive", "receiver": "mmse", "metric": "bitwise"}),
        (STRONG, {"decoding": "successive", "receiver": "gaussian"}),
        (DOWN3, {"common": "qpsk"}),
    ],
)
def test_gradients_agree_with_finite_differences(links, keys, objective):
    weights, rng = [1, 1.7, 0.6][: len(links)], np.random.default_rng(0)
    scenario = scenario_of(links, "qpsk", 6, weights=weights, objective=objective, **keys)
    system = scenario.system(6, 0)
    function = scenario.design.problem(system).draw(256, rng)
    for _ in range(3):
        point, steps = system.random_precoders(rng), system.random_precoders(rng)
        up, down = (
            function.values([g + s * d for g, d in zip(point, steps)]) for s in (1e-6, -1e-6)
        )
        slope = 2 * sum(np.vdot(d, s).real for d, s in zip(function(point)[1], steps))
        assert (up - down) / 2e-6 == pytest.approx(slope, rel=2e-3, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("runs", [1500])
@pytest.mark.parametrize(
    ("links", "precoders", "keys"),
    [
        (pair(5), [1.2, 1j], {"decoding": "successive"}),
        (pair(), [1.2, 1.2j], {"decodes": [[2, 1], [2]]}),  # both limits on user 2 are equal
        (pair(), [1.2, 0.9 + 0.8j], {"decoding": "joint"}),  # and here both on the sum
    ],
    ids=["apart", "tied", "tied jointly"],
)
def test_intervals_cover(links, precoders, keys, runs):
    truth = icprecode.rate(links, precoders, "qpsk", rate={"method": "grid"}, **keys)
    sampled, covered = {"method": "sum", "stderr": 0.05}, []
    for seed in range(runs):
        found = icprecode.rate(links, precoders, "qpsk", rate=sampled, seed=seed, **keys)
        covered.append(abs(found.sum_rate - truth.sum_rate) <= 1.96 * found.sum_rate_stderr)
    assert np.mean(covered) >= 0.93


@pytest.mark.mostly_slow
@pytest.mark.parametrize("decoding", ["successive", "joint"])
@pytest.mark.parametrize("method", ["beam", "neighbors"])
def test_a_bracket_holds_the_summed_rates(method, decoding):
    keys = {"decoding": decoding, "decodes": [[2, 1], [2]]}
    exact = icprecode.design("none", STRONG, "qpsk", 5, **keys).estimate
    found = icprecode.design("none", STRONG, "qpsk", 5, rate={"method": method}, **keys).estimate
    margin = 3 * exact.rates_stderr
    assert (found.rates_low - margin <= exact.rates).all()
    assert (exact.rates <= found.rates_high + margin).all()
