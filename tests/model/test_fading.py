import numpy as np
import pytest

from icprecode.model.fading import correlation_matrix, draw_channels, scale_channels
from icprecode.model.seeds import Seeds


def test_kronecker_covariance_and_independent_links():
    rx = correlation_matrix(np.array([[0.6j]]), 3)
    tx = correlation_matrix(np.array([[0.4 + 0.3j]]), 2)
    links = draw_channels(Seeds(1), 40_000, [rx, rx], [tx, tx])
    h = links[0][1]
    covariance = np.einsum("nab,ncd->acdb", h, h.conj()) / len(h)
    assert covariance == pytest.approx(np.einsum("ac,db->acdb", rx, tx), abs=0.02)
    assert abs(np.mean(h * links[1][0].conj())) < 0.02
    assert abs(np.mean(h * h)) < 0.02


def test_rician_power_splits_by_the_k_factor():
    (h,) = draw_channels(Seeds(1), 40_000, [np.eye(2)], [np.eye(2)], k_factor=3.0)[0]
    assert abs(h.mean()) ** 2 == pytest.approx(0.75, abs=0.01)
    assert h.var() == pytest.approx(0.25, abs=0.01)


def test_more_realizations_keep_the_earlier_ones():
    few, many = (draw_channels(Seeds(5), n, [np.eye(2)], [np.eye(3)])[0][0] for n in (3, 500))
    assert np.array_equal(few, many[:3])


def test_normalization_comes_before_the_gain():
    links = draw_channels(Seeds(0), 5, [np.eye(3)] * 2, [np.eye(2)] * 2)
    scaled = scale_channels(links, True, np.array([[0, -10], [3, 0]]))
    assert (np.abs(scaled[0][1]) ** 2).sum(axis=(1, 2)) == pytest.approx(0.3)


def test_generators_differ_by_label_and_are_not_seed_plus_index():
    draws = {
        Seeds(s).generator(x, r).random() for s in (0, 1) for x in (0, 0.5, -0.5) for r in (0, 1)
    }
    assert len(draws) == 12
    assert Seeds(0).generator(-0.0).random() == Seeds(0).generator(0).random()
