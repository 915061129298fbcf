"""Tables fit a terminal, and keep every field elsewhere."""

import io
import re
from pathlib import Path

import pytest

from icprecode.report import tables
from tests.commands import run, timed_rows

SCENARIO = """
modulation: bpsk
users: 3
weights: [1, 2, 3]
metric: bitwise
power_dbm: [-95.25, -70]
noise_dbm: -100
channels: {model: rayleigh, realizations: 2}
designs: [waterfilling, none]
optimizer: {starts: 1, max_iterations: 1, effort: quick}
rate: {stderr: 0.1}
ber: {code: {length: 96}, max_frames: 8, detectors: [map, gaussian]}
"""
NUMBER = re.compile(r"[-+]?\d+\.\d+(?:e[-+]\d+)?")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def text(columns, rows, stream):
    tables.write_table("A title of many words" * 5, columns, rows, stream)
    return re.sub(r"\x1b\[[0-9;]*m", "", stream.getvalue())


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("call", "columns", "kept"),
    [
        (["optimize"], tables.SEARCH, "sum rate"),
        (["rate", "--versus", "none"], tables.RATES, "difference"),
        (["ia-baseline", "--design", "ia-min-leakage"], tables.ALIGNMENT, "aligned"),
        (["ber", "--design", "none"], tables.ERROR_RATES, "FER"),
        (["ber", "--design", "none", "--at-ber", 0.01], tables.THRESHOLDS, "status"),
        (["rate", "--design", "none", "--dry-run"], tables.FORECAST, "core"),
    ],
)
def test_a_terminal_gets_what_fits_with_every_number_whole(
    call, columns, kept, folder, monkeypatch
):
    Path("s.yaml").write_text(SCENARIO)
    rows = timed_rows(*call, "s.yaml", "--sweep", "channels.cross_gain_db=-2.5")
    piped = text(columns, rows, io.StringIO())
    for width in (80, 40, 400):
        monkeypatch.setenv("COLUMNS", str(width))
        assert text(columns, rows, io.StringIO()) == piped
        narrow = text(columns, rows, Terminal())
        assert max(map(len, narrow.splitlines())) <= width and kept in narrow
        lost = set(NUMBER.findall(piped)) - set(NUMBER.findall(narrow))
        assert set(NUMBER.findall(narrow)) <= set(NUMBER.findall(piped))
        assert not lost or "A pipe, a file" in narrow
    assert narrow == piped


def test_help_shows_each_summary_whole():
    assert "..." not in run("--help").out.partition("Commands:")[2]
