"""Rates and error rates on a band, against those of flat channels."""

import numpy as np
import pytest

import icprecode
from icprecode.link.band import subcarriers_of
from icprecode.model.matrices import complex_normal
from tests.bands import BRIEF, MERCURY, drawn

slow = pytest.mark.slow


def precoders(groups, seed=0, users=2):
    return list(1.2 * complex_normal(np.random.default_rng(seed), (users, groups, 2, 2)))


def on_each_subcarrier(links, matrices, group, modulation="qpsk", **keys):
    return [
        icprecode.rate(links[:, :, s], [g[s // group] for g in matrices], modulation, **keys)
        for s in range(links.shape[2])
    ]


@pytest.mark.parametrize(
    ("keys", "rx"),
    [
        ({}, 2),
        ({}, 1),
        ({"metric": "bitwise"}, 2),
        ({"receiver": "mmse", "codewords": "per-stream"}, 2),
        pytest.param({"rate": {"method": "beam"}}, 2, marks=slow),
    ],
)
def test_a_rate_is_the_mean_over_the_subcarriers_with_a_shorter_last_group(keys, rx):
    (links,) = drawn(3, antennas={"tx": 2, "rx": rx})
    matrices = precoders(2)
    band = icprecode.rate(links, matrices, "qpsk", band={"group": 2}, **keys)
    each = on_each_subcarrier(links, matrices, 2, **keys)
    error = np.hypot(band.sum_rate_stderr, max(x.sum_rate_stderr for x in each))
    assert band.rates == pytest.approx(np.mean([x.rates for x in each], axis=0), abs=4 * error)
    assert band.accurate and band.method == each[0].method


def test_a_plan_bounds_the_means_and_not_each_subcarrier():
    """Receiver 1 hears user 2 well only where receiver 2 hears it badly."""
    gains = np.array([[[0, 0], [3, 0.5]], [[0, 0], [0.5, 3]]])[..., None, None]
    gains[0, 0] = 1e-6
    keys = {"decodes": [[2, 1], [2]], "band": True}
    together = icprecode.rate(gains, [1, 1], "qpsk", **keys).rates[1]
    weak, strong = (icprecode.rate([[gain]], [1], "qpsk").sum_rate for gain in (0.5, 3))
    assert together == pytest.approx((weak + strong) / 2, abs=1e-4)


def test_gaussian_rates_are_the_mean_of_the_log_determinants():
    (links,) = drawn(4)
    matrices = precoders(4)
    each = [icprecode.gaussian_rates(links[:, :, s], [g[s] for g in matrices]) for s in range(4)]
    assert icprecode.gaussian_rates(links, matrices, band=True) == pytest.approx(np.mean(each, 0))


def test_the_gradient_of_a_group_is_its_share_of_those_on_its_subcarriers():
    (links,) = drawn(3, antennas={"tx": 2, "rx": 1})
    matrices = precoders(2)
    keys = {"rate": {"method": "grid"}, "weights": [1, 2]}
    found = icprecode.rate_gradient(links, matrices, "qpsk", band={"group": 2}, **keys)
    each = np.array(
        [
            icprecode.rate_gradient(links[:, :, s], [g[s // 2] for g in matrices], "qpsk", **keys)
            for s in range(3)
        ]
    )
    expected = np.stack([each[0] + each[1], each[2]], axis=1) / 3
    assert np.array(found) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("command", ["ber", "throughput"])
def test_a_band_of_one_subcarrier_gives_the_numbers_of_the_flat_channel(command):
    flat = {"modulation": "qpsk", "snr_db": 4, "designs": ["optimized", "wmmse"], **BRIEF}
    flat |= {"channels": {"model": "rayleigh", "realizations": 1, "csi_error": 0.1}, "streams": 1}
    flat |= {"ber": {"max_frames": 8, "code": {"length": 96}}}
    flat |= {"throughput": {"frames": 2, "slot": 200}}
    found = [
        icprecode.run(flat, command=command, jobs=1, band=band)
        for band in (False, {"subcarriers": 1})
    ]
    for kind, name in (("rate", "rates"), (command, command)):
        first, second = ([row[name] for row in each.rows(kind)] for each in found)
        assert first == second
    assert [each.precoders("wmmse")[0].shape for each in found] == [(2, 1), (1, 2, 1)]


def test_equal_subcarriers_give_the_rates_of_the_flat_channel():
    links = drawn(1)[0][:, :, 0]
    matrices = [g[0] for g in precoders(1)]
    keys = {"decoding": "successive", "rate": {"stderr": 0.004}}
    flat = icprecode.rate(links, matrices, "qpsk", **keys)
    band = icprecode.rate(links, matrices, "qpsk", band={"subcarriers": 7, "group": 3}, **keys)
    assert band.rates == pytest.approx(flat.rates, abs=0.02)
    assert band.decodes == flat.decodes


def test_a_single_links_band_has_the_rates_of_its_diagonal_channel():
    diagonal = np.diag(MERCURY[0][0].ravel())
    whole = icprecode.rate([[diagonal]], [np.eye(4)], "qpsk")
    band = icprecode.rate(MERCURY, [1], "qpsk", band=True)
    assert 4 * band.sum_rate == pytest.approx(whole.sum_rate, abs=4 * whole.sum_rate_stderr)


@pytest.mark.parametrize("detector", ["map", pytest.param("mmse", marks=slow)])
def test_a_single_links_band_has_the_error_rate_of_its_diagonal_channel(detector):
    code = {"family": "nr", "rate": "1/2", "length": 480}
    link = {"code": code, "max_frames": 600, "frame_errors": 600, "outer_iterations": 1}
    link |= {"decoder_iterations": 20, "detectors": detector, "interleaver": "random"}
    diagonal = np.diag(MERCURY[0][0].ravel())
    whole = icprecode.ber([[diagonal]], [1.75 * np.eye(4)], "qpsk", ber=link)
    band = icprecode.ber(MERCURY, [1.75], "qpsk", band=True, ber=link)
    assert 0.05 < whole.fer < 0.8
    assert band.fer_low < whole.fer_high and whole.fer_low < band.fer_high


@pytest.mark.parametrize("decoding", ["successive", "joint"])
def test_receivers_cancel_along_the_band(decoding):
    """The two users coincide at the receiver, with a phase that differs between subcarriers."""
    phases = np.exp(2j * np.arange(5))[:, None, None]
    links = [[6 * phases, 2 * phases.conj()]]
    link = {"code": {"length": 576, "rate": "1/2"}, "max_frames": 16, "detectors": "map"}
    errors = icprecode.ber(links, [1, 1], "qpsk", band=True, decoding=decoding, ber=link)
    assert errors.ber == 0


@pytest.mark.parametrize("subcarriers", [2, 12, 48, 3276, 4096])
def test_symbols_go_round_all_subcarriers_and_a_part_of_a_round_is_spread_evenly(subcarriers):
    order = subcarriers_of(subcarriers, subcarriers)
    assert sorted(order) == list(range(subcarriers))
    if subcarriers > 1000:
        counts = np.bincount(order[:400] * 8 // subcarriers)
        assert np.abs(counts - 50).max() <= 6


@slow
@pytest.mark.parametrize("subcarriers", [3, 48, 300])
def test_intervals_cover_the_exact_rate_of_a_band(subcarriers):
    (links,) = drawn(subcarriers, antennas={"tx": 1, "rx": 1})
    exact = icprecode.rate(links, [2, 2], "qpsk", band=True, rate={"method": "grid"}).sum_rate
    rough = {"method": "sum", "stderr": 0.02}
    found = [
        icprecode.rate(links, [2, 2], "qpsk", band=True, rate=rough, seed=n) for n in range(600)
    ]
    covered = [abs(each.sum_rate - exact) < 1.96 * each.sum_rate_stderr for each in found]
    print(subcarriers, np.mean(covered))
    assert np.mean(covered) >= 0.93


@slow
def test_intervals_over_drawn_bands_cover_the_ergodic_rate():
    band = {"subcarriers": 12, "spacing_khz": 120}
    channels = {"model": "rayleigh", "profile": "tdl-b", "delay_spread_ns": 300, "realizations": 60}
    keys = {"users": 1, "antennas": {"tx": 1, "rx": 1}, "modulation": "bpsk", "snr_db": 0}
    nodes, weights = np.polynomial.laguerre.laggauss(40)  # every subcarrier is Rayleigh fading
    ergodic = weights @ [icprecode.rate([[x**0.5]], [1], "bpsk").sum_rate for x in nodes]
    keys |= {"band": band, "channels": channels, "designs": ["none"]}
    rows = [icprecode.run(keys, seed=seed, jobs=1).rows()[0] for seed in range(300)]
    covered = [abs(row["sum_rate"] - ergodic) < 1.96 * row["sum_rate_stderr"] for row in rows]
    print(np.mean(covered))
    assert np.mean(covered) >= 0.93


_LINKS = (
    {
        "users": 1,
        "antennas": {"tx": 1, "rx": 1},
        "designs": ["waterfilling"],
        "band.power": "shared",
    },
    {"users": 1, "designs": ["waterfilling"], "receiver": "mmse", "codewords": "per-stream"},
    {"network": "downlink", "users": 3, "antennas": {"tx": 2, "rx": 1}, "receiver": "mmse"},
    {"streams": 1, "designs": ["slnr"]},
    {"antennas": {"tx": 1, "rx": 1}, "decoding": "successive", "designs": ["none"]},
)


@slow
def test_the_predicted_throughput_holds_on_frequency_selective_channels():
    rng = np.random.default_rng(35)
    misses = []
    for seed in range(40):
        keys = _LINKS[seed % len(_LINKS)]
        order = int(rng.integers(3 if keys.get("users") else 2))
        stated = {"modulation": ("qpsk", "16qam", "64qam")[order], "designs": ["wmmse"]}
        stated |= {"snr_db": int(rng.integers(2, 12)) + 5 * order, "rate": {"stderr": 0.02}}
        stated |= {"band": {"subcarriers": 24, "spacing_khz": 240}, "throughput": {"frames": 100}}
        stated["channels"] = {
            "model": "rayleigh",
            "realizations": 1,
            "profile": "tdl-c",
            "delay_spread_ns": 500,
        }
        stated["ber"] = {"outer_iterations": 1, "decoder_iterations": 50}
        results = icprecode.run(stated, command="throughput", jobs=1, seed=seed, **keys)
        (row,) = results.rows("throughput")
        misses.append(row["throughput"] / row["predicted_throughput"] - 1)
    print(np.round(misses, 3))
    assert np.count_nonzero(np.abs(misses) > 0.03) <= 2


def test_subcarriers_that_erase_whole_symbols_do_not_stall_the_decoder():
    """With the standard's interleaver and shuffled symbols alone, every frame failed here."""
    gains = 1.0 * (np.arange(24) < 9)[:, None, None]
    keys = {"band": True, "seed": 2, "throughput": {"frames": 6}}
    delivered = icprecode.throughput([[gains]], [10**0.9], "16qam", **keys)
    assert delivered.throughput == pytest.approx(delivered.predicted_throughput, rel=0.03)
