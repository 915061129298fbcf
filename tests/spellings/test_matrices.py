import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from icprecode.errors import InputError
from icprecode.spellings.document import parse_document
from icprecode.spellings.matrices import format_matrix, parse_complex, parse_matrix

ENTRIES = st.complex_numbers(max_magnitude=1e29)
SPELLINGS = ["{}{}{}j", "{} {} {}i", "{}{}j{}", "({}{}{}j)", "{}{}{}*1i", "{:.17e}{}{:.17e}i"]


def read(text):
    return parse_matrix(parse_document(f"H11: {text}\n", str, pytest.fail)["H11"]).tolist()


@pytest.mark.parametrize(
    "text",
    ["0.1-0.3j", "0.1 - 0.3i", "0.1 -0.3i", "0.1-j0.3", "(0.1-0.3j)", "0.1-0.3*1i", "0.1\u22120.3j",
     "0.1 - j*0.3", "-0.3I+.1", "1e-1-3E-1i", "(0.1+-0.3j)", "0.1 - 1i*0.3"],
)  # fmt: skip
def test_complex_spellings(text):
    assert parse_complex(text) == 0.1 - 0.3j
    assert read(text) == [[0.1 - 0.3j]]
    assert read(f"[[{text}, -j]]") == [[0.1 - 0.3j, -1j]]


@pytest.mark.parametrize("text", ["", "1 2", "1+2", "j+j", "nan", "inf", "1e31", "1+", "pi", "1_0"])
def test_bad_complex_numbers(text):
    with pytest.raises(InputError):
        parse_complex(text)


@pytest.mark.parametrize(
    "text",
    [
        '"[1 0.5i; -0.5i 1]"',
        "[1 0.5i; -0.5i 1]",
        "[1, 0.5i; -0.5i, 1]",
        "[1 0.5i\n  -0.5i 1]",
        "[1, 0.5i\n  -0.5i, 1]",
        "[1, 0.5i,\n  -0.5i, 1]",
        "[1, 0.5i;\n  -0.5i, 1;]",
        '"[1 0.5i\n  -0.5i 1]"',
        "&a '[1 0.5i  % first row\n  -0.5i ...\n  1];'",
        "|\n  1 0.5i\n  -0.5i 1",
        ">\n  1 0.5i\n  -0.5i 1",
        "\n  1 0.5i\n  -0.5i 1",
        "\n  - 1 0.5i\n  - -0.5i 1",
        "\n  - [1, 0.5i]\n  - [-0.5i, 1]",
        "[[1 0.5i], [-0.5i 1]]",
    ],
)
def test_matrix_spellings(text):
    assert read(text) == [[1, 0.5j], [-0.5j, 1]]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("[1 -2i]", [1, -2j]),
        ("[1 - 2i]", [1 - 2j]),
        ("[1- 2i 3]", [1 - 2j, 3]),
        ("[1 +2i]", [1, 2j]),
        ("[(1 -2i) 3]", [1 - 2j, 3]),
        ("[2 * 1i 3]", [2j, 3]),
    ],
)
def test_matlab_rules_for_spaces_and_signs(text, row):
    assert read(text) == [row]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[1, 2], [3]]", "row 2: expected 2 entries as in row 1, found 1"),
        ("[1 2; 3 .nan]", "row 2, column 2: expected a finite number"),
        ("[]", "empty"),
        ("[[1], 2]", "expected a matrix"),
        ('"[1 2; 3 4]\'"', "brackets"),
        ('"[1,,2]"', "column 2"),
    ],
)
def test_bad_matrices(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    arrays(complex, array_shapes(min_dims=2, max_dims=2), elements=ENTRIES),
    st.sampled_from(SPELLINGS),
    st.sampled_from(
        [("[[{}]]", ", ", "], ["), ("[{}]", " ", "; "), ("[{}]", ", ", "; "), ('"[{}]"', " ", ";"),
         ("[{}]", " ", "\n  "), ("'[{}]'", ", ", "\n  "), ("|\n  {}", "  ", "\n  ")]
    ),
    st.sampled_from("-\u2212"),
)  # fmt: skip
def test_any_matrix_reads_back(matrix, number, layout, minus):
    def entry(z):
        return number.format(z.real, "-" if z.imag < 0 else "+", abs(z.imag)).replace("-", minus)

    frame, across, down = layout
    text = frame.format(down.join(across.join(map(entry, row)) for row in matrix.tolist()))
    assert read(text) == matrix.tolist()
    assert np.array_equal(parse_matrix(format_matrix(matrix)), matrix)
