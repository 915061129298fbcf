import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icprecode.errors import InputError
from icprecode.scenario.design_names import parse_design
from icprecode.spellings.document import parse_document
from icprecode.spellings.grids import parse_grid
from icprecode.spellings.numbers import parse_real


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        ("-10:5:20", [-10, -5, 0, 5, 10, 15, 20]),
        ("0:5:20", [0, 5, 10, 15, 20]),
        ("0:10", range(11)),
        ("[0:2:10]", [0, 2, 4, 6, 8, 10]),
        ("20:-5:0", [20, 15, 10, 5, 0]),
        ("0:0.1:1", [k / 10 for k in range(11)]),
        ("0:3:10", [0, 3, 6, 9]),
        ("5 dB", [5]),
        ("0:5:10dB", [0, 5, 10]),
        ("'0 : 5 : 10'", [0, 5, 10]),
        ("[0 5 -10]", [0, 5, -10]),
        ("7, 0:2, 1", [7, 0, 1, 2]),
        ("[\u221260 dB, 150]", [-60, 150]),
        ("{start: 0, stop: 1, step: 0.5}", [0, 0.5, 1]),
        ("0.30000000000000004", [0.3]),
    ],
)
def test_grids_in_files_and_overrides(load, text, grid):
    assert load(snr_db=text).snr_db == load(f"snr_db={text}").snr_db == tuple(grid)


def test_no_negative_zero():
    assert math.copysign(1, parse_grid("-1e-12")[0]) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0:20:-5", "is empty"),
        ("0:0:5", "is empty"),
        ("1:2:3:4", "start:step:stop"),
        ("0:1e-9:100", "limit is 10,000"),
        ("0:1e-9999:100", "limit is 10,000"),
        ("201", "-200 to 200"),
        ("0-20", "found '0-20'"),
        ("nan", "finite"),
        ("[]", "no value"),
    ],
)
def test_bad_grids(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_grid(text)


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.integers(-5000, 5000),
    st.integers(-300, 300).filter(bool),
    st.integers(0, 40),
    st.sampled_from(
        [
            "{0}:{1}:{2}",
            "[{0}:{1}:{2}]",
            "'{0} : {1} : {2} dB'",
            "{{start: {0}, step: {1}, stop: {2}}}",
        ]
    ),
)
def test_any_range_reads_back(start, step, count, spelling):
    text = spelling.format(*(Decimal(x) / 100 for x in (start, step, start + step * count)))
    expected = tuple((start + k * step) / 100 for k in range(count + 1))
    assert parse_grid(parse_document(text, str, pytest.fail)) == expected


def test_numbers_are_decimal(load):
    scenario = load(seed="010", rate="{stderr: 1e-3}", power="1.0e4", ber="{max_frames: 1e4}")
    assert (scenario.seed, scenario.rate.stderr, tuple(scenario.model.users.power)) == (
        10,
        0.001,
        (1e4, 1e4),
    )
    assert scenario.ber.max_frames == 10_000
    assert load(seed=str(2**63 - 1)).seed == 2**63 - 1


@pytest.mark.parametrize("text", ["", "inf", "1e999", "0x10", "1,5", "1 2", "1_0", "9" * 300])
def test_bad_numbers(text):
    with pytest.raises(InputError):
        parse_real(text)


def test_design_names():
    assert parse_design("IA_Max_SINR") == "ia-max-sinr"
    with pytest.raises(InputError, match="did you mean 'optimized'"):
        parse_design("optimised")
