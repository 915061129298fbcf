"""The coded link where receivers decode the interference."""

import numpy as np
import pytest

import icprecode
from icprecode.link import reception
from tests.networks import DOWN2, STRONG, UP, pair

CROSS = 10 ** (9 / 20) * np.exp(0.3j)
LINKS = [[1, CROSS], [CROSS, 1]]
NR = {"family": "nr", "rate": "1/2", "length": 4800}
SHORT = {"code": {"length": 576, "rate": "1/2"}, "max_frames": 64, "frame_errors": 999}


@pytest.mark.parametrize("frames", [16, pytest.param(200, marks=pytest.mark.slow)])
def test_cancellation_gains_over_5_db(frames):
    link = {"code": NR, "max_frames": frames}
    for decoding in ("successive", "joint"):
        found = icprecode.ber(LINKS, [10**0.35] * 2, "16qam", decoding=decoding, ber=link)
        assert (found.frames, found.frame_errors) == (2 * frames, 0)
    own = icprecode.ber(LINKS, [10**0.6] * 2, "16qam", ber=link | {"max_frames": 16})
    assert own.fer > 0.25


def test_a_wrong_word_is_cancelled_wrongly(monkeypatch):
    """The second user's signal is clean only if the first one's decision is right."""
    call = {"decodes": [[1, 2]], "ber": SHORT | {"max_frames": 8}}
    assert icprecode.ber(UP, [12, 3], "qpsk", **call).bit_errors == 0
    receive, calls = reception.receive, []

    def first_wrong(*arguments):
        calls.append(words := receive(*arguments))
        return [1 - word for word in words] if len(calls) == 1 else words

    monkeypatch.setattr(reception, "receive", first_wrong)
    first, second = icprecode.ber(UP, [12, 3], "qpsk", **call).ber_per_user
    assert first == 1 and second > 0.3


def test_errors_propagate_where_the_first_codeword_cannot_be_decoded():
    """Alone, the second user has no errors at this SNR."""
    assert icprecode.ber([[1]], [2], "qpsk", ber=SHORT).bit_errors == 0
    found = icprecode.ber(UP, [2, 2], "qpsk", decodes=[[1, 2]], ber=SHORT)
    assert min(found.ber_per_user) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("links", "grid"), [(pair(5), (2, 4, 6)), (STRONG, (2, 4, 6)), ([[1, 0.8 + 0.5j]], (4, 7, 10))]
)
def test_joint_is_nowhere_worse_than_successive(links, grid):
    for snr_db in grid:
        precoders = icprecode.design("none", links, "qpsk", snr_db, rate={"stderr": 1}).precoders
        successive, joint = (
            icprecode.ber(links, precoders, "qpsk", decoding=name, ber=SHORT | {"max_frames": 32})
            for name in ("successive", "joint")
        )
        assert joint.ber_low <= successive.ber_high and joint.fer_low <= successive.fer_high


@pytest.mark.parametrize("detector", ["map", "gaussian", "mmse", "list"])
def test_a_users_errors_include_those_of_the_common_message(detector):
    own = [3 * np.linalg.pinv(np.vstack([row[0] for row in DOWN2]))[:, [j]] for j in (0, 1)]
    link = SHORT | {"max_frames": 8, "detectors": detector}
    loud, faint, silent = (
        icprecode.ber(DOWN2, [*own, np.full((2, 1), gain)], "qpsk", common="qpsk", ber=link)
        for gain in (8, 0.03, 0)
    )
    assert loud.bit_errors == silent.bit_errors == 0
    assert faint.ber_per_user == pytest.approx([0.25, 0.25], abs=0.03)


@pytest.mark.slow
def test_a_widely_linear_design_is_clean_where_the_linear_one_fails():
    keys = {"objective": "max-min", "metric": "bitwise"}
    found = []
    for precoding in ("linear", "widely-linear"):
        best = icprecode.optimize(pair(), "qpsk", 8.25, precoding=precoding, **keys).precoders
        link = {"max_frames": 200}
        found.append(icprecode.ber(pair(), best, "qpsk", precoding=precoding, ber=link).ber)
    assert found[0] > 0.05 and found[1] < 1e-4
