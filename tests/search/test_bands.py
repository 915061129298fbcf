"""Designs on a band: outside values, the order of their optima, and what each one sees."""

import numpy as np
import pytest
from scipy.optimize import brentq

import icprecode
from icprecode.designs.table import DESIGNS
from tests.bands import BRIEF, DOWNLINK, MERCURY, drawn, scenario

search = pytest.mark.search
MISO = {"antennas": {"tx": 2, "rx": 1}}
_FOR_TWO_USERS = [name for name in DESIGNS if name not in ("given", "ia-closed-form")]

# By quadrature, at 0, 10 and 15 dB.
_MERCURY_RATES = {
    "none": (0.8016, 1.5680, 1.8537),
    "waterfilling": (0.8233, 1.4115, 1.7838),
    "optimized": (0.8998, 1.6859, 1.9697),
}
# Records of long searches, at 0 and 10 dB.
_RECORDS = {
    "sum rate": ({"band": True}, (1.712, 3.960)),
    "shared power": ({"band": {"power": "shared"}}, (1.759, 4.028)),
    "groups of four": ({"band": {"group": 4}}, (1.588, 3.614)),
    "max-min": ({"band": True, "objective": "max-min"}, (0.501, 1.218)),
}


@pytest.mark.parametrize(
    "design", ["none", "waterfilling", pytest.param("optimized", marks=search)]
)
def test_mercury_water_filling_and_its_baselines(design):
    for snr_db, rate in zip((0, 10, 15), _MERCURY_RATES[design]):
        found = icprecode.design(design, MERCURY, "qpsk", snr_db, band={"power": "shared"})
        assert found.estimate.sum_rate == pytest.approx(rate, abs=0.003)


def test_a_quick_search_moves_power_to_the_weak_subcarriers_at_a_high_snr():
    found = icprecode.optimize(
        MERCURY, "qpsk", 15, band={"power": "shared"}, optimizer={"effort": "quick"}
    )
    assert found.estimate.sum_rate == pytest.approx(1.9697, abs=0.003)
    assert (np.diff(abs(found.precoders[0].ravel())) > 0).all()


@search
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", _RECORDS)
def test_reaches_the_records_of_a_downlink(name, seed):
    keys, records = _RECORDS[name]
    stated = {"modulation": "qpsk", "snr_db": [0, 10], "channels": DOWNLINK, "seed": seed}
    found = [row["objective_value"] for row in icprecode.run(stated | keys, jobs=1).rows()]
    print(name, np.round(found, 3))
    assert (np.array(found) > np.array(records) - 0.03).all()


@search
@pytest.mark.parametrize(
    ("spacing_khz", "snr_db", "system"),
    [
        (120, 8, {}),
        (30_000, 15, {"users": 3, "antennas": {"tx": 1, "rx": 1}}),
        (500, 10, {"network": "downlink", "users": 3, **MISO}),
    ],
)
def test_a_band_is_as_good_as_a_search_on_each_subcarrier(spacing_khz, snr_db, system):
    """At the wide spacing, neighboring subcarriers have nothing in common."""
    links = drawn(16, seed=5, spacing_khz=spacing_khz, **system)
    stated = {"modulation": "qpsk", "snr_db": snr_db}
    (band,) = icprecode.run(stated, channels=links, band=True, jobs=1).rows()
    (each,) = icprecode.run(stated, channels=np.moveaxis(links[0], 2, 0), jobs=1).rows()
    assert band["sum_rate"] > each["sum_rate"] - 0.03


def powers(design, links, band, **keys):
    """The power of each antenna, shape (transmitters, groups, tx), over its transmitter's limit."""
    found = icprecode.design(design, links, "qpsk", 10, band=band, **BRIEF, **keys)
    shares = np.ones(2) if found.time_shares is None else found.time_shares
    return (
        np.array([share * (abs(g) ** 2).sum(-1) for share, g in zip(shares, found.precoders)]) / 10
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "design",
    [
        each if each in ("wmmse", "zero-forcing", "slnr") else pytest.param(each, marks=search)
        for each in _FOR_TWO_USERS
    ],
)
def test_no_design_passes_a_limit(design):
    for seed, (power, limit) in enumerate(np.ndindex(2, 2)):
        (links,) = drawn(5, seed, **MISO)
        band = {"group": 2, "power": ("equal", "shared")[power]}
        used = powers(design, links, band, streams=1, power_limit=("total", "per-antenna")[limit])
        used = np.average(used, axis=1, weights=[2, 2, 1], keepdims=True) if power else used
        used = 2 * used if limit else used.sum(axis=-1)
        assert 0.01 < used.max() <= 1 + 1e-9


@search
@pytest.mark.parametrize("seed", range(8))
def test_shared_power_and_smaller_groups_lose_nothing(seed):
    rng = np.random.default_rng(seed)
    system = [MISO, {"network": "downlink", "users": 3, **MISO}, {"users": 1}][seed % 3]
    (links,) = drawn(int(rng.choice([6, 7, 8])), seed, **system)
    keys = {"objective": ("sum-rate", "max-min")[seed % 2]}
    keys |= {"decoding": "successive"} if seed in (3, 6) else {}
    snr_db = int(rng.integers(0, 12))

    def values(**band):
        finite = icprecode.optimize(links, "qpsk", snr_db, band=band, **keys)
        gaussian = icprecode.design("gaussian", links, "qpsk", snr_db, band=band, **keys)
        reduce = np.min if seed % 2 else np.sum
        return np.array([reduce(finite.estimate.rates), reduce(gaussian.gaussian_rates)])

    found = [values(group=1, power="shared"), *(values(group=n) for n in (1, 2, 4, "all"))]
    print(np.round(found, 3).T)
    assert (np.diff(found, axis=0) < [0.015, 0.003]).all()


@pytest.mark.parametrize("design", ["waterfilling", "zero-forcing", "wmmse", "gaussian"])
def test_shared_power_is_water_filled_over_a_single_link(design):
    """The last group is shorter, and each group's subcarriers are equal."""
    gains = np.array([2, 2, 0.3, 0.3, 0.9])
    floors = gains**-2.0
    level = brentq(lambda x: (x - floors).clip(0).mean() - 1, 0, 100)
    band = {"group": 2, "power": "shared"}
    found = icprecode.design(design, [[gains[:, None, None]]], "bpsk", 0, band=band)
    expected = (level - floors).clip(0)[::2]
    assert abs(found.precoders[0].ravel()) ** 2 == pytest.approx(expected, abs=3e-3)


def test_a_closed_form_takes_the_middle_subcarrier_of_each_group():
    (links,) = drawn(5)
    band = icprecode.design("slnr", links, "qpsk", 5, band={"group": 3}, **BRIEF).precoders
    for group, middle in enumerate([1, 4]):
        flat = icprecode.design("slnr", links[:, :, middle], "qpsk", 5, **BRIEF).precoders
        assert np.array(band)[:, group] == pytest.approx(np.array(flat))


@pytest.mark.parametrize("design", ["wmmse", "gaussian"])
def test_one_precoder_for_a_band_is_made_for_all_of_its_subcarriers(design):
    """Two subcarriers hear one antenna each, so the best precoder has equal power on both."""
    links = [[np.eye(2)[:, None]]]
    found = icprecode.design(design, links, "bpsk", 10, band={"group": "all"}, **BRIEF)
    assert found.gaussian_rates.sum() == pytest.approx(np.log2(1 + 5), abs=1e-3)


def test_max_min_gives_each_user_its_strong_subcarrier():
    gains = np.array([[[2, 0.1]], [[0.1, 2]]])[..., None, None]
    keys = {"band": True, "objective": "max-min", "optimizer": {"effort": "quick"}}
    alone = icprecode.rate([[2]], [1], "qpsk").sum_rate
    assert icprecode.optimize(gains, "qpsk", 0, **keys).estimate.rates.min() > alone / 2 - 0.005


def test_a_function_is_called_for_each_group():
    (links,) = drawn(5, **MISO)
    seen = []

    def matched(problem):
        seen.append(problem)
        beams = [problem.channels[j][j].conj().T for j in range(2)]
        return [g * np.sqrt(problem.power[0]) / np.linalg.norm(g) for g in beams]

    stated = {"modulation": "qpsk", "snr_db": 5, "streams": 1, "band": {"group": 3}, **BRIEF}
    results = icprecode.run(stated, [matched, "mrt"], channels=links, jobs=1)
    assert np.array(results.precoders("matched")) == pytest.approx(
        np.array(results.precoders("mrt"))
    )
    first, second = seen[:2]
    assert np.array(first.group_channels) == pytest.approx(links[:, :, :3])
    assert np.array(second.group_channels) == pytest.approx(links[:, :, 3:])
    assert np.array(second.channels) == pytest.approx(links[:, :, 4])
    assert second.draw_channels(3)[0][0].shape == (3, 1, 2)
    beams = [np.ones((2, 1))] * 2
    exact = icprecode.rate(links[:, :, 3:], beams, "qpsk", band={"group": 2}).rates
    assert second.rates(beams) == pytest.approx(exact, abs=0.03)


@search
def test_the_robust_design_gains_under_channel_error():
    stated = scenario(8, 2, network="downlink", snr_db=20, receiver="mmse", **MISO)
    keys = {"channels.csi_error": 0.2, "channels.realizations": 12, "optimizer.effort": "quick"}
    results = icprecode.run(stated, ["robust", "optimized"], jobs=1, **keys)
    row = results.rows(versus="optimized")[0]
    assert row["difference"] > 2 * row["difference_stderr"]


@search
@pytest.mark.parametrize("subcarriers", [6, 40])
def test_chosen_constellations_are_as_good_as_each_fixed_pair(subcarriers):
    (links,) = drawn(subcarriers, 3, network="downlink", **MISO)
    links = links * np.array([2, 0.4])[:, None, None, None, None]
    keys = {"band": True, "metric": "bitwise", "receiver": "mmse"}
    names = ("qpsk", "16qam")
    chosen = icprecode.optimize(links, {"choose": names}, 10, **keys)
    fixed = [icprecode.optimize(links, [a, b], 10, **keys) for a in names for b in names]
    assert chosen.bitwise.sum_rate > max(each.bitwise.sum_rate for each in fixed) - 0.03


def _half_power(problem):
    return [np.sqrt(p / 4) * np.eye(*shape) for p, shape in zip(problem.power, problem.shapes)]


_TOGETHER = {
    "error": {"channels.csi_error": 0.2, "throughput.adaptation": "from-estimate"},
    "no estimate": {"channels.csi_error": 1},
    "common": {"network": "downlink", "common": "qpsk", "objective": "max-min", **MISO},
    "widely linear": {"precoding": "widely-linear", "receiver": "mmse", "codewords": "per-stream"},
    "labels": {"labels": "all", "metric": "bitwise"},
    "choice": {"modulation": {"choose": ["bpsk", "qpsk"]}, "metric": "throughput"},
    "uplink": {"network": "uplink", "decoding": "successive", "band.power": "shared"},
    "high SNR": {"receiver": "gaussian", "rate.best_scaling": True, "snr_db": 35},
    "beam": {"rate.method": "beam", "metric": "symbol", "ber.detectors": "list", "streams": 1},
}


@search
@pytest.mark.filterwarnings("ignore::icprecode.errors.Caution")
@pytest.mark.parametrize("name", _TOGETHER)
def test_a_band_works_with_the_other_keys(name):
    stated = scenario(throughput={"frames": 4, "slot": 300}, **BRIEF)
    baseline = "gaussian" if "objective" in _TOGETHER[name] else "wmmse"
    designs = ["robust", baseline, "tdma", _half_power]
    results = icprecode.run(stated, designs, command="throughput", jobs=1, **_TOGETHER[name])
    for row in results.rows("throughput"):
        assert 0 < row["throughput"] < row["sum_rate"] + 0.1
    best, *_, plain = (row["objective_value"] for row in results.rows())
    assert best > plain
