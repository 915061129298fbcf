"""Designs on shared transmitters and receivers, and under limits for each antenna."""

import numpy as np
import pytest
from scipy.optimize import brentq

import icprecode
from icprecode.designs import wmmse
from icprecode.designs.table import DESIGNS
from tests.networks import DOWN2, DOWN3, THREE, UP, mao, pair, random_network, rows
from tests.paper import rayleigh
from tests.wmmse import multi_cell_wmmse

search = pytest.mark.search
ROUGH = {"rate": {"stderr": 10}}
CELLS = {"network": {"transmitter": [1, 1, 2, 2]}}
SEEDS = [0, *(pytest.param(seed, marks=search) for seed in range(1, 5))]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("links", "modulation", "snr_db", "limit", "record"),
    [
        (pair(), "qpsk", 7, "total", 2.568),
        (pair(), "16qam", 15, "total", 4.297),
        (pair(5), "16qam", 12, "total", 3.846),
        (THREE, "qpsk", 15, "total", 4.892),
        (DOWN2, "16qam", 15, "total", 5.444),
        (DOWN3, "qpsk", 12, "total", 4.382),
        (DOWN3, "qpsk", 12, "per-antenna", 4.381),
        (UP, "qpsk", 6, "total", 2.316),
        (rows([1, 0.3]), "qpsk", 0, "total", 1.0285),
        (rows([1, 0.3]), "qpsk", 0, "per-antenna", 0.8656),
    ],
)
def test_the_records(links, modulation, snr_db, limit, record, seed):
    best = icprecode.optimize(links, modulation, snr_db, streams=1, power_limit=limit, seed=seed)
    assert best.estimate.sum_rate == pytest.approx(record, abs=0.02)


@pytest.mark.parametrize(("angle", "published"), [(np.pi / 9, 9.868), (2 * np.pi / 9, 13.226)])
def test_the_gaussian_optimum_of_mao_clerckx_and_li(angle, published):
    found = icprecode.design("gaussian", mao(angle), "bpsk", 20, **ROUGH)
    assert found.gaussian_rates.sum() == pytest.approx(published, abs=0.001)


@pytest.mark.parametrize("receiver", ["map", "gaussian", "mmse"])
def test_a_downlink_equals_the_interference_channel_with_copied_links(receiver):
    links, precoders = rayleigh(0, [2, 1, 2], [3]), [g for (g,) in rayleigh(1, [3] * 3, [2])]
    link = {"code": {"length": 192}, "max_frames": 8, "decoder_iterations": 3}
    for function, keys in (
        (icprecode.rate, {"metric": "bitwise", **ROUGH}),
        (icprecode.rate, {"rate": {"stderr": 1}}),
        (icprecode.ber, {"ber": link}),
    ):
        shared, copied = (
            function(h, precoders, ["bpsk", "qpsk", "bpsk"], receiver=receiver, **keys)
            for h in (links, [row * 3 for row in links])
        )
        np.testing.assert_equal(vars(shared), vars(copied))
    for function, *more in ((icprecode.gaussian_rates,), (icprecode.rate_gradient, "bpsk")):
        shared, copied = (function(h, precoders, *more) for h in (links, [r * 3 for r in links]))
        np.testing.assert_allclose(shared, copied)


def downlink(name, links, **keys):
    return np.hstack(icprecode.design(name, links, "bpsk", 10, **ROUGH, **keys).precoders)


def test_the_closed_forms_of_a_downlink():
    links = rayleigh(2, [1] * 3, [4])
    h = np.vstack([row[0] for row in links])

    def equal(beams):
        return beams / np.linalg.norm(beams, axis=0) * (10 / 3) ** 0.5

    assert downlink("none", links) == pytest.approx(equal(np.eye(4, 3)))
    assert downlink("mrt", links) == pytest.approx(equal(h.conj().T))
    regularized = equal(h.conj().T @ np.linalg.inv(h @ h.conj().T + 3 / 10 * np.eye(3)))
    assert downlink("rzf", links) == pytest.approx(regularized)
    scale = (10 / 4 / (abs(regularized) ** 2).sum(axis=1).max()) ** 0.5
    assert downlink("rzf", links, power_limit="per-antenna") == pytest.approx(scale * regularized)

    weights, floors = np.array([1, 2, 0.05]), np.linalg.norm(np.linalg.pinv(h), axis=0) ** 2
    level = brentq(lambda x: (weights * x - floors).clip(0).sum() - 10, 0, 100)
    gains = np.diag((weights * level - floors).clip(0) / floors)
    found = downlink("zero-forcing", links, weights=weights)
    assert abs(h @ found) ** 2 == pytest.approx(gains) and not found[:, 2].any()


def test_wmmse_in_two_cells_is_the_plain_one(monkeypatch):
    links, keys = rayleigh(3, [2, 1, 2, 1], [3, 2]), {"weights": [1, 2, 1, 0.5], "power": [1, 2]}
    keys |= CELLS | ROUGH
    raced = icprecode.design("wmmse", links, "bpsk", 3, **keys).gaussian_rates
    monkeypatch.setattr(wmmse, "_TIE", 1e9)  # the identity's result is then kept
    start = icprecode.design("none", links, "bpsk", 3, **keys).precoders
    power = np.array([1, 2]) * 10**0.3
    # The first rounds have no momentum, and the last ones reach the same point.
    for rounds, tolerance in ((30, 1e-6), (300, 1e-3)):
        monkeypatch.setattr(wmmse, "_MOST_ROUNDS", rounds)
        ours = icprecode.design("wmmse", links, "bpsk", 3, **keys).gaussian_rates
        plain = multi_cell_wmmse(links, [0, 0, 1, 1], power, keys["weights"], start, rounds)
        assert ours == pytest.approx(icprecode.gaussian_rates(links, plain, **CELLS), abs=tolerance)
    assert raced @ keys["weights"] >= ours @ keys["weights"]


def test_a_user_has_its_whole_transmitter_during_its_turn():
    links = rows([1, 1], [0.5, 0])
    found = icprecode.design("tdma", links, "qpsk", 0, **ROUGH)
    alone = np.log2(1 + np.array([2, 0.25]))
    assert found.gaussian_rates == pytest.approx(alone / 2, abs=1e-4)
    best = icprecode.design("tdma-optimized", links, "qpsk", 0, objective="max-min").estimate.rates
    assert best[0] == pytest.approx(best[1], abs=0.005)
    assert icprecode.design("tdma-optimized", links, "qpsk", 0).time_shares.tolist() == [1, 0]


@pytest.mark.search
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("reused_searches")
def test_no_design_passes_a_limit_or_beats_optimized(seed):
    links, keys = random_network(seed)
    transmitter, values = np.array(keys["network"]["transmitter"]) - 1, {}
    limits = np.array(keys["power"]) * 10**0.6
    for name in DESIGNS.keys() - {"given"}:
        try:
            found = icprecode.design(name, links, "bpsk", 6, **keys)
        except icprecode.InputError as error:
            assert name.startswith(("ia-", "zero-forcing")), error
            continue
        times = np.ones(len(transmitter)) if found.time_shares is None else found.time_shares
        for t, limit in enumerate(limits):
            own = np.flatnonzero(transmitter == t)
            used = sum(times[j] * (abs(found.precoders[j]) ** 2).sum(axis=1) for j in own)
            used = used.max() * len(used) if keys["power_limit"] == "per-antenna" else used.sum()
            assert used <= limit * (1 + 1e-9), name
        if found.time_shares is None:
            rates, errors = found.estimate.rates, found.estimate.rates_stderr
            values[name] = rates @ keys["weights"], np.linalg.norm(errors * keys["weights"])
    best, error = values["optimized"]
    assert not [k for k, (v, e) in values.items() if v > best + 3 * np.hypot(e, error)], values
