"""Whatever the searches may use, a baseline gets too, or a warning says that it does not."""

import numpy as np
import pytest

import icprecode
from icprecode.errors import Caution
from tests.paper import rayleigh

UNEQUAL = [[1, 0.4], [0.4, 0.5]]
THREE_SCALAR = [[1, 0.8j, -0.6], [0.7 + 0.3j, 0.9, 0.5j], [-0.4j, 0.6 - 0.5j, 1.1]]
BLIND_DOWNLINK = {
    "network": "downlink",
    "users": 2,
    "antennas": {"tx": 1, "rx": 1},
    "modulation": "qpsk",
    "snr_db": 10,
    "objective": "max-min",
    "channels": {"model": "rayleigh", "realizations": 100, "csi_error": 1},
}

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("decoding", ["own", "successive"])
@pytest.mark.parametrize("design", ["gaussian", "gaussian-eigen"])
def test_the_gaussian_designs_follow_the_objective(design, decoding):
    found = icprecode.design(design, UNEQUAL, "qpsk", 10, objective="max-min", decoding=decoding)
    # The weaker user sends at full power, and a scan finds the best power for the other.
    power = np.linspace(0, 10, 100_001)
    best = np.log2(1 + np.minimum(power / 2.6, 2.5 / (1 + 0.16 * power))).max()
    assert found.gaussian_rates.min() == pytest.approx(best, abs=0.003)
    assert found.estimate.rates.min() == pytest.approx(1.264, abs=0.01)


@pytest.mark.slow
def test_the_widely_linear_gaussian_design_has_one_form_whatever_the_seed():
    def design(name, seed):
        return icprecode.design(
            name, THREE_SCALAR, "qpsk", 20, precoding="widely-linear", seed=seed
        )

    plain = [design("gaussian", seed) for seed in (0, 1, 3, 5)]
    assert np.ptp([each.estimate.sum_rate for each in plain]) < 0.03
    mixed = design("gaussian-mixed", 0)
    assert mixed.gaussian_rates == pytest.approx(plain[0].gaussian_rates, abs=1e-6)
    assert mixed.estimate.sum_rate >= plain[0].estimate.sum_rate


def test_rzf_serves_each_users_strongest_modes():
    scenario = {"network": "downlink", "users": 4, "antennas": {"tx": 4, "rx": 2}, "streams": 1}
    scenario |= {"modulation": "16qam", "receiver": "mmse", "snr_db": 20, "rate": {"stderr": 0.02}}
    channels = {"model": "rayleigh", "realizations": 20}
    (row,) = icprecode.run(scenario, "rzf", channels=channels, jobs=1).rows()
    assert row["sum_rate"] == pytest.approx(14.55, abs=0.05)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("draw", range(4))
def test_wmmse_meets_per_antenna_limits_as_well_as_a_search_from_many_starts(draw):
    links = np.array(rayleigh(draw, [1, 1, 1], [4]))[:, :1] * [1.5, 1, 0.6, 0.3]
    keys = {"network": "downlink", "power_limit": "per-antenna", "rate": {"stderr": 1}}
    wmmse, search = (icprecode.design(d, links, "bpsk", 15, **keys) for d in ("wmmse", "gaussian"))
    powers = np.sum(abs(np.hstack(wmmse.precoders)) ** 2, axis=1)
    assert powers.max() <= 10**1.5 / 4 * (1 + 1e-9)
    assert wmmse.gaussian_rates.sum() > search.gaussian_rates.sum() - 0.02


@pytest.mark.parametrize("design", ["wmmse", "algorithm1"])
def test_a_design_for_the_sum_rate_refuses_another_objective(design):
    with pytest.raises(icprecode.InputError, match=f"{design}: .*max-min.*`gaussian`"):
        icprecode.design(design, UNEQUAL, "qpsk", 15, objective="max-min")


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:wmmse. it maximizes")
@pytest.mark.parametrize("design", ["wmmse", "algorithm1"])
@pytest.mark.parametrize(
    "keys", [{"decoding": "successive"}, {"metric": "bitwise"}, {"precoding": "widely-linear"}]
)
def test_such_a_design_serves_any_decoding_precoding_and_metric(design, keys):
    scenario = {"modulation": "bpsk", "snr_db": 0, "channels": UNEQUAL}
    (row,) = icprecode.run(scenario, design, optimizer={"max_iterations": 3}, **keys).rows()
    assert row["sum_rate"] > 0.7


@pytest.mark.parametrize("keys", [{"decoding": "successive"}, {"precoding": "widely-linear"}])
def test_wmmse_names_the_baseline_that_follows_what_it_cannot(keys):
    with pytest.warns(Caution, match="wmmse: .*gaussian"):
        icprecode.run({"modulation": "bpsk", "snr_db": 0, "channels": UNEQUAL}, "wmmse", **keys)


@pytest.mark.slow
def test_robust_does_not_lead_its_own_precoders():
    scenario = BLIND_DOWNLINK | {"decoding": "successive"}
    g1, g2 = icprecode.run(scenario, "robust", jobs=1).precoders("robust", realization=0)
    given = {"G1": g1, "G2": g2, "scale": False}
    results = icprecode.run(scenario, ["robust", "given"], precoders=given, jobs=1)
    robust, same = sorted(results.rows(), key=lambda row: row["design"] != "robust")
    assert robust["rates"] == pytest.approx(same["rates"], abs=1e-9)


def test_a_plan_is_chosen_with_the_scaling():
    links, precoders = [[1, 0.43 + 0.28j], [0.97, 1]], [10**0.9] * 2
    keys = {"receiver": "mmse", "rate": {"best_scaling": True}}
    own, successive = (
        icprecode.rate(links, precoders, "qpsk", decoding=decoding, **keys).sum_rate
        for decoding in ("own", "successive")
    )
    assert own == pytest.approx(3.021, abs=0.01) and successive > own - 0.005


@pytest.mark.slow
def test_the_least_mean_rate_tells_apart_what_the_mean_of_the_minima_does_not():
    sweep = {"decoding": ["successive", "joint"]}
    found = icprecode.run(BLIND_DOWNLINK, "robust", sweep=sweep, jobs=1).rows()
    successive, joint = sorted(found, key=lambda row: row["decoding"] == "joint")
    for row in found:
        assert row["least_mean_rate"] == pytest.approx(min(row["rates"]))
        assert row["objective_value"] <= row["least_mean_rate"]
    assert successive["objective_value"] < joint["objective_value"]
    assert joint["least_mean_rate"] < successive["least_mean_rate"] - 0.1


def test_each_design_in_a_file_keeps_its_own_objective():
    scenario = {"modulation": "qpsk", "snr_db": 10, "channels": UNEQUAL}
    (first,) = icprecode.run(scenario, "optimized", output="r.h5").rows()
    icprecode.run(scenario, "robust", output="r.h5", objective="max-min")
    stored = icprecode.load("r.h5")
    by_design = {row["design"]: row for row in stored.rows()}
    assert by_design["optimized"] == first and first["objective"] == "sum-rate"
    assert by_design["robust"]["objective"] == "max-min"
    label = stored.plot("convergence", designs="optimized").axes[0].get_ylabel()
    assert "sum rate" in label.lower()


BLIND_SEARCH = BLIND_DOWNLINK | {
    "objective": "sum-rate",
    "channels": BLIND_DOWNLINK["channels"] | {"realizations": 1},
    "optimizer": {"effort": "quick"},
}


def test_a_transmitter_without_any_knowledge_still_searches_a_band():
    """Two QPSK signals of equal power are ambiguous on one antenna, and the search starts there."""
    channels = BLIND_SEARCH["channels"] | {"profile": "tdl-c", "delay_spread_ns": 300}
    scenario = BLIND_SEARCH | {"channels": channels, "band": {"subcarriers": 2, "spacing_khz": 960}}
    robust, equal = icprecode.run(scenario, ["robust", "none"], jobs=1).rows()
    assert robust["sum_rate"] > equal["sum_rate"] + 0.5


@pytest.mark.parametrize(("snr_db", "best"), [(-5, "qpsk"), (25, "64qam")])
def test_a_transmitter_without_any_knowledge_still_chooses_its_constellation(snr_db, best):
    keys = {"users": 1, "modulation": {"choose": ["qpsk", "64qam"]}, "metric": "bitwise"}
    (row,) = icprecode.run(BLIND_SEARCH | keys, ["robust"], snr_db=snr_db, jobs=1).rows()
    assert row["constellations"] == [best]


def test_a_transmitter_without_any_knowledge_still_compares_the_plans():
    """Receivers that decode both users are best on average, though the estimate reaches nobody."""
    channels = BLIND_DOWNLINK["channels"] | {"realizations": 1}
    precoders = {"G1": [[-0.426 - 2.382j]], "G2": [[-0.768 + 1.886j]]}
    scenario = BLIND_DOWNLINK | {"channels": channels, "decoding": "joint", "precoders": precoders}
    (row,) = icprecode.run(scenario, "given", jobs=1).rows()
    assert [sorted(order) for order in row["decodes"]] == [[1, 2], [1, 2]]
