"""Labels that are chosen for whole symbol vectors."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp

import icprecode
from icprecode.designs.choices.labels import _descend
from icprecode.errors import InputError
from icprecode.model.constellation import symbol_vectors
from icprecode.model.matrices import complex_normal
from icprecode.model.transmission import labelled
from icprecode.rates.sampled import estimate
from icprecode.rates.settings import RateSettings
from tests.commands import rows, run
from tests.paper import CONFIGS, PRINTED, TWO_USERS, effective_channel, make_system

LABELLED = CONFIGS / "two_user_qpsk_labels.yaml"


def test_switching_ends_where_no_swap_helps():
    rng = np.random.default_rng(0)
    confusion = (lambda m: m + m.T)(rng.random((16, 16)) ** 4)

    def cost(labels):
        return (confusion * np.bitwise_count(labels[:, None] ^ labels)).sum()

    found = _descend(confusion, start := rng.permutation(16))
    assert sorted(found) == list(range(16)) and cost(found) < cost(start)
    for pair in map(list, combinations(range(16), 2)):
        other = found.copy()
        other[pair] = other[pair[::-1]]
        assert cost(other) >= cost(found) - 1e-9


@pytest.mark.parametrize("second_stream", [1, 0])
def test_bitwise_rates_with_labels_agree_with_a_plain_sum(second_stream):
    rng, precoders = np.random.default_rng(0), [g * [1, second_stream] for g in PRINTED["qpsk"]]
    labels = [rng.permutation(16) for _ in range(2)]
    system = make_system(TWO_USERS, "qpsk", 5)
    system = replace(system, messages=labelled(system.messages, labels))
    points = effective_channel(system, precoders, 1) @ symbol_vectors(system.alphabets).T
    sent = rng.integers(256, size=6000)
    y = points[:, sent] + complex_normal(rng, (2, len(sent)))
    logs = -(abs(y[:, None] - points[:, :, None]) ** 2).sum(axis=0)
    differ = labels[1][np.arange(256) % 16, None] ^ labels[1][sent % 16]
    nats = sum(logsumexp(logs, 0, differ >> b & 1 == 0) - logsumexp(logs, 0) for b in range(4))
    plain = 4 + nats / np.log(2)
    ours = estimate(system, system.users.own_terms, precoders, RateSettings(), rng, True).rates[1]
    assert ours == pytest.approx(plain.mean(), abs=3.5 * plain.std() / len(sent) ** 0.5)


@pytest.mark.parametrize("detector", ["map", "gaussian"])
def test_the_link_sends_and_detects_the_labels(detector):
    # Two BPSK streams add up to 4-PAM, with the levels 3, 1, -1 and -3 in the order of the vectors.
    def ber(labels):
        link = {"code": "none", "max_frames": 30, "detectors": detector}
        return icprecode.ber(
            [[[[2, 1]]]], [1.5 * np.eye(2)], "bpsk", ber=link, bit_labels=[labels]
        ).ber

    crossing = 0.016947  # Q(1.5 sqrt(2)): noise crosses a given border
    assert ber([0, 1, 3, 2]) == pytest.approx(0.75 * crossing, rel=0.06)
    assert ber([0, 1, 2, 3]) == pytest.approx(crossing, rel=0.06)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "labels.h5"
    quick = ["--set", "optimizer.effort=quick", "--design", "optimized", "--design", "none"]
    return path, rows("rate", LABELLED, "--snr", 8, *quick, "-o", path)


def test_chosen_labels_close_the_gap_to_the_symbol_rate(stored):
    ours, none = stored[1]
    # A separate trial reached 2.946 with the labels of the streams, and 3.176 with chosen ones.
    assert min(ours["bitwise_rates"]) > 3.15 and "bit_labels" not in none
    assert ours["bitwise_rates"] == pytest.approx(ours["rates"], abs=0.015)
    assert [sorted(each) for each in ours["bit_labels"]] == [list(range(16))] * 2


@pytest.mark.mostly_slow
@pytest.mark.parametrize("suffix", ["h5", "npz", "mat", "csv"])
def test_labels_come_back_with_given(stored, suffix, folder):
    path, (ours, _) = stored
    if suffix != "h5":
        path = folder / f"e.{suffix}"
        assert run("export", stored[0], "-o", path).status == 0
    call = ["rate", LABELLED, "--snr", 8, "--design", "given", "--force", "--set"]
    source = f"precoders={{file: {path}, design: %s}}"
    (back,) = rows(*call, source % "optimized")
    assert back["bit_labels"] == ours["bit_labels"]
    assert back["bitwise_rates"] == pytest.approx(ours["bitwise_rates"], abs=1e-6)
    for others in ("none", "optimized, bit_labels: false"):
        (plain,) = rows(*call, source % others)
        assert "bit_labels" not in plain
    refused = run(*call, source % "optimized", "--set", "modulation=bpsk")
    assert refused.status == 2 and "precoders.bit_labels: false" in refused.err


def test_stored_labels_are_rated_again_and_sent(stored, folder):
    Path("copy.h5").write_bytes(stored[0].read_bytes())
    call = [LABELLED, "--snr", 8, "--set", "optimizer.effort=quick", "-o", "copy.h5", "--set"]
    (finer,) = rows("rate", *call, "rate.stderr=0.002")
    assert finer["bit_labels"] == stored[1][0]["bit_labels"] and min(finer["bitwise_rates"]) > 3.15
    (uncoded,) = rows("ber", *call, "ber={code: none, max_frames: 4}")
    precoders = icprecode.load("copy.h5").precoders("optimized")
    link = {"code": "none", "max_frames": 4}
    alone = icprecode.ber(TWO_USERS, precoders, "qpsk", ber=link, bit_labels=finer["bit_labels"])
    assert uncoded["ber"] == pytest.approx(alone.ber, rel=0.1)
    refused = run("ber", *call, "ber.detectors=list")
    assert refused.status == 2 and "need ber.detectors: map or gaussian" in refused.err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modulation": "qpsk"}, "needs metric: bitwise"),
        ({"modulation": "32qam", "metric": "bitwise"}, "1,024 symbol vectors, .* is 256"),
    ],
)
def test_limits_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        icprecode.optimize(TWO_USERS, snr_db=0, labels="optimized", **keys)


@pytest.mark.parametrize("labels", [[[0, 1, 2, 2]], [[0, 1]], [0, 1, 2, 3], [], "abc", 3])
def test_bad_labels_are_refused(labels):
    with pytest.raises(InputError, match="bit_labels: expected"):
        icprecode.rate([[1]], [1], "qpsk", bit_labels=labels)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_labels_bring_the_waterfall_below_8_35_db(seed, folder):
    frames = "ber={max_frames: 2000, frame_errors: 4000}"
    (row,) = rows("ber", LABELLED, "--snr", 8.35, "--seed", seed, "--set", frames)
    print(seed, row["ber"], row["frame_errors"])
    assert row["frames"] == 4000 and row["ber"] < 1e-4
