"""The design for the expected rates under a channel error."""

import numpy as np
import pytest

import icprecode
from icprecode.designs import robust
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.scenario.load import load_scenario
from tests.paper import THREE_USERS
from tests.stored_values import RATE_METHODS
from tests.sweep.test_knowledge import CHEAP, FIXED, RAYLEIGH, study


@pytest.mark.parametrize(
    "keys", [{}, {"receiver": "mmse"}, {"objective": "max-min", "metric": "bitwise"}], ids=str
)
def test_the_expected_objective_has_its_gradient(keys):
    scenario = load_scenario(CHEAP | keys | {"channels": FIXED | {"csi_error": 0.3}})
    known, rng = scenario.known(5, 0), np.random.default_rng(0)
    objective = robust.DESIGN.problem(scenario.design, known, Seeds(0)).draw(128, rng)
    precoders, steps = known.random_precoders(rng, 3), known.random_precoders(rng, 3)
    up, down = (
        objective.values([g + s * d for g, d in zip(precoders, steps)]) for s in (1e-6, -1e-6)
    )
    slopes = sum((d.conj() * s).real.sum((1, 2)) for d, s in zip(objective(precoders)[1], steps))
    assert (up - down) / 2e-6 == pytest.approx(2 * slopes, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sum", "beam"])
def test_the_expected_objective_is_the_mean_over_true_channels(method):
    scenario = load_scenario(CHEAP | {"channels": RAYLEIGH | {"realizations": 300, "csi_error": 1}})
    known, rng = scenario.known(5, 0), np.random.default_rng(0)
    objective = robust.DESIGN.problem(DesignSettings(rate_method=method), known, Seeds(0)).draw(
        16384, rng
    )
    (row,) = study(RAYLEIGH | {"realizations": 300}, ["none"]).rows()
    expected = objective.values([np.eye(2) * (10**0.5 / 2) ** 0.5] * 2)
    assert expected == pytest.approx(row["sum_rate"], abs=4.5 * row["sum_rate_stderr"])


@pytest.mark.search
def test_robust_gains_from_the_correlation_alone():
    channels = {"model": "rayleigh", "realizations": 150, "tx_correlation": 0.9, "csi_error": 1}
    keys = {"modulation": "qpsk", "snr_db": 0, "optimizer": {"effort": "quick"}}
    ours, none = study(channels, ["robust", "none"], **keys).rows()
    assert ours["sum_rate"] - none["sum_rate"] > 4 * ours["sum_rate_stderr"]


def uncertain_scenario(users, snr_db, share):
    channels = {"model": "rayleigh", "realizations": 20, "csi_error": share}
    scenario = {"modulation": "qpsk", "users": users, "snr_db": snr_db, "channels": channels}
    return scenario | {"rate": {"stderr": 0.01}}


def true_sum_rates(name, truths, users, snr_db, share):
    """A design's sum rate on each of the true channels, of which it knows only the estimates."""
    results = icprecode.run(uncertain_scenario(users, snr_db, share), [name], jobs=1)
    np.testing.assert_equal(results.channels(), truths)
    return [
        icprecode.rate(truth, precoders, "qpsk", rate={"stderr": 0.01}).sum_rate
        for truth, *precoders in zip(truths, *results.precoders(name))
    ]


@pytest.mark.search
@pytest.mark.longest
@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
@pytest.mark.parametrize(("users", "snr_db"), [(2, 10), (len(THREE_USERS), 12)])
def test_robust_is_on_average_not_below_optimized(users, snr_db, share, stored):
    case = users, snr_db, share
    truths = icprecode.run(uncertain_scenario(*case), ["none"], jobs=1).channels()
    ours = true_sum_rates("robust", truths, *case)
    plain = stored(true_sum_rates, "optimized", truths, *case, parts=["optimized", *RATE_METHODS])
    gains = np.subtract(ours, plain)
    print(users, share, f"{gains.mean():+.3f} ± {gains.std(ddof=1) / 20**0.5:.3f}")
    assert gains.mean() > -2 * gains.std(ddof=1) / 20**0.5
