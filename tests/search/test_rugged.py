"""The search on rugged landscapes, and what it says of itself."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.search.effort import EFFORTS
from tests import references
from tests.commands import rows, run
from tests.paper import CONFIGS
from tests.references import DRAWS, FAMILIES, drawn, for_the_linear_receiver
from tests.wmmse import best_wmmse_sum_rate

search = pytest.mark.search

# Channels on which simpler searches fail, with the best values that an independent one found.
HARD = json.loads(Path(__file__).with_name("hard_channels.json").read_text())


def hard(name):
    return np.array(HARD[name]["parts"]).view(complex).reshape(HARD[name]["shape"])


@pytest.mark.search
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", HARD)
def test_reaches_the_hard_records(name, seed):
    case = HARD[name]
    accuracy = {"stderr": 0.003 if case["design"] == "optimized" else 1}
    found = icprecode.design(
        case["design"], hard(name), case["modulation"], case["snr_db"], seed=seed, rate=accuracy
    )
    value = found.estimate.sum_rate if case["design"] == "optimized" else found.gaussian_rates.sum()
    print(name, seed, f"{value - case['record']:+.3f}")
    assert value > case["record"] - 0.03


def shortfalls(family):
    """How far a `normal` search stays below the best value known, for each problem of a family."""
    records = references.stored()[family]
    found = [record - each.value() for each, record in zip(FAMILIES[family], records, strict=True)]
    print(family, np.round(found, 3))
    return np.array(found)


@search
@pytest.mark.parametrize(
    "family",
    [
        "three users, 1x1, 16-QAM",
        "three users, 2x2, QPSK",
        pytest.param("five users, 1x1, QPSK", marks=pytest.mark.longest),
        "linear receiver",
    ],
)
def test_normal_effort_is_nearly_always_enough(family):
    assert np.count_nonzero(shortfalls(family) > 0.05) <= 1


@search
def test_normal_effort_finds_the_optimum_at_low_and_middle_snr():
    found = shortfalls("low and middle SNR")
    assert len(found) == 40 and np.count_nonzero(found > 0.03) <= 2 and found.max() < 0.15


@pytest.mark.search
@pytest.mark.parametrize(("users", "antennas"), [(4, 2), (6, 2), (3, 4)])
def test_the_gaussian_baseline_is_not_below_wmmse(users, antennas, stored):
    for draw in DRAWS:
        links = drawn(draw, users, antennas)
        ours = icprecode.design(
            "gaussian", links, "bpsk", 15, rate={"stderr": 1}
        ).gaussian_rates.sum()
        theirs = stored(best_wmmse_sum_rate, links, 15, 48, draw)
        print(users, antennas, draw, f"{ours - theirs:+.3f}")
        assert theirs - 0.03 < ours


def test_the_plain_wmmse_reaches_a_known_optimum():
    rate = best_wmmse_sum_rate(hard("gaussian_four"), 15, 48, 0)
    assert rate == pytest.approx(HARD["gaussian_four"]["record"], abs=0.005)


def test_a_smooth_landscape_takes_one_round_and_its_starts_agree(folder):
    call = ["optimize", CONFIGS / "two_user_qpsk.yaml", "--snr", -5]
    (row,) = rows(*call)
    assert (row["starts_tried"], row["still_improving"]) == (32, 0) and row["starts_agreeing"] >= 4
    finished = run(*call)
    assert f"{row['starts_agreeing']} of 32" in finished.out and "warning" not in finished.err


@pytest.mark.search
def test_a_rugged_one_takes_more_and_says_when_the_effort_ran_out(folder, monkeypatch):
    np.save("h.npy", hard("five_qpsk_b"))
    Path("s.yaml").write_text(
        "{modulation: qpsk, snr_db: 22, optimizer: {starts: 4, max_iterations: 8},"
        " rate: {stderr: 0.1}, channels: {file: h.npy, axes: [receiver, transmitter, rx, tx]}}"
    )
    (row,) = rows("optimize", "s.yaml")
    assert row["starts_tried"] > 40
    monkeypatch.setitem(EFFORTS, "normal", replace(EFFORTS["normal"], most_rounds=1))
    assert "optimizer.effort: thorough" in run("optimize", "s.yaml", "-o", "cut.h5").err
    (row,) = rows("optimize", "s.yaml", "-o", "cut.h5")
    assert (row["starts_tried"], row["still_improving"]) == (4, 1)


def test_effort_defines_the_searches_and_no_other_design(folder):
    call = ["rate", CONFIGS / "two_user_bpsk.yaml", "--snr", 0, "--design"]
    for design, status in (("none", 0), ("optimized", 2), ("gaussian", 2), ("best-rotation", 2)):
        flags = [design, "-o", f"{design}.h5", "--jobs", 1]
        rows(*call, *flags[:3], "--set", "optimizer.effort=quick")
        assert run(*call, *flags).status == status


def test_a_quick_run_keeps_the_whole_gaussian_baseline():
    quick, normal = (
        icprecode.design("gaussian", drawn(0, 3, 2), "bpsk", 10, optimizer={"effort": effort})
        for effort in ("quick", "normal")
    )
    np.testing.assert_equal(quick.precoders, normal.precoders)


QUIET_USER = [
    [
        [
            [-0.3063 + 0.6231j, 0.6666 + 0.0705j, -0.1126 - 0.8689j],
            [0.0214 - 0.4071j, -0.0691 + 0.6518j, 0.8432 + 0.0554j],
        ],
        [[-1.9837 - 2.1614j, 2.9109 - 2.6458j], [4.7405 - 0.5415j, -0.4829 + 1.8056j]],
    ],
    [
        [
            [1.4661 - 4.0421j, -2.3828 - 3.6639j, 0.8522 + 0.2527j],
            [-0.4714 + 1.7058j, -2.3335 + 1.3572j, -0.7632 - 0.3487j],
        ],
        [[-0.7475 + 0.3463j, 0.0893 - 0.0443j], [0.3384 - 0.5887j, -0.5374 - 0.8103j]],
    ],
]


@search
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("snr_db", "record"), [(30, 9.76), (40, 10.92)])
def test_the_linear_receiver_reaches_its_record_with_a_quiet_user(snr_db, record, seed):
    assert for_the_linear_receiver(QUIET_USER, snr_db).value(seed=seed) > record - 0.05
