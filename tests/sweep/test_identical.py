"""However the work is shared out, the numbers are the same."""

import numpy as np
import pytest

from tests.commands import rows
from tests.sweep.support import (
    EAGER_COMMAND,
    PARTS,
    PATIENCE,
    RESULT,
    arrays,
    assert_same,
    compute,
    fork,
    items,
    statuses,
    stored,
)


def test_the_reference_stops_by_both_rules(reference):
    frames = reference["ber/frames"]
    assert frames.min() < 48 == frames.max()
    assert len(np.unique(reference["rates/sum_rate"])) > 12


@pytest.mark.slow
def test_two_jobs(reference, start):
    assert start(*EAGER_COMMAND, "ber", "s.yaml", "--jobs", 2).wait(PATIENCE) == 0
    assert_same(RESULT, reference)


@pytest.mark.slow
@pytest.mark.parametrize("commands", [["ber"], ["rate", "ber"]])
def test_three_shards(reference, commands):
    for command in commands:
        shards = [fork(command, "s.yaml", "--shard", f"{i}/3") for i in range(3)]
        assert statuses(*shards) == [0, 0, 0]
        assert len(items(stored())) == 18
    assert_same(RESULT, reference)


def test_one_command_for_each_snr(reference):
    assert statuses(*(fork("ber", "s.yaml", "--snr", snr) for snr in (10, 0, 5))) == [0, 0, 0]
    assert_same(RESULT, reference)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("count", [2, 5, 20])
def test_shards_divide_the_items(count):
    outputs = [f"{i}.h5" for i in range(min(count, 18))]
    for i, output in enumerate(outputs):
        compute("rate", "--shard", f"{i}/{count}", "-o", output)
    shares = [items(stored(output)) for output in outputs]
    assert len(set().union(*shares)) == sum(map(len, shares)) == 18
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


def test_a_shard_without_items_succeeds():
    assert rows("rate", "s.yaml", "--shard", "19/20") == []


def test_a_shard_prints_no_mean_of_some_realizations():
    finished = compute("rate", "--shard", "0/2", "--format", "json")
    assert finished.out == "[]\n"
    assert "6 points still lack" in finished.err


@pytest.mark.slow
def test_sixteen_writers_lose_no_point():
    writers = [fork("rate", "s.yaml", "--snr", snr) for snr in range(16)]
    assert statuses(*writers) == [0] * 16
    compute("rate", "--snr", "0:15", "-o", "alone.h5")
    assert_same(RESULT, arrays("alone.h5"))
    assert not list(PARTS.glob("*"))


@pytest.mark.slow
def test_a_search_on_two_jobs_and_in_shards(start):
    search = ["optimize", "s.yaml", "--set", "optimizer.max_iterations=30"]
    compute("optimize", *search[2:])
    assert start(*EAGER_COMMAND, *search, "--jobs", 2, "-o", "pool.h5").wait(PATIENCE) == 0
    shards = [fork(*search, "--shard", f"{i}/4", "-o", "shards.h5") for i in range(4)]
    assert statuses(*shards) == [0] * 4
    assert_same("pool.h5", arrays())
    assert_same("shards.h5", arrays())
