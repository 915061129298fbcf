import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy.stats import binomtest, norm

import icprecode
from icprecode.link.counts import ErrorLog, summarize
from icprecode.link.settings import BerSettings

BITS = 1000


def log_of(errors):
    return ErrorLog.empty(np.shape(errors)[1]).extended(np.array(errors))


@pytest.mark.parametrize("realizations", [1, 7, 500])
@pytest.mark.parametrize(("frame_errors", "max_frames"), [(1, 200), (9, 200), (9, 20), (999, 150)])
@pytest.mark.parametrize("step", [1, 16, 300])
def test_the_stop_does_not_depend_on_the_slicing(step, frame_errors, max_frames, realizations):
    rng = np.random.default_rng(0)
    errors = rng.integers(1, 50, (300, 2)) * (rng.random((300, 2)) < 0.1)
    stop = next(
        n
        for n in range(1, 300)
        if n == max_frames or (n % realizations == 0 and (errors[:n] > 0).sum() >= frame_errors)
    )
    settings, log = BerSettings(frame_errors=frame_errors, max_frames=max_frames), ErrorLog.empty(2)
    while not log.finished(settings, realizations):
        assert log.cut(settings, realizations).frames == log.frames < stop
        log = log.extended(errors[log.frames : log.frames + step])
    log = log.cut(settings, realizations)
    assert log.frames == stop and log.finished(settings, realizations)
    assert np.array_equal(log.failed, np.flatnonzero(errors[:stop].any(axis=1)))
    assert np.array_equal(log.errors, errors[log.failed])


def test_rates_are_plain_ratios_of_the_counts():
    rates = summarize(log_of([[0, 0], [30, 0], [10, 20], [0, 0], [0, 0]]), BITS, 1)
    assert (rates.frames, rates.bit_errors, rates.frame_errors) == (10, 60, 3)
    assert (rates.ber, rates.fer, rates.ber_per_user) == (0.006, 0.3, (0.008, 0.004))
    assert (rates.fer_low, rates.fer_high) == pytest.approx(binomtest(3, 10).proportion_ci())
    assert "np." not in repr(rates) and json.dumps(asdict(rates), allow_nan=False)


@pytest.mark.parametrize(("realizations", "samples"), [(1, 200), (20, 20), (400, 100)])
def test_no_errors_give_an_upper_bound(realizations, samples):
    rates = summarize(log_of(np.zeros((100, 2), int)), BITS, realizations)
    assert rates.ber == rates.ber_low == rates.fer_low == 0
    assert rates.ber_high == rates.fer_high == pytest.approx(1 - 0.025 ** (1 / samples))


@pytest.mark.parametrize("realizations", [1, 2, 3])
@pytest.mark.parametrize(
    "errors", [[[5]], [[BITS]], [[5], [0]], [[7, 7]] * 9, [[BITS, BITS]] * 4, [[1]] + [[0]] * 999]
)
def test_intervals_hold_the_estimate_and_have_width(errors, realizations):
    rates = summarize(log_of(errors), BITS, realizations)
    assert 0 <= rates.ber_low < rates.ber <= rates.ber_high <= 1
    assert 0 <= rates.fer_low < rates.fer <= rates.fer_high <= 1


@pytest.mark.mostly_slow
@pytest.mark.parametrize("realizations", [1, 25])
@pytest.mark.parametrize("fer", [0.003, 0.01, 0.04, 0.3])
def test_intervals_cover_bursty_errors(fer, realizations):
    """Bursts are geometric with a mean of 40 bits. A few realizations cause most failures."""
    rng, rates = np.random.default_rng(0), []
    settings = BerSettings(frame_errors=60, max_frames=200)
    for _ in range(400):
        chance = rng.beta(fer, 1 - fer, realizations) if realizations > 1 else [fer]
        failed = rng.random((200, 2)) < np.resize(chance, 200)[:, None]
        log = log_of(failed * rng.geometric(1 / 40, (200, 2))).cut(settings, realizations)
        rates.append(summarize(log, BITS, realizations))
    assert np.mean([r.ber_low <= fer * 40 / BITS <= r.ber_high for r in rates]) > 0.93
    assert np.mean([r.fer_low <= fer <= r.fer_high for r in rates]) > 0.93


def test_many_bursts_give_the_normal_interval_over_frames():
    rng = np.random.default_rng(0)
    errors = rng.geometric(1 / 40, (20000, 1)) * (rng.random((20000, 1)) < 0.1)
    rates = summarize(log_of(errors), BITS, 1)
    width = 2 * 1.96 * errors.std() / np.sqrt(20000) / BITS
    assert rates.ber_high - rates.ber_low == pytest.approx(width, rel=0.03)


def test_uncoded_vectors_are_the_independent_samples():
    link = {"code": "none", "max_frames": 200}
    clean = icprecode.ber([[1]], [10], "qpsk", ber=link)
    assert clean.ber_high == pytest.approx(-np.log(0.025) / (200 * 4800), rel=1e-4)
    assert clean.fer_high == pytest.approx(1 - 0.025 ** (1 / 200))
    scenario = {"modulation": "qpsk", "snr_db": 20, "channels": [[1]], "ber": link}
    (row,) = icprecode.run(scenario, ["none"], command="ber", jobs=1).rows("ber")
    assert row["ber_high"] == clean.ber_high
    one = summarize(log_of([[1, 0]] + [[0, 0]] * 99), 9600, 1, vector_bits=2)
    assert one.ber < clean.ber_high < one.ber_high < 2 * clean.ber_high


def test_the_difference_between_users_is_no_noise():
    links, link = [[1, 1], [0, 1]], {"code": "none", "max_frames": 10}
    found = [icprecode.ber(links, [10**0.5] * 2, "qpsk", ber=link, seed=s) for s in range(8)]
    assert all(each.ber_high - each.ber_low < 0.01 for each in found)
    # On each axis, user 1 errs on half of the symbols that the interferer cancels.
    truth = (0.25 + norm.sf(10**0.5) * 1.5) / 2
    assert sum(each.ber_low < truth < each.ber_high for each in found) >= 7


@pytest.mark.parametrize("realizations", [1, 1000])
def test_one_user_who_always_fails_beside_one_who_never_does(realizations):
    bursts = np.random.default_rng(0).binomial(BITS, 0.1, 1000)
    rates = summarize(log_of(np.column_stack([bursts, 0 * bursts])), BITS, realizations)
    assert rates.fer_high - rates.fer_low == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert rates.ber_high - rates.ber_low < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("realizations", [1, 40])
@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize(
    "fers",
    [
        (1, 0.004),
        (0.9, 0.1),
        (0.3, 0.01),
        (0.05, 0.002),
        (0.2, 0.2),
        (0.008,) * 12,
    ],
    ids=str,
)
def test_intervals_cover_unequal_coded_users(fers, together, realizations):
    """Users that fail `together` do so in the same frames. Their mean bursts differ too."""
    rng, rates, users = np.random.default_rng(0), [], len(fers)
    settings, bursts = BerSettings(frame_errors=100, max_frames=200), np.resize([40, 15], users)
    for _ in range(400 if users == 2 else 4000):
        failed = rng.random((200, 1 if together and users == 2 else users)) < fers
        log = log_of(failed * rng.geometric(1 / bursts, (200, users)))
        rates.append(summarize(log.cut(settings, realizations), BITS, realizations))
    ber, fer = np.mean(fers * bursts) / BITS, np.mean(fers)
    assert np.mean([r.ber_low <= ber <= r.ber_high for r in rates]) >= 0.94
    assert np.mean([r.fer_low <= fer <= r.fer_high for r in rates]) >= 0.94


@pytest.mark.slow
@pytest.mark.parametrize("frames", [3, 10, 60])
@pytest.mark.parametrize("bers", [(0.25, 0.0008), (0.01, 1e-5), (1e-3, 3e-4, 0.1), (1e-4, 1e-5)])
def test_intervals_cover_unequal_uncoded_users(bers, frames):
    rng = np.random.default_rng(0)
    logs = [log_of(rng.binomial(BITS, bers, (frames, len(bers)))) for _ in range(600)]
    rates = [summarize(log, BITS, 1, vector_bits=2) for log in logs]
    assert np.mean([r.ber_low <= np.mean(bers) <= r.ber_high for r in rates]) >= 0.94
