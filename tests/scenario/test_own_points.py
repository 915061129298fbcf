"""A user's own constellations, from files and with names."""

import numpy as np
import pytest
from scipy.io import savemat

import icprecode
from tests.commands import rows, run

POINTS = np.array([3, 1j, -1 - 1j, 2 - 2j])
TABLE = np.column_stack([POINTS.real, POINTS.imag])
WRITERS = {
    "column.csv": lambda path: np.savetxt(path, POINTS),
    "parts.csv": lambda path: np.savetxt(path, TABLE, "%g", ",", header="I,Q", comments=""),
    "named.csv": lambda path: np.savetxt(path, TABLE, "%g", ",", header="re,im", comments=""),
    "vector.npy": lambda path: np.save(path, POINTS),
    "rows.npy": lambda path: np.save(path, TABLE.T),
    "row.mat": lambda path: savemat(path, {"X": POINTS}),
    "parts.mat": lambda path: savemat(path, {"x_re": POINTS.real, "x_im": POINTS.imag}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_points_from_any_matrix_file(load, tmp_path, name):
    WRITERS[name](tmp_path / name)
    mine, other = load(
        modulation=f"[{{file: {name}, name: mine}}, bpsk]"
    ).model.users.constellations
    assert mine.points == pytest.approx(POINTS / np.sqrt(5)) and other.size == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{file: absent.csv}", "absent.csv"),
        ("{file: p.npy}", "I and Q parts, found 2x2x2"),
        ("{file: labelled.npy}", "I and Q parts, found 4x3"),
        ("{file: complex.npy}", "I and Q parts, found 4x2"),
        ("{file: swapped.csv}", "could change what the numbers mean"),
        ("{file: p.npy, points: [1, -1]}", "either {points: [...]} or {file: ...}"),
        ("{points: [1, -1], name: QPSK}", "is one of ours"),
        ("{points: [1, -1], nmae: a}", "unknown key 'nmae'"),
    ],
)
def test_mistakes(refusal, tmp_path, text, message):
    np.save(tmp_path / "p.npy", np.ones((2, 2, 2)))
    np.save(tmp_path / "labelled.npy", np.column_stack([[4, 5, 7, 6], TABLE]))
    np.save(tmp_path / "complex.npy", np.column_stack([[4, 5, 7, 6], POINTS]))
    np.savetxt(tmp_path / "swapped.csv", TABLE, "%g", ",", header="Q,I", comments="")
    assert message in refusal(modulation=text)


@pytest.fixture
def sweep(folder):
    """Over QPSK, the same points from a file, and 64 points without a name."""
    np.save("p.npy", [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    many = ", ".join(map(str, np.exp(2j * np.pi * np.arange(64) / 64)))
    (folder / "s.yaml").write_text(
        "snr_db: [0, 5]\nchannels: {H11: 1}\ndesigns: [none]\n"
        f"sweep: {{modulation: [qpsk, {{file: p.npy, name: mine}}, {{points: [{many}]}}]}}"
    )


def test_a_name_stands_for_the_points(sweep):
    table = run("rate", "s.yaml", "--jobs", 1).out
    assert "mine" in table and "64 points #" in table
    assert max(map(len, table.splitlines())) < 160
    results = icprecode.load("results/s.h5")
    ours, mine = (results.rows(where={"modulation": name}) for name in ("qpsk", "mine"))
    assert [row["case"] for row in mine] == [{"modulation": "mine"}] * 2
    for one, other in zip(ours, mine, strict=True):
        assert one["sum_rate"] == pytest.approx(other["sum_rate"], abs=0.015)
    legend = [text.get_text() for text in results.plot().legends[0].get_texts()]
    assert any(text.startswith("mine") for text in legend) and max(map(len, legend)) < 60


def test_other_points_under_a_stored_name_are_never_served_old_results(sweep):
    def of_mine(*flags):
        return [r for r in rows("rate", "s.yaml", *flags) if r["case"] == {"modulation": "mine"}]

    before = of_mine()
    np.save("p.npy", [1, -1])
    refused = run("rate", "s.yaml", "--jobs", 1)
    assert refused.status == 2 and "modulation" in refused.err
    after = of_mine("--force")
    assert [row["saturation_rate"] for row in before + after] == [2, 2, 1, 1]


def test_two_sets_of_points_cannot_share_a_name():
    twins = [{"points": points, "name": "mine"} for points in ([1, -1], [1, 0])]
    with pytest.raises(icprecode.InputError, match="have the same name"):
        icprecode.run({"snr_db": 0, "channels": {"H11": 1}, "sweep": {"modulation": twins}})
