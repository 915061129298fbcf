import numpy as np
import pytest

from icprecode.designs.evaluate import evaluate
from icprecode.designs.settings import DesignSettings
from icprecode.designs.table import DESIGNS
from icprecode.model.seeds import Seeds
from icprecode.objectives.table import OBJECTIVES
from icprecode.rates.settings import RateSettings
from tests.paper import THREE_USERS, TWO_USERS, identity, make_system, rayleigh
from tests.stored_values import RATE_METHODS

search = pytest.mark.search
CHANNELS = {1: [[[[2, 1], [1, 1]]]], 2: TWO_USERS, 3: THREE_USERS}

# The best sum rates that an independent multi-start search found.
RECORDS = {
    (1, "bpsk"): {-5: 1.496, 0: 1.964},
    (1, "qpsk"): {-5: 1.647, 0: 2.837, 5: 3.793},
    (2, "bpsk"): {-10: 0.5115, -5: 1.331, 0: 2.724, 2: 3.285, 5: 3.838, 10: 3.9985},
    (2, "qpsk"): {-5: 1.342, 0: 2.918, 5: 5.138, 7.5: 6.230, 10: 7.209, 15: 7.988},
    (3, "bpsk"): {0: 3.399, 5: 5.300, 10: 5.985},
    (3, "qpsk"): {5: 6.164, 7.5: 7.615, 10: 9.106, 12.5: 10.496, 15: 11.508},
}


def outcome(name, system, seed=0, stderr=0.002, objective="sum-rate", **settings):
    settings = DesignSettings(OBJECTIVES[objective], **settings)
    return evaluate(name, system, settings, RateSettings(stderr), Seeds(seed))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("users", "modulation", "snr_db", "seed"),
    [
        pytest.param(*case, snr_db, seed, marks=[search] * (seed > 0 or case == (3, "qpsk")))
        for case, records in RECORDS.items()
        for snr_db in records
        for seed in range(5)
    ],
)
def test_reaches_the_records(users, modulation, snr_db, seed):
    result = outcome("optimized", make_system(CHANNELS[users], modulation, snr_db), seed)
    margin = 0.03 if users == 3 else 0.01
    assert result.estimate.sum_rate > RECORDS[users, modulation][snr_db] - margin


def sum_rates(name, links, modulation, grid):
    """A design's sum rate and its standard error at each SNR of the grid."""
    systems = [make_system(links, modulation, snr_db) for snr_db in grid]
    estimates = [outcome(name, system, stderr=0.003).estimate for system in systems]
    return np.array([(each.sum_rate, each.sum_rate_stderr) for each in estimates])


@pytest.mark.search
@pytest.mark.parametrize(
    ("users", "modulation", "draw", "grid"),
    [(2, "bpsk", None, (-20, 20, 35)), (2, "bpsk", 0, (8,))]
    + [
        (*case, range(-20, 61, 10))
        for case in [(k, name, None) for k in (2, 3) for name in ("bpsk", "qpsk")]
        + [(2, "qpsk", draw) if draw % 2 else (3, "bpsk", draw) for draw in range(20)]
    ],
)
@pytest.mark.usefixtures("reused_searches")
def test_no_design_beats_optimized(users, modulation, draw, grid, stored):
    links = CHANNELS[users] if draw is None else rayleigh(100 + draw, [2] * users, [2] * users)
    others = set(DESIGNS) - {"optimized", "given", "zero-forcing", "robust"}
    others -= {"tdma", "tdma-optimized"}  # time sharing is outside the set that is searched
    others -= {"ia-closed-form"} if users < 3 else set()
    optima = sum_rates("optimized", links, modulation, grid)
    for name in sorted(others):
        rivals = stored(sum_rates, name, links, modulation, grid, parts=[name, *RATE_METHODS])
        for snr_db, (best, best_stderr), (rival, stderr) in zip(grid, optima, rivals, strict=True):
            error = np.hypot(best_stderr, stderr)
            if best < rival - 2 * error:
                # Among so many ties some miss by chance. A true gap stays on more samples.
                system = make_system(links, modulation, snr_db)
                finer = [outcome(n, system, stderr=error / 4) for n in ("optimized", name)]
                ours, theirs = (result.estimate.sum_rate for result in finer)
                assert ours >= theirs - 2 * error, (name, snr_db)


def test_strong_interference_silences_the_user_with_less_weight():
    """Both receivers hear the same sum, so the rates add up to at most one link's."""
    system = make_system(np.ones((2, 2)), "16qam", 0, weights=[1, 3])
    result = outcome("optimized", system, starts=6)
    assert np.abs(result.precoders[0]).max() < 0.02
    assert np.abs(result.precoders[1]).max() == pytest.approx(1)
    assert result.search.kkt_residual < 0.02


def test_max_min_evens_out_the_weighted_bitwise_rates():
    system = make_system(TWO_USERS, "bpsk", 0, weights=[1, 1.5])
    fair = outcome("optimized", system, objective="max-min", metric="bitwise", starts=6)
    greedy = outcome("optimized", system, metric="bitwise", starts=6)
    assert np.ptp(fair.bitwise.rates * system.weights) < 0.02
    assert (
        min(fair.bitwise.rates * system.weights) > min(greedy.bitwise.rates * system.weights) + 0.1
    )
    assert (fair.bitwise.rates <= fair.estimate.rates + 0.003).all()


def test_the_kkt_residual_tells_an_optimum_from_the_identity():
    system = make_system(TWO_USERS, "bpsk", 0)
    search = outcome("optimized", system, starts=4).search
    problem = DesignSettings().problem(system)
    assert (
        search.kkt_residual
        < 0.02
        < 0.3
        < problem.kkt_residual(identity(system), np.random.default_rng(0))
    )
    assert (len(search.start_values), search.stop_reason) == (4, "converged")
    assert search.trace[-1] == pytest.approx(2.724, abs=0.01)


def test_the_iteration_limit_is_reported():
    system = make_system(TWO_USERS, "bpsk", 0)
    for name in ("optimized", "algorithm1"):
        search = outcome(name, system, starts=1, max_iterations=1).search
        assert search.stop_reason == "iteration-limit"


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("modulation", "printed"), [("bpsk", 3.667), ("qpsk", 5.115)])
def test_algorithm1_climbs_to_about_the_papers_precoders(modulation, printed):
    result = outcome("algorithm1", make_system(TWO_USERS, modulation, 5))
    assert (np.diff(result.search.trace) >= 0).all()
    assert len(result.search.start_values) == 3
    assert result.estimate.sum_rate > printed - 0.1


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["optimized", "algorithm1"])
def test_path_loss_with_as_much_more_power_is_the_same_problem(name):
    near, far = (make_system(TWO_USERS * 2.0**-n, "bpsk", n * 20 * np.log10(2)) for n in (0, 10))
    first, second = (outcome(name, system, starts=4).estimate.sum_rate for system in (near, far))
    assert first == pytest.approx(second, abs=0.005)


def test_max_min_leaves_out_a_user_without_power():
    system = make_system(TWO_USERS, "bpsk", 0, power=[1, 0])
    fair, greedy = (
        outcome("optimized", system, objective=x, starts=4) for x in ("sum-rate", "max-min")
    )
    assert fair.estimate.rates == pytest.approx(greedy.estimate.rates, abs=0.005)


@search
def test_max_min_with_the_beam_finds_the_full_sums_optimum():
    system = make_system(TWO_USERS, "bpsk", 0, weights=[1, 1.5])
    settings = DesignSettings(OBJECTIVES["max-min"], starts=2, rate_method="beam")
    design = DESIGNS["optimized"].method(system, settings, Seeds(0))
    rates = outcome("given", system, given=design.precoders).estimate.rates
    best = outcome("optimized", system, objective="max-min").estimate.rates
    assert min(rates * system.weights) > min(best * system.weights) - 0.02


def test_the_search_with_the_beam_finds_the_full_sums_optimum():
    system = make_system(CHANNELS[1], "qpsk", 0)
    design = DESIGNS["optimized"].method(
        system, DesignSettings(starts=2, rate_method="beam"), Seeds(0)
    )
    assert outcome("given", system, given=design.precoders).estimate.sum_rate > 2.837 - 0.02


@search
def test_beats_the_record_with_16qam():
    assert outcome("optimized", make_system(TWO_USERS, "16qam", 15)).estimate.sum_rate > 11.12
