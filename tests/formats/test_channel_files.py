import itertools
import shutil
import subprocess
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io

from icprecode.errors import InputError

ANTENNAS = "{rx: [2, 1], tx: [3, 2]}"
BLOCK = np.arange(1, 16).reshape(3, 5) + 1j * np.arange(15).reshape(3, 5) ** 2 / 4
LINKS = {"H11": BLOCK[:2, :3], "H12": BLOCK[:2, 3:], "H21": BLOCK[2:, :3], "H22": BLOCK[2:, 3:]}
CELL = np.empty((2, 2), object)
CELL.flat = list(LINKS.values())


def links_of(scenario):
    return [link.tolist() for row in scenario.channels for link in row]


def assert_read(scenario, scales=(1,)):
    assert links_of(scenario) == [[(s * h).tolist() for s in scales] for h in LINKS.values()]


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_v73(path, variables):
    """As MATLAB does: a user block, reversed axes, compound numbers, cells as references."""

    def put(name, value):
        if value.dtype == object:
            items = [put(f"#refs#/{name}_{k}", item).ref for k, item in enumerate(value.T.flat)]
            data = np.array(items, h5py.ref_dtype).reshape(value.T.shape)
        else:
            data = value.T.copy().view([("real", float), ("imag", float)])
        file[name] = data
        file[name].attrs["MATLAB_class"] = np.bytes_("cell" if value.dtype == object else "double")
        return file[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "h.npz": lambda path, variables: np.savez(path, **variables),
    "h.h5": save_hdf5,
}
every_format = pytest.mark.parametrize("name", WRITERS)


@every_format
def test_named_links_and_block_matrices(load, tmp_path, name):
    WRITERS[name](tmp_path / name, LINKS | {"block": BLOCK})
    assert_read(load(channels=f"{{file: {name}}}"))
    scenario = load(channels=f"{{file: {name}, variable: block}}", antennas=ANTENNAS)
    assert_read(scenario)
    assert scenario.settings.document["channels"]["file"] == name


@every_format
def test_stacks(load, refusal, tmp_path, name):
    stacks = {key.lower(): h[..., None] * [1, 2, 3] for key, h in LINKS.items()}
    WRITERS[name](tmp_path / name, stacks)
    channels = f"{{file: {name}, axes: [rx, tx, realization]}}"
    assert_read(load(channels=channels), (1, 2, 3))
    assert_read(load("channels.realizations=2", channels=channels), (1, 2))
    assert "at least 4 realizations, found 3" in refusal(
        "channels.realizations=4", channels=channels
    )
    assert "shape 2x3x3, which is ambiguous" in refusal(channels=f"{{file: {name}}}")


@pytest.mark.parametrize("name", ["v5.mat", "v7.mat", "v73.mat"])
def test_cell_arrays(load, tmp_path, name):
    WRITERS[name](tmp_path / name, {"H": CELL, "other": BLOCK})
    assert_read(load(channels=f"{{file: {name}}}"))


def test_structs_groups_and_split_parts(load, tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"data": {"note": "text", "H": CELL}})
    assert_read(load(channels="{file: h.mat, variable: data.H}"))
    parts = {f"a/{k}_{p}": getattr(h, p) for k, h in LINKS.items() for p in ("real", "imag")}
    save_hdf5(tmp_path / "h.h5", parts)
    assert_read(load(channels="{file: h.h5, variable: /a}"))


def test_axes_in_any_order(load, tmp_path, normal):
    names = ["receiver", "transmitter", "realization", "rx", "tx"]
    data = normal(2, 2, 4, 3, 2)
    for order in list(itertools.permutations(range(5)))[::7]:
        np.save(tmp_path / "h.npy", data.transpose(order))
        axes = ", ".join(names[axis] for axis in order)
        assert np.array_equal(load(channels=f"{{file: h.npy, axes: [{axes}]}}").channels, data)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_files_written_by_octave(load, refusal, tmp_path):
    script = """
        B = reshape(1:15, 5, 3).' + 1i * reshape(0:14, 5, 3).' .^ 2 / 4;
        H = mat2cell(B, [2 1], [3 2]); s.note = 'abc'; s.H = H; channel_axes = 'rx,tx';
        save -v6 v6.mat H channel_axes; save -v7 v7.mat H channel_axes; save -v7 s.mat s
        save -hdf5 b.h5 B; dlmwrite('b.csv', B); save -text text.mat B
    """
    subprocess.run(
        ["octave", "-qf", "--eval", script], cwd=tmp_path, check=True, capture_output=True
    )
    for source in ("v6.mat", "v7.mat", "s.mat, variable: s.H", "b.h5", "b.csv"):
        assert_read(load(channels=f"{{file: {source}}}", antennas=ANTENNAS))
    assert "save('-v7'" in refusal(channels="{file: text.mat}")


def table(delimiter, number="{0.real}{0.imag:+}i", mark="."):
    rows = (delimiter.join(number.format(z).replace(".", mark) for z in row) for row in BLOCK)
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        table(","),
        table(",,"),
        table(", ").strip(),
        table("\t", mark=","),
        table("  ", "{0.real} + {0.imag}i"),
        table(" ", mark=","),
        table(",", '"{0.real}{0.imag:+}i"', ","),
        "# header\n" + table(" ", " ({0.real:.18e}{0.imag:+.18e}j)"),
        "\ufeffsep=;\nMesure 2, été;;;;\n;;;;\n"
        + table(";", mark=",").replace("\n", "\r\n;;;;\r\n"),
        "Channel of 2024-01-05\n,a,b,c,d,e\n," + table(",").replace("\n", ",\n,"),
    ],
)
def test_text_tables(load, tmp_path, text):
    (tmp_path / "mes données.csv").write_bytes(text.encode())
    assert_read(load(channels="{file: mes données.csv}", antennas=ANTENNAS))


def test_block_matrices_below_each_other(load, refusal, tmp_path):
    np.savetxt(tmp_path / "h.txt", np.vstack([BLOCK, 2 * BLOCK]))
    assert "set `realizations: 2`" in refusal(channels="{file: h.txt}", antennas=ANTENNAS)
    assert_read(load(channels="{file: h.txt, realizations: 2}", antennas=ANTENNAS), (1, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n", "line 2: expected 2 entries as in line 1, found 1"),
        ("1,2\n\n3,NaN\n", "line 3, column 2: expected a finite number"),
        ("1.5,x\n3,4\n", "line 1, column 2"),
        ("1,234;2.5\n3;4\n", "thousands separator"),
        (
            "5,1\n1,2\n3,4\n",
            "expected 2x2 from the antennas of 2 receivers and 2 transmitters, found 3x2",
        ),
        ("1,2\n3,(0.25)\n", "line 2, column 2: '(0.25)' may be negative"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1, column 1"),
        (",2\n3,4\n", "column 1 is empty"),
        ("1;2\n3;1.250,5\n", "'1.250,5' has a thousands separator"),
        ("only words\n", "no row of numbers"),
    ],
)
def test_bad_tables(refusal, tmp_path, text, message):
    (tmp_path / "h.csv").write_text(text)
    assert message in refusal(channels="{file: h.csv}", antennas="{tx: 1, rx: 1}")


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"H": np.ones((2, 2, 2, 2))}, "H has shape 2x2x2x2, which is ambiguous"),
        ({"H": BLOCK}, "add `antennas"),
        ({"A": BLOCK, "B": BLOCK}, "holds A, B; name the one"),
        ({"H11": [[1, np.nan]]}, "H11: rx 1, tx 2: expected a finite number"),
        ({"H11": [1, 2]}, "a row or a column?"),
        ({"H11": "text"}, "expected numbers, found text"),
        ({"H11": 1, "H22": 1}, "H12, H21 missing"),
        (
            LINKS | {"H21": LINKS["H21"].T},
            "H21: expected 1x3 (rx by tx, from H22 and H11), found 3x1",
        ),
    ],
)
def test_bad_layouts(refusal, tmp_path, variables, message):
    np.savez(tmp_path / "h.npz", **variables)
    assert message in refusal(channels="{file: h.npz}")


def test_nothing_is_unpickled(refusal, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.save(tmp_path / "h.npy", np.array([Marker()]))
    np.savez(tmp_path / "h.npz", H=np.array([Marker()]))
    for name in ("h.npy", "h.npz"):
        assert "pickled" in refusal(channels=f"{{file: {name}}}")
    assert not (tmp_path / "unpickled").exists()


def test_hdf5_never_reads_other_files(refusal, tmp_path):
    save_hdf5(tmp_path / "other.h5", {"H": BLOCK})
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["link"] = h5py.ExternalLink("other.h5", "H")
        file.create_dataset("raw", (1, 1), "u1", external=[(tmp_path / "other.h5", 0, 1)])
        layout = h5py.VirtualLayout(BLOCK.shape, complex)
        layout[:] = h5py.VirtualSource("other.h5", "H", BLOCK.shape)
        file.create_virtual_dataset("virtual", layout)
    for variable, cause in {"link": "is a link", "raw": "another", "virtual": "another"}.items():
        assert cause in refusal(channels=f"{{file: h.h5, variable: {variable}}}", users="1")


@every_format
def test_truncated_files_are_refused(refusal, tmp_path, name):
    WRITERS[name](tmp_path / name, LINKS)
    data = (tmp_path / name).read_bytes()
    for size in (0, 50, len(data) // 2, len(data) - 3):
        (tmp_path / name).write_bytes(data[:size])
        assert refusal(channels=f"{{file: {name}}}").startswith(f"s.yaml:3: channels.file: {name}")


def test_damaged_mat_files_give_a_scenario_or_a_clear_error(load, tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": CELL})
    data = (tmp_path / "h.mat").read_bytes()
    for position in range(128, 320):
        (tmp_path / "h.mat").write_bytes(data[:position] + b"\x7f" + data[position + 1 :])
        with suppress(InputError):
            assert np.isfinite(load(channels="{file: h.mat}").channels[0][0]).all()
