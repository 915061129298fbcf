import pytest

from icprecode.errors import InputError
from icprecode.formats.alist import read_alist
from icprecode.link.settings import CodeSpec

PADDED = "4 3\n3 3\n2 3 1 1\n2 3 2\n1 3 0\n1 2 3\n2 0 0\n2 0 0\n1 2 0\n2 3 4\n1 2 0\n"
CODE = CodeSpec("alist", 4, checks=((0, 1), (1, 2, 3), (0, 1)))  # the third row is redundant


@pytest.mark.parametrize(
    "text",
    [
        PADDED,
        PADDED.replace(" 0", ""),
        PADDED.replace(" ", "\t").replace("\n", "\r\n"),
        "\ufeff# a code\n\n" + PADDED.replace("\n", " # note\n"),
        PADDED.strip(),
        PADDED.replace("2 3 1 1", "2 3\n1 1"),
    ],
)
def test_spellings_give_the_same_code(tmp_path, load, text):
    (tmp_path / "c.alist").write_bytes(text.encode())
    scenario = load(ber="{code: {alist: c.alist}}")
    assert scenario.ber.code == CODE
    assert scenario.settings.document["ber"]["code"] == {"alist": "c.alist"}


@pytest.mark.parametrize("empty", ["0\n", "\n", ""])
def test_a_column_without_checks(tmp_path, empty):
    (tmp_path / "c").write_text(f"3 1\n1 2\n1 0 1\n2\n1\n{empty}1\n1 3\n")
    assert read_alist(tmp_path / "c")[0].checks == ((0, 2),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 3 4\n1 2 0\n", "2 3 4\n", ":10: the file ends before row 3"),
        ("2 3 4", "2 3 5", ":10: row 2: expected indices 1 to 4, found 5"),
        ("2 3 4", "1 3 4", r":10: row 2 and column 1 \(line 5\) disagree"),
        ("1 3 0", "1 1 0", ":5: column 1: lists an index twice"),
        ("1 3 0", "1 0 0", ":5: column 1: expected 2 indices"),
        ("1 3 0", "1 x 0", ":5: column 1: expected whole numbers"),
        ("4 3\n3", "131073 3\n3", ":1: too many columns"),
        (PADDED, PADDED + "1\n", ":12: expected the end"),
    ],
)
def test_refusals_name_the_line(tmp_path, old, new, message):
    (tmp_path / "c").write_text(PADDED.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_alist(tmp_path / "c")
