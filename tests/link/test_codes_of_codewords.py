"""`ber` with a code for each codeword, a codeword for each stream, and the NR interleaver."""

import hashlib

import numpy as np
import pytest

import icprecode
from icprecode.link import reception
from icprecode.link.interleavers import nr_interleaver
from tests.commands import rows, run
from tests.networks import DOWN2

APART = [[1, 0], [0, 1]]


def link(rate, frames=32, **more):
    code = {"family": "nr", "length": 480, "rate": rate}
    return {"code": code, "max_frames": frames, "frame_errors": 9999, "outer_iterations": 1} | more


@pytest.mark.parametrize(
    ("n", "order", "digest"),
    [
        (2282, 2, "952b15a4d17b69bb"),
        (2092, 4, "96a2a1ccc815d422"),
        (2340, 6, "e5a026677cba7094"),
        (1504, 8, "d5ca2daf78b36a17"),
    ],
)
def test_the_interleaver_is_that_of_sionna(n, order, digest):
    """The digests are of `out_int` in Sionna 2.2's encoder."""
    permutation = nr_interleaver(n, order).astype("<i8")
    assert hashlib.sha256(permutation.tobytes()).hexdigest().startswith(digest)


@pytest.mark.parametrize(
    ("modulation", "n", "snr_db"),
    [
        pytest.param("qpsk", 2282, 0.48, marks=pytest.mark.slow),
        pytest.param("16qam", 2092, 6.11, marks=pytest.mark.slow),
        ("64qam", 2340, 9.21),
        pytest.param("64qam", 1986, 10.81, marks=pytest.mark.slow),
        pytest.param("64qam", 1428, 14.66, marks=pytest.mark.slow),
        pytest.param("256qam", 1504, 18.73, marks=pytest.mark.slow),
        pytest.param("256qam", 1160, 23.39, marks=pytest.mark.slow),
    ],
)
def test_an_mcs_has_a_fer_of_a_tenth_within_0_15_db_of_sionna(modulation, n, snr_db):
    code = {"family": "nr", "information_bits": 1000, "length": n}
    keys = link(None, 1024, code=code, decoder_iterations=10, interleaver="nr", detectors="mmse")
    below, above = (
        icprecode.ber([[1]], [10 ** ((snr_db + step) / 20)], modulation, ber=keys).fer
        for step in (-0.15, 0.15)
    )
    assert below > 0.1 > above


def test_each_user_has_its_own_code():
    """At 1 dB, QPSK carries a code of rate 0.3 and none of rate 0.8."""
    amplitudes = [10**0.05] * 2
    found = icprecode.ber(APART, amplitudes, "qpsk", ber=link([0.3, 0.8]))
    assert found.fer_per_user == (0, 1)
    assert found.ber == found.bit_errors / (32 * (144 + 384))
    assert found.ber_per_user[1] == found.bit_errors / (32 * 384)
    assert found.ber_low < found.ber < found.ber_high < 1.3 * found.ber
    assert icprecode.ber(APART, amplitudes, "qpsk", ber=link([0.8, 0.3])).fer_per_user == (1, 0)


def test_a_common_message_has_its_own_code_and_needs_no_cancellation():
    private = [2 * np.linalg.pinv(np.vstack([row[0] for row in DOWN2]))[:, [j]] for j in (0, 1)]
    keys = {"common": "qpsk", "decoding": "own"}
    precoders = [*private, np.full((2, 1), 3.0)]
    fitting, greedy = (
        icprecode.ber(DOWN2, precoders, "qpsk", ber=link(rates, 8), **keys).fer
        for rates in ([0.5, 0.5, 0.6], [0.95, 0.95, 0.6])
    )
    assert fitting == 0 < greedy


MERGED = [[np.array([[1.0, 1.0]])]], [np.diag([5.0, 2.0])]


def test_streams_with_their_own_codewords_are_cancelled_in_turn():
    """The second stream is clean after cancellation, and too weak for its code before."""
    keys = {"receiver": "mmse", "ber": link(0.6, 8)}
    assert icprecode.ber(*MERGED, "qpsk", codewords="per-stream", **keys).bit_errors == 0
    assert icprecode.ber(*MERGED, "qpsk", **keys).fer == 1


def test_a_wrong_first_codeword_spoils_the_next(monkeypatch):
    receive, calls = reception.receive, []

    def first_wrong(*arguments):
        calls.append(words := receive(*arguments))
        return [1 - word for word in words] if len(calls) == 1 else words

    monkeypatch.setattr(reception, "receive", first_wrong)
    found = icprecode.ber(*MERGED, "qpsk", codewords="per-stream", ber=link(0.6, 8))
    assert found.ber > (1 + 0.3) / 2


def test_unequal_codes_are_stored_reused_and_counted_in_the_data_rate(folder):
    (folder / "s.yaml").write_text(
        "modulation: qpsk\nebn0_db: 3\nchannels: {model: rayleigh, realizations: 1}\n"
        "designs: none\nstreams: [2, 1]\ncodewords: per-stream\nrate: {stderr: 1}\n"
        "ber: {code: {family: nr, length: 200, rate: [0.2, 0.3, 0.4]}, max_frames: 8}"
    )
    (row,) = rows("ber", "s.yaml")
    assert (row["information_bits_per_user"], row["data_rate"]) == ([100, 80], 1.8)
    assert (row["bits"], row["ebn0_db"]) == (8 * 180, 3)
    assert rows("ber", "s.yaml") == [row]
    assert icprecode.load("results/s.h5").rows("ber")[0]["ber_high"] == row["ber_high"]
    assert run("plot", "results/s.h5", "--kind", "user-ber").status == 0
    assert "ber.code" in run("ber", "s.yaml", "--set", "ber.code.rate=[0.2,0.4]").err


def test_the_snr_for_a_frame_error_rate(folder):
    """Uncoded, a frame of ten BPSK bits fails with 1 - (1 - Q(sqrt(2 SNR)))^10."""
    (folder / "s.yaml").write_text(
        "modulation: bpsk\nsnr_db: 3:6\nchannels: {H11: 1}\ndesigns: none\n"
        "ber: {code: {family: none, length: 10}, max_frames: 9999, frame_errors: 9999}"
    )
    (row,) = rows("ber", "s.yaml", "--at-fer", 0.1)
    assert (row["fer"], row["status"]) == (0.1, "reached")
    assert row["snr_db"] == pytest.approx(4.257, abs=3 * row["snr_db_uncertainty"] + 0.04)
    assert row["snr_db_uncertainty"] < 0.15
