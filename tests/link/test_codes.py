import itertools
import pickle

import numpy as np
import pytest

from icprecode.errors import InputError
from icprecode.link.codes import build_code
from icprecode.link.settings import WIMAX_RATES, CodeSpec
from icprecode.link.wimax_tables import BASE_MATRICES


def lifted(rate, z):
    """The parity-check matrix, block by block as IEEE 802.16e defines it."""

    def block(p):
        shift = p % z if rate == "2/3A" else p * z // 96
        return np.roll(np.eye(z, dtype=np.uint8), shift, axis=1) * (p >= 0)

    lines = BASE_MATRICES[rate].strip().splitlines()
    return np.block([[block(int(p)) for p in line.split()] for line in lines])


def spec_of(matrix):
    checks = tuple(tuple(np.flatnonzero(row).tolist()) for row in matrix)
    return CodeSpec("alist", matrix.shape[1], checks=checks)


def encoded(code, frames=11):
    bits = np.random.default_rng(0).integers(0, 2, (code.k, frames), np.uint8)
    words = code.encode(bits)
    assert np.array_equal(words[code.information], bits)
    return words


def assert_layers_hold(code, matrix):
    assert all(len(np.unique(layer)) == layer.size for layer in code.layers)
    checks = [tuple(sorted(check)) for layer in code.layers for check in layer.T.tolist()]
    assert sorted(checks) == sorted(filter(None, spec_of(matrix).checks))


@pytest.mark.parametrize("z", [1, 2, 7, 24, 96, 101])
@pytest.mark.parametrize("rate", WIMAX_RATES)
def test_wimax_codewords_satisfy_every_check(rate, z):
    code, matrix = build_code(CodeSpec("wimax", 24 * z, rate)), lifted(rate, z)
    assert (code.n, code.k) == (24 * z, 24 * z * int(rate[0]) // int(rate[2]))
    assert not (matrix @ encoded(code) % 2).any()
    assert_layers_hold(code, matrix)


@pytest.mark.parametrize("rate", WIMAX_RATES)
def test_both_encoders_agree_at_length_9600(rate):
    wimax = build_code(CodeSpec("wimax", 9600, rate))
    checks = tuple(tuple(check) for layer in wimax.layers for check in layer.T.tolist())
    general = build_code(CodeSpec("alist", 9600, checks=checks))
    assert np.array_equal(encoded(wimax), encoded(general))


@pytest.mark.parametrize("seed", range(30))
def test_any_matrix_gives_exactly_its_null_space(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((rng.integers(1, 10), 10)) < rng.uniform(0.1, 0.7)).astype(int)
    matrix[:, -1] = matrix[:, -2]
    matrix = np.vstack([matrix, matrix[0] ^ matrix[-1], matrix[0]])
    null_space = {w for w in itertools.product((0, 1), repeat=10) if not (matrix @ w % 2).any()}
    code = build_code(spec_of(matrix))
    messages = np.array(list(itertools.product((0, 1), repeat=code.k)), np.uint8).T
    words = code.encode(messages)
    assert set(map(tuple, words.T.tolist())) == null_space
    assert np.array_equal(words[code.information], messages)
    assert_layers_hold(code, matrix)


def test_a_shuffled_matrix_with_redundant_rows_keeps_its_dimension():
    matrix = lifted("1/2", 24)[:, np.random.default_rng(0).permutation(576)]
    code = build_code(spec_of(np.vstack([matrix[:40] ^ matrix[100:140], matrix])))
    assert code.k == 288
    assert not (matrix @ encoded(code) % 2).any()


def test_a_long_staircase_code_encodes():
    half = 32400
    taps = np.random.default_rng(0).permutation(half)[
        (np.arange(half)[:, None] + [0, 7, 90]) % half
    ]
    checks = [
        (*row, *range(half + max(i - 1, 0), half + i + 1)) for i, row in enumerate(taps.tolist())
    ]
    code = build_code(CodeSpec("alist", 2 * half, checks=tuple(checks)))
    words = encoded(code, 2)
    assert code.k == half
    assert np.array_equal(words[half:], words[taps].sum(axis=1).cumsum(axis=0) % 2)


@pytest.mark.parametrize(
    "spec", [CodeSpec("none", 50), CodeSpec(length=48), spec_of(np.ones((1, 4)))]
)
def test_codes_can_be_pickled(spec):
    code = build_code(spec)
    assert np.array_equal(encoded(pickle.loads(pickle.dumps(code))), encoded(code))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (spec_of(np.tril(np.ones((3, 3)))), "no information"),
        (CodeSpec("alist", 3, checks=((0, 3),)), "check 1"),
        (CodeSpec("alist", 3, checks=((0, 1), (2, 2))), "check 2"),
        (CodeSpec(length=100), "multiple of 24"),
        (CodeSpec(rate="7/8"), "3/4A"),
        (CodeSpec("turbo"), "wimax"),
    ],
)
def test_unusable_codes_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        build_code(spec)
