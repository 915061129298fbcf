import csv
import itertools

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.linalg import block_diag

DESIGNS, SNRS = ["optimized", "none"], [5.0, 0.3, -10.0]
AXES = {"precoder_axes": "tx,stream,realization,snr_db,design", "channel_axes": "rx,tx,realization"}
SHAPES = {"antennas": "{tx: 3, rx: 1}", "streams": "2"}


def write_csv(path, matrices, delimiter=",", mark="."):
    rows = []
    for d, s, n in itertools.product(range(2), range(3), range(4)):
        row = {"kind": "rate", "design": DESIGNS[d], "snr_db": SNRS[s], "realization": n + 1}
        for name, stack in matrices.items():
            matrix = stack[..., n, s, d] if name[0] == "G" else stack[..., n]
            for ((r, c), z), part in itertools.product(np.ndenumerate(matrix), ("real", "imag")):
                row[f"{name}_r{r + 1}c{c + 1}_{part}"] = "" if np.isnan(z) else getattr(z, part)
        rows.append({key: str(value).replace(".", mark) for key, value in row.items()})
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, [*rows[0], "ber"], delimiter=delimiter)
        writer.writeheader()
        writer.writerows([{"kind": "ber", "design": "given", "ber": 1}, *rows])


def write_result(path, matrices):
    with h5py.File(path, "w") as file:
        file.attrs["format"] = "icprecode"
        file["rates/design"], file["rates/snr_db"] = DESIGNS, SNRS
        for name, stack in matrices.items():
            group, order = ("rates", (4, 3, 2, 0, 1)) if name[0] == "G" else ("channels", (2, 0, 1))
            for part in ("real", "imag"):
                file[f"{group}/{name}_{part}"] = getattr(stack, part).transpose(order)


WRITERS = {
    "r.npz": lambda path, m: np.savez(path, **m, **AXES, design=DESIGNS, snr_db=SNRS, note=[None]),
    "r.mat": lambda path, m: scipy.io.savemat(
        path, m | AXES | {"design": np.array(DESIGNS, object), "snr_db": SNRS}
    ),
    "r.csv": write_csv,
    "spreadsheet.csv": lambda path, m: write_csv(path, m, ";", ","),
    "r.h5": write_result,
}


@pytest.mark.parametrize("name", WRITERS)
def test_exports_and_results_read_back(load, refusal, tmp_path, normal, name):
    matrices = {f"G{j}": normal(3, 2, 4, 3, 2) for j in "12"}
    matrices |= {f"H{j}{i}": normal(2, 3, 4) for j in "12" for i in "12"}
    matrices["G2"][..., 2, 0] = np.nan
    WRITERS[name](tmp_path / name, matrices)
    keys = {"channels": f"{{file: {name}}}", "precoders": f"{{file: {name}}}", "streams": "2"}
    design, snr = "precoders.design=optimized", "precoders.snr_db=0.3"

    scenario = load(design, snr, **keys)
    assert np.array_equal(scenario.channels[0][1], matrices["H12"].transpose(2, 0, 1))
    assert np.array_equal(scenario.precoders[1], matrices["G2"][..., 1, 0].transpose(2, 0, 1))
    assert scenario.settings.document["precoders"] == {
        "file": name,
        "design": "optimized",
        "snr_db": 0.3,
    }
    first = load(design, snr, "channels.realizations=2", **keys)
    assert np.array_equal(first.precoders[0], scenario.precoders[0][:2])

    several = refusal(snr, **keys)
    assert all(word in several for word in (*DESIGNS, "`precoders.design`"))
    assert sorted(load(design, **keys).precoder_snr_db) == sorted(SNRS)
    assert "has no snr_db 7" in refusal(design, "precoders.snr_db=7", **keys)
    assert "not computed" in refusal(design, "precoders.snr_db=-10", **keys)
    assert "set `streams:` to 2" in refusal(design, snr, "streams=3", **keys)
    assert "found 4" in refusal(
        design, snr, **keys | SHAPES | {"channels": "{model: rayleigh, realizations: 5}"}
    )


def test_trailing_axes_that_matlab_dropped(load, tmp_path, normal):
    g = normal(2, 3, 2)
    labels = {"design": np.array(["none"], object), "snr_db": 5}
    scipy.io.savemat(tmp_path / "g.mat", {"G1": g[0], "G2": g[1]} | AXES | labels)
    assert np.array_equal(load(precoders="{file: g.mat}", **SHAPES).precoders, g[:, None])


def test_other_layouts(load, refusal, tmp_path, normal):
    g = normal(2, 3, 2)
    cell = np.empty((1, 2), object)
    cell[0, 0], cell[0, 1] = g
    layouts = {"cell": cell, "down": np.vstack(g), "across": np.hstack(g), "diag": block_diag(*g)}
    scipy.io.savemat(tmp_path / "g.mat", layouts | {"G": g.T, "full": np.ones((6, 4))})
    for source in (*layouts, "G, axes: [stream, tx, user]"):
        scenario = load(precoders=f"{{file: g.mat, variable: {source}}}", **SHAPES)
        assert np.array_equal(scenario.precoders, g[:, None])
    assert "shape 2x3x2, which is ambiguous" in refusal(precoders="{file: g.mat}", **SHAPES)
    assert "zeros outside" in refusal(precoders="{file: g.mat, variable: full}", **SHAPES)
