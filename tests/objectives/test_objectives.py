"""What every objective promises, and the best points that they pick in a region."""

import numpy as np
import pytest

from icprecode.objectives.base import DividingObjective
from icprecode.objectives.table import OBJECTIVES

WEIGHTS = np.array([1, 2.5, 0, 0.7])
RATES = np.random.default_rng(0).uniform(0.1, 4, (20, 4))
DIVIDING = [each for each in OBJECTIVES.values() if isinstance(each, DividingObjective)]

each_objective = pytest.mark.parametrize("objective", OBJECTIVES.values(), ids=OBJECTIVES)


@each_objective
def test_the_value_is_the_sum_of_the_rates_times_the_gradient(objective):
    gradient = objective.gradient(RATES, WEIGHTS)
    assert (RATES * gradient).sum(axis=1) == pytest.approx(objective.value(RATES, WEIGHTS))
    assert (gradient >= 0).all() and not (gradient * (WEIGHTS == 0)).any()


@each_objective
def test_it_is_concave(objective):
    first, second = RATES[:10], RATES[10:]
    chord = (objective.value(first, WEIGHTS) + objective.value(second, WEIGHTS)) / 2
    assert (objective.value((first + second) / 2, WEIGHTS) >= chord - 1e-12).all()


@each_objective
@pytest.mark.parametrize("weights", [WEIGHTS, 0 * WEIGHTS])
def test_it_is_finite_where_rates_or_all_weights_are_zero(objective, weights):
    rates = np.tril(np.ones((4, 4)), -1)
    found = objective.value(rates, weights), objective.gradient(rates, weights)
    assert all(np.isfinite(x).all() for x in (*found, *objective.smooth(rates, weights, 16)))
    assert objective.value(rates, weights)[0] == pytest.approx(0)


@each_objective
def test_each_realization_can_have_its_own_weights(objective):
    weights = np.random.default_rng(3).permuted(np.tile(WEIGHTS, (20, 1)), axis=1)
    for function in (objective.value, objective.gradient):
        assert function(RATES, weights) == pytest.approx(
            np.array(list(map(function, RATES, weights)))
        )


@each_objective
def test_the_smooth_form_has_its_gradient_and_tends_to_the_value(objective):
    step = 1e-6 * np.random.default_rng(1).normal(size=4)
    up, down = (objective.smooth(RATES + each, WEIGHTS, 16)[0] for each in (step, -step))
    assert (up - down) / 2 == pytest.approx(objective.smooth(RATES, WEIGHTS, 16)[1] @ step)
    sharp, _ = objective.smooth(RATES, WEIGHTS, 1e5)
    assert sharp == pytest.approx(objective.value(RATES, WEIGHTS), rel=1e-4)


@pytest.mark.parametrize("objective", DIVIDING, ids=lambda each: each.name)
@pytest.mark.parametrize("sharpness", [16, 1e6])
def test_no_other_division_of_a_common_rate_is_better(objective, sharpness):
    shares = objective.divide_common_rate(RATES, np.full((20, 1), 1.5), WEIGHTS, sharpness)
    assert shares.sum(axis=1) == pytest.approx(1.5) and (shares >= 0).all()
    others = 1.5 * np.random.default_rng(2).dirichlet([0.3] * 4, (2000, 1))
    ours, theirs = (objective.smooth(RATES + x, WEIGHTS, sharpness)[0] for x in (shares, others))
    assert (ours >= theirs.max(axis=0) - 1e-9).all()
