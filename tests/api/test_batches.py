"""The functions on arrays with `batch=True`, and the usual matrices of a downlink."""

import numpy as np
import pytest

import icprecode
from icprecode.model.matrices import complex_normal

RNG = np.random.default_rng(0)
LINKS = complex_normal(RNG, (3, 2, 2, 2, 2))
PRECODERS = complex_normal(RNG, (3, 2, 2, 1))
BANDS = complex_normal(RNG, (3, 2, 2, 4, 2, 2))
CASES = {
    "plain": (LINKS, PRECODERS, {}),
    "one antenna": (LINKS[..., :1, :], PRECODERS, {"weights": [2, 1]}),
    "linear": (LINKS, PRECODERS, {"receiver": "mmse", "metric": "throughput"}),
    "cancelling": (LINKS, PRECODERS, {"decoding": "successive", "objective": "max-min"}),
    "widely linear": (LINKS, PRECODERS, {"precoding": "widely-linear", "streams": 1}),
    "one precoder for a band": (BANDS, PRECODERS, {"band": True}),
    "groups": (BANDS, complex_normal(RNG, (3, 2, 2, 2, 1)), {"band": {"group": 2}}),
    "nested lists": (LINKS.tolist(), PRECODERS.tolist(), {}),
    "unlike users": (LINKS, [[g[0], np.hstack(g)] for g in PRECODERS], {}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_batch_gives_the_results_of_a_loop(case):
    channels, precoders, keys = CASES[case]
    rough = keys | {"rate": {"stderr": 0.05}}
    rates = icprecode.rate(channels, precoders, "qpsk", batch=True, **rough)
    gradients = icprecode.rate_gradient(channels, precoders, "qpsk", samples=64, batch=True, **keys)
    gaussian = icprecode.gaussian_rates(channels, precoders, batch=True, **keys)
    assert rates.rates.shape == gaussian.shape == gradients.shape[:2] == (3, 2)
    for r, link in enumerate(zip(channels, precoders)):
        alone = icprecode.rate(*link, "qpsk", **rough)
        assert (rates.sum_rate[r], rates.decodes and rates.decodes[r]) == (
            alone.sum_rate,
            alone.decodes,
        )
        assert rates.sum_rate_stderr[r] == pytest.approx(alone.sum_rate_stderr)
        assert gaussian[r] == pytest.approx(icprecode.gaussian_rates(*link, **keys))
        for pair in zip(gradients[r], icprecode.rate_gradient(*link, "qpsk", samples=64, **keys)):
            np.testing.assert_allclose(*pair, atol=1e-5)


def test_more_samples_come_closer_to_the_gradient():
    def gradients(**keys):
        return icprecode.rate_gradient(LINKS, PRECODERS, "qpsk", batch=True, **keys)

    exact = gradients(seed=1)
    few, many = (np.linalg.norm(gradients(samples=count) - exact) for count in (32, 2048))
    assert 4 * many < few and many < 0.03 * np.linalg.norm(exact)


@pytest.mark.parametrize("name", ["wmmse", "optimized"])
def test_designs_are_those_of_a_run(name):
    keys = {"receiver": "mmse", "metric": "bitwise", "optimizer": {"starts": 4}}
    found = icprecode.design(name, LINKS, "adaptive", 3, batch=True, **keys)
    results = icprecode.run(
        {"channels": LINKS, "modulation": "adaptive", "snr_db": 3} | keys, [name], jobs=1
    )
    assert found.precoders.shape == (3, 2, 2, 2) and len(found.constellations) == 3
    assert found.bitwise.sum_rate.mean() == pytest.approx(results.rows()[0]["bitwise_sum_rate"])
    for user, stack in enumerate(results.precoders(name)):
        np.testing.assert_array_equal(found.precoders[:, user, :, : stack.shape[-1]], stack)


def test_a_stack_for_each_user_is_taken_unless_it_is_ambiguous():
    of_users = list(PRECODERS.swapaxes(0, 1))
    found = icprecode.rate_gradient(LINKS, of_users, "qpsk", samples=32, batch=True)
    expected = icprecode.rate_gradient(LINKS, PRECODERS, "qpsk", samples=32, batch=True)
    np.testing.assert_array_equal(np.stack(found, axis=1), expected)
    with pytest.raises(icprecode.InputError, match=r"np\.stack"):
        icprecode.rate(LINKS[:2], [g[:2] for g in of_users], "qpsk", batch=True)


def test_a_downlink_has_the_rates_of_its_sinrs():
    h, w = complex_normal(RNG, (5, 3, 4)), complex_normal(RNG, (5, 4, 3))
    powers = abs(h @ w) ** 2
    wanted = np.einsum("rjj->rj", powers)
    expected = np.log2(1 + wanted / (1 + powers.sum(axis=2) - wanted))
    assert icprecode.gaussian_rates(*icprecode.downlink(h, w), batch=True) == pytest.approx(
        expected
    )
    assert icprecode.gaussian_rates(*icprecode.downlink(h[0], w[0])) == pytest.approx(expected[0])


@pytest.mark.parametrize(
    ("channels", "precoders", "keys", "message"),
    [
        (LINKS[0], PRECODERS, {}, "lacks an axis"),
        ([], [], {}, "one or more realizations"),
        (LINKS, PRECODERS[:2], {}, "the channels' 3 realizations, found 2"),
        (LINKS, PRECODERS * [[[[1]]], [[[np.nan]]], [[[1]]]], {}, "G1"),
        (LINKS, PRECODERS, {"samples": 0}, "samples: expected"),
        (LINKS, PRECODERS, {"samples": 64.0}, "samples: expected"),
        (LINKS, PRECODERS, {"bit_labels": [[0, 1, 2, 3]] * 2}, "bit_labels"),
        (LINKS, PRECODERS, {"channels.realizations": 2}, "realization|batch"),
    ],
)
def test_bad_batches_are_refused(channels, precoders, keys, message):
    with pytest.raises(icprecode.InputError, match=message):
        icprecode.rate_gradient(channels, precoders, "qpsk", batch=True, **keys)


def test_a_downlink_refuses_transposed_precoders():
    with pytest.raises(icprecode.InputError, match=r"expected the shape \(4, 3\)"):
        icprecode.downlink(np.ones((3, 4)), np.ones((3, 4)))
