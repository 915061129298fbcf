"""The grid, against quadrature, finite differences and reference values."""

import numpy as np
import pytest

import icprecode
from icprecode.model.constellation import custom
from icprecode.rates.methods import rate_function
from tests.commands import rows, run
from tests.literal import quadrature_rates
from tests.paper import make_system, rayleigh

GRID = {"rate": {"method": "grid"}}
LINKS = [[1, 0.4 - 0.3j], [0.2j, 0.7 + 0.7j]]
WITH_A_MEAN = {"points": [0, 1, 2j, 3 + 1j]}


@pytest.mark.parametrize("snr_db", range(-30, 41, 10))
@pytest.mark.parametrize("modulation", ["8psk", "4pam", "8qam", WITH_A_MEAN], ids=str)
def test_agrees_with_quadrature(modulation, snr_db):
    first = custom(modulation["points"]) if isinstance(modulation, dict) else modulation
    system, precoders = (
        make_system(LINKS, [first, "qpsk"], snr_db),
        [np.eye(1) * 10 ** (snr_db / 20)] * 2,
    )
    found = icprecode.rate(LINKS, precoders, [modulation, "qpsk"], **GRID)
    truth = quadrature_rates(system, precoders, 60)
    assert found.rates == pytest.approx(truth, abs=2e-4) and found.method == "grid"
    assert found.accurate and (abs(found.rates - truth) < 3 * found.rates_stderr + 2e-5).all()


@pytest.mark.parametrize(
    ("users", "modulation", "value"), [(4, "64qam", 23.2477), (8, "256qam", 41.1149)]
)
def test_the_reference_values_of_large_alphabets(users, modulation, value):
    j, i = np.indices((users, users))
    links = np.where(j == i, 1, 10 ** (-25 / 20) * np.exp(1j * (j + 2 * i + i * j)))
    found = icprecode.design("none", links, modulation, 30).estimate
    assert found.method == "grid" and found.sum_rate == pytest.approx(value, abs=2e-4)


def test_64_qam_by_symbols_and_by_bits():
    for metric, snr_db in (("symbol", 15.425), ("bitwise", 15.430)):
        found = icprecode.rate([[1]], [10 ** (snr_db / 20)], "64qam", metric=metric, **GRID)
        assert found.sum_rate == pytest.approx(4.8, abs=0.002)
    axis = make_system([[1]], "8pam", 15.425 - 10 * np.log10(2))
    half = quadrature_rates(axis, [axis.users.power[None] ** 0.5], 80)[0]
    assert icprecode.rate([[1]], [10 ** (15.425 / 20)], "64qam").sum_rate == pytest.approx(
        2 * half, abs=1e-5
    )


@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize("snr_db", [-50, -100, -200])
def test_keeps_its_relative_accuracy_at_very_low_snr(snr_db, metric):
    power = 10 ** (snr_db / 10)
    found = icprecode.rate(LINKS, [power**0.5] * 2, "qpsk", metric=metric, **GRID).rates
    assert found / power * np.log(2) == pytest.approx([1, 0.98], rel=1e-4)
    # A strong interferer whose points lie far apart takes nothing from a faint signal.
    found = icprecode.rate(LINKS, [power**0.5, 30], "qpsk", metric=metric, **GRID).rates
    assert found[0] / power * np.log(2) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("labels", [None, [np.arange(16) * 7 % 16, np.arange(8)[::-1]]])
def test_bitwise_rates_agree_with_the_full_sum(labels):
    links, precoders = rayleigh(0, [1, 1], [2, 1]), [2 * np.array([[1, 0.4], [0.3j, 1]]), 1.5]
    grid, summed = (
        icprecode.rate(
            links,
            precoders,
            ["qpsk", "8psk"],
            metric="bitwise",
            bit_labels=labels,
            rate={"method": m, "stderr": 0.001},
        )
        for m in ("grid", "sum")
    )
    assert (abs(grid.rates - summed.rates) < 4 * summed.rates_stderr).all()


@pytest.mark.parametrize("bitwise", [False, True])
@pytest.mark.parametrize("snr_db", [-70, 8])
def test_the_gradient_is_that_of_finite_differences(snr_db, bitwise):
    rng, links = np.random.default_rng(0), rayleigh(1, [1, 1, 2], [2, 1, 2])
    links[2] = [np.outer([1, 0.5j], link[0]) for link in links[2]]  # one direction of two
    system = make_system(links, ["16qam", custom(WITH_A_MEAN["points"]), "8psk"], snr_db, (2, 1, 1))
    function, precoders = (
        rate_function(system, "grid", 1, rng, bitwise),
        system.random_precoders(rng),
    )
    step, weights = [1e-3 * g for g in system.random_precoders(rng)], np.array([1, 2, 0.5])
    gradient = system.gradient(system.users.own_terms, function(precoders)[1], weights)
    up, down = (
        function([g + s * d for g, d in zip(precoders, step)])[0] @ weights for s in (1, -1)
    )
    slope = 2 * sum(np.vdot(g, d).real for g, d in zip(gradient, step))
    assert (up - down) / 2 == pytest.approx(slope, rel=1e-3)


def test_auto_chooses_for_each_receiver_and_falls_back_past_the_limit(folder):
    links = rayleigh(0, [1, 2], [2, 2])
    assert icprecode.design("none", links, "qpsk", 10).estimate.method == "grid+sum"
    mixed = icprecode.design("none", links, "64qam", 0, rate={"stderr": 0.1}).estimate
    assert mixed.method == "beam+grid" and np.ptp([mixed.rates_low[0], mixed.rates_high[0]]) < 1e-3
    assert icprecode.design("none", LINKS, "qpsk", 70).estimate.method == "sum"
    with pytest.raises(icprecode.InputError, match=r"receiver 1 would need over 4,194,304 points"):
        icprecode.design("none", LINKS, "qpsk", 70, **GRID)
    (folder / "s.yaml").write_text(
        "{modulation: qpsk, snr_db: 0, channels: {model: rayleigh, realizations: 1}}"
    )
    refused = run("rate", "s.yaml", "--set", "rate.method=grid")
    assert refused.status == 2 and "several directions" in refused.err
    (row,) = rows("rate", "s.yaml", "--set", "antennas.rx=1", "--design", "none")
    assert row["method"] == "grid" and "sum_rate_low" not in row


@pytest.mark.slow
def test_large_alphabets_get_max_min_and_the_bitwise_metric():
    links = np.array(rayleigh(0, [1] * 3, [2] * 3))
    keys = {"streams": 1, "metric": "bitwise", "objective": "max-min"}
    best = icprecode.optimize(
        links, "256qam", 0, optimizer={"starts": 2, "effort": "quick"}, **keys
    )
    other = icprecode.design("slnr", links, "256qam", 0, **keys)
    assert best.bitwise.rates.min() > other.bitwise.rates.min()
    assert np.ptp(best.bitwise.rates) < 0.02


@pytest.mark.slow
def test_precoders_far_past_the_power_limit_get_no_huge_grid():
    (gradient,) = icprecode.rate_gradient([[1]], [1e6], "qpsk")
    assert gradient == pytest.approx(0, abs=1e-9)

    def loud(problem):
        assert problem.rates([1e6]) == pytest.approx([4])
        return [1]

    scenario = {"channels": [[1]], "modulation": "16qam", "snr_db": 0}
    assert icprecode.run(scenario, [loud], jobs=1).rows()[0]["sum_rate"] < 1
