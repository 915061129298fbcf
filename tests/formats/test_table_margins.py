"""No line or column of a text table is passed over, or taken for data, if that could mislead."""

import numpy as np
import pandas
import pytest

MATRIX = np.array([[-0.25 + 0.5j, 1.5 - 2j], [0.75j, -1.25 + 0.125j]])
ROWS = "  -0.2500 + 0.5000i   1.5000 - 2.0000i\n        0 + 0.7500i  -1.2500 + 0.1250i\n"
KEYS = {"channels": "{file: h.csv}", "users": 1}
pytestmark = pytest.mark.filterwarnings("error::icprecode.errors.Caution")


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.real], ids=["complex", "real"])
@pytest.mark.parametrize(
    ("header", "index", "place"),
    [(True, False, "line 1"), (False, True, "column 1"), (True, True, "line 1")],
)
def test_the_numbering_of_pandas_is_no_antenna(
    load, refusal, tmp_path, matrix, header, index, place
):
    pandas.DataFrame(matrix).to_csv(tmp_path / "h.csv", header=header, index=index)
    assert f"h.csv: {place} counts from 0 to 1, so it may only number" in refusal(**KEYS)
    pandas.DataFrame(matrix).to_csv(tmp_path / "h.csv", header=False, index=False)
    assert np.array_equal(load(**KEYS).channels, [[[matrix]]])


@pytest.mark.parametrize("text", ["0,1\n1,0\n", "1,2\n0.5,0.25\n"])
def test_a_row_that_could_be_either_is_refused(load, refusal, tmp_path, text):
    (tmp_path / "h.csv").write_text(text)
    assert f"or write {text[0]}.0 if it is data" in refusal(**KEYS)
    (tmp_path / "h.csv").write_text(text.replace(",", ".0,", 1))
    assert np.array_equal(
        load(**KEYS).channels, [[[np.loadtxt(tmp_path / "h.csv", delimiter=",")]]]
    )


@pytest.mark.parametrize(
    ("head", "factor"),
    [
        ("H =\n\n   1.0e-05 *\n\n", 1e-5),
        ("   1.0e+03 *\n", 1e3),
        ("H =\n\n", 1),
        ("The channel, as measured at 10 dB\n", 1),
        ("# scaled by 1e-5 before it was saved\n", 1),
    ],
)
def test_a_displayed_factor_is_applied_and_a_plain_title_is_skipped(load, tmp_path, head, factor):
    (tmp_path / "h.csv").write_text(head + ROWS)
    assert np.array_equal(load(**KEYS).channels, [[[factor * MATRIX]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Common scale factor is 1e-05\n" + ROWS, "line 1: .* could change what the numbers mean"),
        ("All values x 10^-3\n" + ROWS, "line 1: .* could change"),
        ("Gains in dB\n-3,-20\n-20,-3\n", "line 1: .* could change"),
        ("re,im\n0.5,0.25\n1.5,2.5\n", "line 1: .* could change"),
        ("0.5,O.25,l.5\n1.5,2.5,3.5\n", "line 1"),
        (ROWS + "\n   1.0e-05 *\n" + ROWS, "line 4: .* begins one part"),
        (f"Columns 1 through 2\n{ROWS}Columns 3 through 4\n{ROWS}", "line 1: .* one part"),
        ("I,Q\n0.5,0.25\n1.5,2.5\n", "line 1: .* could change"),
        (f"```\n{ROWS}```\n", "line 4: .* is no row of numbers"),
    ],
)
def test_a_line_that_could_change_the_numbers_is_refused(load, tmp_path, text, message):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        load(**KEYS)
