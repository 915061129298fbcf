"""One list of axes serves arrays, cell arrays and struct arrays, in any order."""

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.formats.test_channel_files import LINKS, WRITERS, assert_read, save_v73

SIZES = {"receiver": 3, "transmitter": 3, "realization": 4, "rx": 2, "tx": 5}
RNG = np.random.default_rng(0)
STACK = RNG.standard_normal((*SIZES.values(), 2)) @ [1, 1j]
STACK *= np.arange(1, 10).reshape(3, 3, 1, 1, 1)  # no two links have the same gain
SIONNA = "[realization, receiver, rx, transmitter, tx, time, subcarrier]"


def arranged(axes):
    return np.ascontiguousarray(STACK.transpose([list(SIZES).index(axis) for axis in axes]))


def cells(array, outer):
    """The first axes become those of a cell array, which in MATLAB has at least two."""
    cell = np.empty(array.shape[:outer], object)
    for at in np.ndindex(cell.shape):
        cell[at] = array[at]
    return np.atleast_2d(cell)


def structs(cell):
    struct = np.empty(cell.shape, [("coeff", object)])
    struct["coeff"] = cell
    return struct


seeded = settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@seeded
@given(st.permutations([*SIZES, "complex"]), st.booleans(), st.sampled_from(sorted(WRITERS)))
def test_an_array_in_any_order_reads_back(load, tmp_path, axes, parts, name):
    plain = [axis for axis in axes if axis != "complex"]
    array = arranged(plain)
    if parts and name != "v73.mat":  # that writer stores complex numbers only
        array, plain = np.stack([array.real, array.imag], axes.index("complex")), axes
    WRITERS[name](tmp_path / name, {"H": array})
    found = load(channels=f"{{file: {name}, axes: [{', '.join(plain)}]}}").channels
    assert np.array_equal(found, STACK)


@seeded
@given(
    st.permutations(list(SIZES)), st.booleans(), st.sampled_from(["v7.mat", "v73.mat", "struct"])
)
def test_cells_and_structs_in_any_order_read_back(load, tmp_path, axes, stacked, kind):
    outer = [a for a in axes if a in ("receiver", "transmitter", *["realization"] * stacked)]
    inner = [axis for axis in axes if axis not in outer]
    cell = cells(arranged(outer + inner), len(outer))
    WRITERS.get(kind, scipy.io.savemat)(
        tmp_path / "h.mat", {"H": structs(cell) if kind == "struct" else cell}
    )
    variable = "H.coeff" if kind == "struct" else "H"
    keys = f"{{file: h.mat, variable: {variable}, axes: [{', '.join(inner + outer)}]}}"
    assert np.array_equal(load(channels=keys).channels, STACK)


def test_a_cell_array_with_a_leading_axis_of_one(load, tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": cells(STACK[:, :, 0], 2)[None]})
    assert np.array_equal(load(channels="{file: h.mat}").channels, STACK[:, :, :1])


def test_a_cell_array_of_three_axes_needs_their_names(refusal, tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": cells(STACK, 3)})
    assert "axes: [rx, tx, receiver, transmitter, realization]" in refusal(channels="{file: h.mat}")


def test_precoders_in_a_cell_array_of_realizations_and_users(load, tmp_path, normal):
    precoders = normal(3, 2, 2, 1)
    scipy.io.savemat(tmp_path / "g.mat", {"G": cells(precoders, 2)})
    scenario = load(
        channels="{model: rayleigh, realizations: 3}",
        streams="1",
        precoders="{file: g.mat, axes: [tx, stream, realization, user]}",
    )
    assert np.array_equal(scenario.precoders, precoders.swapaxes(0, 1))


@pytest.mark.parametrize(
    ("keys", "index"),
    [
        ("", np.s_[:, :, :]),
        (", select: {subcarrier: 2}", np.s_[:, :, 1:2]),
        (", select: {subcarrier: '1:2:3', realization: 2}", np.s_[1:2, :, ::2]),
        (", realizations: 2", np.s_[:1, :1, :2]),
    ],
)
def test_times_and_subcarriers_are_further_realizations(load, tmp_path, normal, keys, index):
    response = normal(2, 2, 3, 2, 1, 2, 3)
    np.save(tmp_path / "h.npy", response)
    found = load(channels=f"{{file: h.npy, axes: {SIONNA}{keys}}}", band="false").channels
    for j, i in np.ndindex(2, 2):
        link = np.moveaxis(response[:, j, :, i], (1, 2), (3, 4))
        assert np.array_equal(found[j][i], link[index].reshape(-1, 3, 1))


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ("{subcarrier: 4}", "asks for subcarrier 4, and there are 3"),
        ("{subcarrier: 0}", "channels.select"),
        ("{subcarrier: [3, 3]}", "indices that all differ"),
    ],
)
def test_a_selection_must_lie_in_the_file(refusal, tmp_path, normal, select, message):
    np.save(tmp_path / "h.npy", normal(2, 2, 3, 2, 1, 2, 3))
    assert message in refusal(channels=f"{{file: h.npy, axes: {SIONNA}, select: {select}}}")


def test_level_4_files(load, tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", LINKS, format="4")
    assert_read(load(channels="{file: h.mat}"))


def test_the_handles_of_matlab_objects_are_no_channels(refusal, tmp_path):
    save_v73(tmp_path / "h.mat", {})
    with h5py.File(tmp_path / "h.mat", "r+") as file:
        file["H11"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32)
        file["H11"].attrs["MATLAB_class"] = np.bytes_("table")
    assert "of the class 'table'" in refusal(channels="{file: h.mat}")
