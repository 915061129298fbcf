"""The local searches."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from icprecode.search.ascent import lbfgs
from icprecode.search.population import Population


class Valley:
    objective = SimpleNamespace(ceiling=np.inf)

    def __call__(self, x, problems):
        return 1 - rosen(x.T), -rosen_der(x.T).T


def test_lbfgs_takes_each_candidate_down_rosenbrocks_valley():
    climbers = Population.at(np.random.default_rng(0).uniform(-2, 2, (7, 2)), np.zeros(7, int))
    lbfgs(climbers, Valley(), 200, 1e-14)
    assert climbers.points == pytest.approx(np.ones((7, 2)), abs=1e-5)
    for path in map(climbers.path, range(7)):
        assert len(path) > 5 and (np.diff(rosen(path.T)) <= 0).all()
