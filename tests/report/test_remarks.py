"""A table says what its leads rest on."""

import pytest

from tests.commands import run

STRONG = "snr_db: 25\nchannels: {H11: 1, H12: 2, H21: 2, H22: 0.8}\noptimizer: {effort: quick}\n"
STRONG += "designs: [optimized, wmmse]\nthroughput: {frames: 4, slot: 100}\n"


def output(folder, command, keys):
    (folder / "s.yaml").write_text(STRONG + keys)
    finished = run(command, "s.yaml", "--jobs", 1)
    assert finished.status == 0, finished.err
    return finished


@pytest.mark.parametrize("command", ["rate", "throughput"])
def test_a_baseline_that_its_constellation_caps_is_named(folder, command):
    """WMMSE switches one user off, and QPSK then caps it at 2 bit."""
    assert "hold back wmmse" in output(folder, command, "modulation: qpsk").err


@pytest.mark.parametrize("modulation", ["{choose: [bpsk, qpsk]}", "qpsk\npower: 0.001"])
def test_no_baseline_is_named_that_has_chosen_or_does_not_trail(folder, modulation):
    assert "note" not in output(folder, "rate", f"modulation: {modulation}").err


def test_the_heading_names_a_channel_error_and_columns_of_the_sum_say_so(folder):
    (folder / "s.yaml").write_text(
        "modulation: bpsk\nsnr_db: 0\nobjective: max-min\ndesigns: [none, mrt]\n"
        "channels: {model: rayleigh, realizations: 2, csi_error: 0.25}"
    )
    table = run("rate", "s.yaml", "--jobs", 1, "--versus", "none").out
    assert "a channel error of 0.25" in table
    assert "sum's difference" in table and "sum's outage 50 %" in table
