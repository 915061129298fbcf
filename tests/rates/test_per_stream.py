"""A codeword for each stream, and common messages that no receiver cancels."""

import numpy as np
import pytest

import icprecode
from icprecode.rates.gaussian import log_det_rates
from tests.networks import DOWN2, STRONG
from tests.paper import PRINTED, TWO_USERS
from tests.problems import problem_of

PRECODERS = PRINTED["qpsk"]
AS_USERS = {"network": {"transmitter": [1, 1, 2, 2], "receiver": [1, 1, 2, 2]}}
COLUMNS = [g[:, [stream]] for g in PRECODERS for stream in (0, 1)]


def agree(first, second):
    """Whether rates of two users match those of their four streams, within the errors."""
    errors = np.hypot(first.rates_stderr, np.hypot(*second.rates_stderr.reshape(2, 2).T))
    return (abs(first.rates - second.rates.reshape(2, 2).sum(axis=1)) < 4 * errors + 1e-4).all()


@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("receiver", ["map", "gaussian", "mmse"])
@pytest.mark.parametrize(
    ("links", "plan", "plan_of_streams"),
    [
        (TWO_USERS, None, [[1, 2], [3, 4]]),
        (STRONG, [[2, 1], [2]], [[3, 4, 1, 2], [3, 4]]),
        (TWO_USERS[:, :, :1], [[1], [1, 2]], [[1, 2], [1, 2, 3, 4]]),
    ],
)
def test_rates_equal_those_of_the_streams_as_users(links, plan, plan_of_streams, receiver, metric):
    keys = {"receiver": receiver, "metric": metric, "rate": {"stderr": 0.01}}
    ours = icprecode.rate(links, PRECODERS, "qpsk", codewords="per-stream", decodes=plan, **keys)
    users = icprecode.rate(links, COLUMNS, "qpsk", decodes=plan_of_streams, **AS_USERS, **keys)
    assert agree(ours, users)


def test_the_beam_and_widely_linear_streams_follow_the_same_rule():
    keys = {"decodes": [[2, 1], [2]], "codewords": "per-stream", "rate": {"stderr": 0.01}}
    plain = icprecode.rate(STRONG, PRECODERS, "qpsk", **keys)
    wide = icprecode.rate(STRONG, PRECODERS, "qpsk", precoding="widely-linear", **keys)
    beam = icprecode.rate(STRONG, PRECODERS, "qpsk", **keys | {"rate": {"method": "beam"}})
    assert wide.rates == pytest.approx(plain.rates, abs=0.03)
    assert (beam.rates_low <= plain.rates + 0.02).all()
    assert (plain.rates - 0.02 <= beam.rates_high).all()


def test_map_and_symbol_keep_their_numbers():
    keys = {"optimizer": {"starts": 2, "max_iterations": 3}, "rate": {"stderr": 0.02}}
    whole = icprecode.optimize(TWO_USERS, "bpsk", 0, **keys)
    split = icprecode.optimize(TWO_USERS, "bpsk", 0, codewords="per-stream", **keys)
    assert np.array_equal(whole.estimate.rates, split.estimate.rates)
    assert np.array_equal(whole.gaussian_rates, split.gaussian_rates)


def test_mmse_sic_reaches_the_log_det_rate_where_the_constellation_is_dense():
    precoders = [0.3 * g for g in PRECODERS]
    found = icprecode.rate(TWO_USERS, precoders, "256qam", receiver="mmse", codewords="per-stream")
    linear = icprecode.rate(TWO_USERS, precoders, "256qam", receiver="mmse")
    capacity = log_det_rates(TWO_USERS, precoders).sum()
    assert found.sum_rate == pytest.approx(capacity, abs=0.015)
    assert linear.sum_rate < capacity - 0.1


@pytest.mark.parametrize(
    "keys",
    [
        {"metric": "bitwise"},
        {"receiver": "mmse", "decodes": [[2, 1], [2]]},
        {"metric": "throughput", "objective": "max-min"},
        {"metric": "throughput", "codewords": "per-user"},
    ],
)
def test_the_gradient_is_that_of_the_objective(keys):
    scenario = {"modulation": "qpsk", "snr_db": 5, "channels": STRONG, "codewords": "per-stream"}
    problem = problem_of(scenario | {"rate": {"stderr": 1}, "weights": [1, 1.5]} | keys)
    rng = np.random.default_rng(0)
    gradient = problem.gradient(PRECODERS)
    step = [1e-3 * d * (1 + rng.normal(size=d.shape)) for d in gradient]
    moved = [[g + sign * d for g, d in zip(PRECODERS, step)] for sign in (1, -1)]
    value = min if "objective" in keys else sum
    up, down = (value(problem.weights * problem.rates(each)) for each in moved)
    slope = sum(2 * np.vdot(d, s).real for d, s in zip(gradient, step))
    assert slope == pytest.approx((up - down) / 2, rel=0.02) and slope


def test_without_cancellation_each_codeword_is_decoded_among_the_others():
    private = [np.array([[1.0], [0.5j]]), np.array([[0.3], [-1.2]])]
    common = np.array([[2.0], [1.5]])
    found = icprecode.rate(DOWN2, [*private, common], "qpsk", common="qpsk", decoding="own")
    # As a third user, the common message has the same term at the receiver that it is given.
    as_user = [
        icprecode.rate(
            DOWN2,
            [*private, common],
            "qpsk",
            network={"transmitter": [1] * 3, "receiver": [1, 2, r]},
        ).rates
        for r in (1, 2)
    ]
    assert found.rates - found.common_rates == pytest.approx(as_user[0][:2], abs=0.005)
    assert found.common_rates.sum() == pytest.approx(min(each[2] for each in as_user), abs=0.005)
    cancelled = icprecode.rate(DOWN2, [*private, common], "qpsk", common="qpsk")
    assert cancelled.sum_rate > found.sum_rate + 0.02
