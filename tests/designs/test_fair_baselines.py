"""No baseline is weaker than its method, on structured links or with users who do not count."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import icprecode
from tests.commands import rows, run
from tests.literal import quadrature_rates
from tests.paper import make_system, rayleigh
from tests.wmmse import best_wmmse_sum_rate, multi_cell_wmmse

ROUGH = {"rate": {"stderr": 10}}
KINDS = ("diagonal", "identity", "real", "symmetric", "rank-one", "wide", "tall")
UNEQUAL = [[2, 1], [1, 0.5]]


def structured(kind, users, seed, size=2):
    rx, tx = {"wide": (size - 1, size), "tall": (size + 1, size)}.get(kind, (size, size))
    links = np.array(rayleigh(seed, [rx] * users, [tx] * users))
    own = np.eye(users)[:, :, None, None]
    return {
        "diagonal": lambda: abs(links) * np.eye(size),
        "identity": lambda: (own + abs(links[0, 0, 0, 0]) * (1 - own)) * np.eye(size),
        "real": lambda: links.real * 2**0.5,
        "symmetric": lambda: own * links[0, 0] + (1 - own) * links[0, 1],
        "rank-one": lambda: links[..., :1] @ links[..., 1:].mT,
    }.get(kind, lambda: links)()


def gaussian_rate(name, links, snr_db, **keys):
    return icprecode.design(name, links, "bpsk", snr_db, **ROUGH, **keys).gaussian_rates.sum()


def test_wmmse_leaves_its_start_on_diagonal_links():
    links = np.multiply.outer([[1, 0.9], [0.9, 1]], np.eye(2))
    assert gaussian_rate("wmmse", links, 20) == pytest.approx(2 * np.log2(101), abs=0.001)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "cases",
    [
        [(2, 0, 15)],
        pytest.param(
            [(users, seed, snr) for users in (2, 3, 4) for seed in (1, 2) for snr in (5, 20)],
            marks=pytest.mark.slow,
        ),
    ],
    ids=len,
)
def test_wmmse_and_gaussian_reach_the_best_of_eight_plain_runs(kind, cases, stored):
    for users, seed, snr_db in cases:
        links = structured(kind, users, seed)
        plain = stored(best_wmmse_sum_rate, links, snr_db, 8, seed, 500)
        for name in ("wmmse", "gaussian"):
            assert gaussian_rate(name, links, snr_db) > plain - 0.03, (name, users, seed, snr_db)


@pytest.mark.parametrize(
    "name", ["slnr", "waterfilling", "zero-forcing", "low-snr", "ia-closed-form", "ia-max-sinr"]
)
@pytest.mark.parametrize("snr_db", [0, 20])
def test_streams_beyond_the_rank_of_the_direct_link_cost_nothing(name, snr_db):
    users, rx = (3, 4) if name.startswith("ia-") else (2, 2)
    links = np.array(rayleigh(0, [rx] * users, [4] * users))
    for j in range(users):
        links[j, j] = np.outer(links[j, j, :, 0], links[j, j, 0])
    rates = [gaussian_rate(name, links, snr_db, streams=count) for count in (1, 2, 4)]
    assert rates[1:] == pytest.approx([rates[0]] * 2, abs=1e-6)


def test_slnr_sends_only_what_one_antenna_can_hear():
    links = rayleigh(0, [1, 1], [2, 2])
    for j, g in enumerate(icprecode.design("slnr", links, "bpsk", 10, **ROUGH).precoders):
        own, leak = links[j][j], links[1 - j][j]
        beam = np.linalg.solve(leak.conj().T @ leak + np.eye(2) / 10, own.conj().T)
        assert abs(np.vdot(beam, g[:, 0])) ** 2 == pytest.approx(10 * np.vdot(beam, beam).real)


@pytest.mark.parametrize(
    "name", ["slnr", "waterfilling", "zero-forcing", "low-snr", "wmmse", "tdma", "ia-mmse"]
)
@pytest.mark.parametrize("lacks", ["weights", "power", "link"])
def test_a_user_who_does_not_count_is_as_if_absent(name, lacks):
    links = np.array(rayleigh(1, [2, 2], [2, 2]))
    links[1, 1] *= lacks != "link"
    keys = {} if lacks == "link" else {lacks: [1, 0]}
    found = icprecode.design(name, links, "bpsk", 3, **ROUGH, **keys)
    assert not found.precoders[1].any()
    alone = gaussian_rate(name, links[:1, :1], 3)
    assert found.gaussian_rates[0] == pytest.approx(alone, abs=0.02 if name == "tdma" else 1e-4)


def _in_turns(share):
    """The users' mean rates on UNEQUAL at 0 dB, by quadrature."""
    alone = [make_system([[h]], "qpsk", 0) for h in np.diag(UNEQUAL)]
    return np.array(
        [
            t * quadrature_rates(system, [np.eye(1) / t**0.5], 40)[0]
            for system, t in zip(alone, (share, 1 - share))
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("weights", [[1, 1], [1, 3]])
@pytest.mark.parametrize(("objective", "combine"), [("sum-rate", np.sum), ("max-min", np.min)])
def test_the_best_time_shares_are_those_of_a_plain_scan(objective, combine, weights):
    best = minimize_scalar(lambda t: -combine(weights * _in_turns(t)), bounds=(1e-6, 1 - 1e-6))
    keys = {"objective": objective, "weights": weights, "rate": {"stderr": 3e-4}}
    found = icprecode.design("tdma-optimized", UNEQUAL, "qpsk", 0, **keys)
    assert combine(weights * found.estimate.rates) == pytest.approx(-best.fun, abs=0.003)
    assert found.time_shares == pytest.approx([best.x, 1 - best.x], abs=0.02)
    assert found.time_shares * np.abs(found.precoders).ravel() ** 2 == pytest.approx(1)


@pytest.mark.slow
def test_saturated_users_share_the_time_evenly_unless_one_has_more_bits():
    equal, unequal = (
        icprecode.design("tdma-optimized", [[1, 1], [1, 1]], modulation, 40)
        for modulation in ("qpsk", ["bpsk", "qpsk"])
    )
    assert equal.time_shares == pytest.approx([0.5, 0.5], abs=0.01)
    assert unequal.estimate.rates == pytest.approx([0, 2], abs=1e-3)


@pytest.mark.slow
def test_time_shares_are_stored_and_rated_again(folder):
    (folder / "s.yaml").write_text(
        "{modulation: qpsk, snr_db: 0, objective: max-min, designs: [tdma-optimized],"
        " channels: {H11: 2, H12: 1, H21: 1, H22: 0.5}}"
    )
    for stderr in (0.01, 0.0001):
        (row,) = rows("rate", "s.yaml", "--set", f"rate.stderr={stderr}")
        assert row["time_shares"] == pytest.approx([0.158, 0.842], abs=0.002)
        assert row["objective_value"] == pytest.approx(0.315, abs=0.002)
    assert "take turns" in run("ber", "s.yaml").err


def test_ber_serves_alignment_whose_streams_differ_between_realizations():
    links = np.array([np.array(rayleigh(seed, [2], [2])) for seed in range(2)])
    links[1, 0, 0, 1] = 0
    scenario = {"modulation": "bpsk", "snr_db": 30, "channels": links}
    scenario["ber"] = {"code": {"length": 96, "rate": "1/2"}, "max_frames": 8}
    (row,) = icprecode.run(scenario, "ia-mmse", command="ber", jobs=1).rows("ber")
    assert (row["bit_errors"], row["frames"], row["data_rate"]) == (0, 8, (1 + 0.5) / 2)


@pytest.mark.parametrize("snr_db", [5, 25])
@pytest.mark.parametrize("seed", range(2))
def test_wmmse_with_momentum_ends_at_a_fixed_point_of_the_plain_rounds(snr_db, seed):
    (links,) = icprecode.channels(3, {"tx": 3, "rx": 2}, seed, model="rayleigh")
    found = icprecode.design("wmmse", links, "bpsk", snr_db, rate={"stderr": 1})
    power = [10 ** (snr_db / 10)] * 3
    further = multi_cell_wmmse(links, range(3), power, np.ones(3), found.precoders, iterations=20)
    gain = icprecode.gaussian_rates(links, further).sum() - found.gaussian_rates.sum()
    assert abs(gain) < 1e-5
    assert np.linalg.norm(np.subtract(further, found.precoders)) < 1e-3 * np.sqrt(power[0])
