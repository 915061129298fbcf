"""The best sum rates known with a decoding, a common message or widely linear precoders."""

import numpy as np
import pytest

import icprecode
from tests.networks import DOWN2, DOWN3, STRONG, THREE, UP, mao, pair, random_network

SEEDS = range(5)
WIDE = {"precoding": "widely-linear"}
SUCCESSIVE, JOINT = {"decoding": "successive"}, {"decoding": "joint"}


@pytest.mark.search
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("links", "modulation", "snr_db", "keys", "record"),
    [
        (pair(), "qpsk", 7, WIDE, 3.178),
        (pair(), "qpsk", 7, SUCCESSIVE, 3.185),
        (pair(), "qpsk", 7, JOINT, 3.185),
        (pair(), "qpsk", 7, JOINT | WIDE, 3.211),
        (pair(), "16qam", 15, WIDE, 5.779),
        (pair(), "16qam", 15, JOINT, 5.885),
        (pair(5), "16qam", 12, WIDE, 4.909),
        (pair(5), "16qam", 12, SUCCESSIVE, 5.502),
        (pair(5), "16qam", 12, JOINT, 5.913),
        (THREE, "qpsk", 15, WIDE, 5.585),
        (DOWN2, "16qam", 15, SUCCESSIVE, 5.860),
        (DOWN2, "qpsk", 15, {"common": "16qam"}, 6.311),
        (DOWN3, "qpsk", 12, WIDE, 4.732),
        (DOWN3, "qpsk", 12, {"common": "qpsk"}, 4.859),
        (UP, "qpsk", 6, JOINT, 2.982),
        (STRONG, "qpsk", 5, {}, 5.15),
        (STRONG, "qpsk", 5, JOINT, 5.43),
    ],
)
def test_the_records(links, modulation, snr_db, keys, record, seed):
    found = icprecode.optimize(links, modulation, snr_db, seed=seed, **keys).estimate.sum_rate
    assert found == pytest.approx(record, abs=0.04 if links is STRONG else 0.02)


@pytest.mark.search
@pytest.mark.parametrize(("angle", "splitting"), [(np.pi / 9, 11.686), (2 * np.pi / 9, 13.531)])
def test_the_gaussian_optima_of_mao_clerckx_and_li(angle, splitting):
    for keys, expected in (({"common": "bpsk"}, splitting), ({"decodes": [[2, 1], [2]]}, 8.647)):
        found = icprecode.design("gaussian", mao(angle), "bpsk", 20, **keys)
        assert found.gaussian_rates.sum() == pytest.approx(expected, abs=0.001)


def test_improper_gaussian_signals_take_a_line_each():
    """Two real signals at right angles have half of log2(1 + 2 P) each."""
    proper, improper = (
        icprecode.design("gaussian", pair(), "qpsk", 15, **keys).gaussian_rates.sum()
        for keys in ({}, WIDE)
    )
    assert proper == pytest.approx(np.log2(1 + 10**1.5), abs=1e-4)
    assert improper == pytest.approx(np.log2(1 + 2 * 10**1.5), abs=1e-3)


def test_two_streams_on_one_antenna_superpose_to_16qam():
    layered = icprecode.optimize([[1]], "qpsk", 12, streams=2).estimate.sum_rate
    qam = icprecode.design("none", [[1]], "16qam", 12).estimate.sum_rate
    assert qam - 0.002 < layered < qam + 0.05
    for name in ("none", "wmmse", "gaussian", "slnr", "low-snr"):
        (precoder,) = icprecode.design(name, [[1]], "qpsk", 12, streams=2).precoders
        assert abs(precoder[0]) == pytest.approx([10**0.6, 0], abs=1e-4), name


@pytest.mark.search
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("seed", range(1, 12))
@pytest.mark.usefixtures("reused_searches")
def test_a_wider_problem_never_ends_lower(seed, objective):
    links, keys = random_network(seed)
    keys |= {"streams": 1, "objective": objective}

    def best(more):
        rates = icprecode.optimize(links, "qpsk", 8, **keys, **more).estimate.rates
        return (np.min if objective == "max-min" else np.sum)(rates * keys["weights"])

    own, wide, successive, joint = map(best, ({}, WIDE, SUCCESSIVE, JOINT))
    assert min(wide, successive) > own - 0.025 and joint > successive - 0.025
