import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from icprecode.link.codes import build_code
from icprecode.link.decoder import Decoder
from icprecode.link.settings import CodeSpec

CODE = build_code(CodeSpec("wimax", 576, "1/2"))
TREE = ((0, 1, 2), (2, 3, 4, 5), (5, 6), (1, 7, 8))


def codewords(frames):
    return CODE.encode(np.random.default_rng(0).integers(0, 2, (CODE.k, frames), np.uint8))


def noisy(words, mean):
    return np.random.default_rng(1).normal(mean * (1 - 2.0 * words), np.sqrt(2 * mean))


@pytest.mark.parametrize("erased", [[], [2], [3, 4], [0, 2, 3, 4, 5]])
def test_posteriors_are_exact_on_a_tree(erased):
    llrs = np.random.default_rng(0).normal(0, 2, (9, 5))
    llrs[erased] = 0
    words = np.array(list(itertools.product((0, 1), repeat=9)))
    words = words[np.all([words[:, check].sum(axis=1) % 2 == 0 for check in TREE], axis=0)]
    scores = -words @ llrs
    exact = [logsumexp(scores[b == 0], axis=0) - logsumexp(scores[b == 1], axis=0) for b in words.T]
    decoder = Decoder(build_code(CodeSpec("alist", 9, checks=TREE)), 5)
    decoder.decode(-3 * llrs, 2, stop_early=False)  # new channel LLRs replace the earlier ones
    decoder.decode(llrs, 6, stop_early=False)
    np.testing.assert_allclose(decoder.extrinsic + llrs, exact, atol=1e-4)


def test_llrs_of_0_and_1000_fill_in_erasures():
    words = codewords(6)
    llrs = 1000 * (1 - 2.0 * words) * (np.random.default_rng(2).random(words.shape) > 0.3)
    decoder = Decoder(CODE, 6)
    decoder.decode(llrs, 50, stop_early=False)
    assert np.isfinite(decoder.extrinsic).all()
    assert np.array_equal(decoder.words, words)


@pytest.mark.parametrize("size", [0.0, 1e-42, 1e-20, 1e-3, 1000.0])
def test_contradictory_llrs_stay_finite(size):
    decoder = Decoder(CODE, 3)
    decoder.decode(np.random.default_rng(0).choice([-size, size], (576, 3)), 10, stop_early=False)
    assert np.abs(decoder.extrinsic).max() <= (1e-6 if size < 1 else 6 * 16.7)


def test_messages_are_kept_between_calls():
    llrs = noisy(codewords(4), 1.0)
    once, twice = Decoder(CODE, 4), Decoder(CODE, 4)
    once.decode(llrs, 4)
    twice.decode(llrs, 2)
    twice.decode(llrs, 2)
    np.testing.assert_allclose(twice.extrinsic, once.extrinsic, atol=1e-4)


def test_frames_leave_the_batch_without_disturbing_the_others():
    words = codewords(24)
    llrs = noisy(words, np.random.default_rng(3).permutation(np.linspace(1, 6, 24)))
    together = Decoder(CODE, 24)
    together.decode(llrs, 12)
    assert 0 < len(together.active) < 24
    assert np.array_equal(together.active, np.flatnonzero((together.words != words).any(axis=0)))
    for frame in range(24):
        alone = Decoder(CODE, 1)
        alone.decode(llrs[:, [frame]], 12)
        assert np.array_equal(alone.words[:, 0], together.words[:, frame])
