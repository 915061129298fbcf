"""Interferers a little too weak to be resolved still have a structure that the search must use.

The records are those of `thorough` searches. A plain Monte Carlo estimate confirms the first three.
"""

import numpy as np
import pytest

import icprecode

TWO_PAIRS = np.kron(np.eye(2), np.ones((2, 2)))
ONE_PAIR = np.ones((2, 2))
ONE_STRONG_MODE = np.multiply.outer(ONE_PAIR, np.diag([1, 0.1]))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("modulation", "record"), [("16qam", 8.594), ("16pam", 11.286)])
def test_two_pairs_of_users_with_equal_gains(modulation, record):
    best = icprecode.optimize(TWO_PAIRS.tolist(), modulation, 15)
    assert best.estimate.sum_rate == pytest.approx(record, abs=0.03)


def test_the_least_rate_with_two_streams_on_one_antenna():
    best = icprecode.optimize(ONE_PAIR.tolist(), "16qam", 15, streams=2, objective="max-min")
    assert best.estimate.rates.min() == pytest.approx(1.956, abs=0.03)


@pytest.mark.search
def test_the_least_rate_has_no_jump_along_the_snr():
    below, above = (
        icprecode.optimize(
            ONE_STRONG_MODE, "16qam", snr_db, objective="max-min"
        ).estimate.rates.min()
        for snr_db in (15, 15.1)
    )
    assert above == pytest.approx(1.978, abs=0.03)
    assert 0 < above - below < 0.04
