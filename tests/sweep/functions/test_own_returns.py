"""What users' functions return in practice: a solver's excess, tensors, vectors, global draws."""

import random

import numpy as np
import pytest

import icprecode
from icprecode.errors import Caution

pytestmark = pytest.mark.filterwarnings("error::icprecode.errors.Caution")
BEAM = np.array([0.6, 0.8j])


def results_of(function, tx=2, **keys):
    scenario = {"modulation": "bpsk", "snr_db": [0, 10], "streams": 1, "rate": {"stderr": 0.1}}
    scenario |= {"antennas": {"tx": tx}, "channels": {"model": "rayleigh", "realizations": 2}}
    return icprecode.run(scenario | keys, [function], jobs=1)


def sent(function, **keys):
    """At 10 dB, shape (users, realizations, tx, streams)."""
    return np.array(results_of(function, **keys).precoders(function.__name__, 10))


def solver(problem, excess):
    return [np.sqrt(10 ** (problem.snr_db / 10) * share) * BEAM for share in (1 + excess, 0.5)]


@pytest.mark.parametrize("excess", [2e-6, 9e-4])
def test_a_solvers_excess_is_scaled_away_with_one_warning(excess):
    with pytest.warns(Caution, match=f"by up to {100 * excess:.2g} %") as caught:
        found = sent(solver, options={"solver": {"excess": excess}})
    assert len(caught) == 1
    assert (np.abs(found) ** 2).sum(axis=(2, 3)) == pytest.approx(np.c_[[10, 5], [10, 5]], 1e-12)


def test_a_larger_excess_stops_the_run():
    with pytest.raises(icprecode.InputError, match="user 1: too much power"):
        sent(solver, options={"solver": {"excess": 1.1e-3}})


class Tensor:
    """Like PyTorch's, it refuses NumPy while it needs a gradient or is a lazy conjugate."""

    def __init__(self, data, tracked=True, conjugated=True):
        self.data, self.tracked, self.conjugated = data, tracked, conjugated

    def __array__(self, dtype=None, copy=None):
        if self.tracked or self.conjugated:
            raise RuntimeError("Can't call numpy() on this Tensor")
        return self.data

    def detach(self):
        return Tensor(self.data, False, self.conjugated)

    def resolve_conj(self):
        return Tensor(self.data.conj() if self.conjugated else self.data, self.tracked, False)

    def cpu(self):
        return self

    resolve_neg = cpu


def tensors(problem):
    return [Tensor(BEAM[:, None])] * 2


def vectors(problem):
    return [BEAM, list(BEAM)]


def numbers(problem):
    return [0.5j, 0]


def test_tensors_vectors_and_numbers_are_read():
    assert (sent(tensors)[..., 0] == BEAM.conj()).all()
    assert (sent(vectors)[..., 0] == BEAM).all()
    assert sent(numbers, tx=1).ravel().tolist() == [0.5j, 0.5j, 0, 0]


def test_a_vector_cannot_stand_for_a_matrix():
    with pytest.raises(icprecode.InputError, match=r"expected the shape \(2, 2\)"):
        sent(vectors, streams=2)


def careless(problem):
    return [np.random.rand(2) / 2, [random.random() / 2, 0]]


def test_draws_from_the_global_generators_repeat_and_leave_them_alone():
    np.random.seed(1)
    first = sent(careless)
    assert np.random.rand() == np.random.RandomState(1).rand()
    assert np.array_equal(first, sent(careless))
    assert (first[:, 0, 0] != first[:, 1, 0]).all()
    assert (first[:, :, 0] != sent(careless, seed=1)[:, :, 0]).all()
