"""One rule reads the axes of arrays, cells, structs and their nestings."""

import contextlib
import gc
import gzip

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from icprecode.errors import Caution, InputError
from icprecode.formats.matrix_files import open_matrices
from tests.formats.test_channel_files import save_hdf5, save_v73
from tests.formats.test_layouts import cells, seeded, structs

AXES = ("receiver", "transmitter", "realization", "subcarrier", "rx", "tx")
pytestmark = pytest.mark.filterwarnings("error::icprecode.errors.Caution")


def as_in_matlab(array):
    """With at least two axes, and no further ones of size 1 at the end."""
    shape = [*array.shape, 1, 1]
    while len(shape) > 2 and shape[-1] == 1:
        shape.pop()
    return array.reshape(shape)


def nested(array, levels):
    """Each level takes so many first axes for a container, which may be a struct array or a row."""
    if not levels:
        return as_in_matlab(array)
    (count, struct, row), *inner = levels
    container = np.empty(array.shape[:count], object)
    for at in np.ndindex(container.shape):
        container[at] = nested(array[at], inner)
    container = as_in_matlab(container[None] if row and count == 1 else container)
    return structs(container) if struct else container


@st.composite
def nestings(draw, least):
    """The sizes of the axes, the names of those of the matrices and of the others, and levels."""
    sizes = {axis: draw(st.integers(least, 3)) for axis in AXES}
    order, levels = draw(st.permutations(AXES[:4])), []
    outer = order[: (left := draw(st.integers(0, 4)))]
    while left:
        levels.append((draw(st.integers(1, left)), draw(st.booleans()), draw(st.booleans())))
        left -= levels[-1][0]
    return sizes, draw(st.permutations([a for a in AXES if a not in outer])), outer, levels


def written(folder, sizes, inner, outer, levels, hdf5=False):
    """The links that a file holds, its variable, and a network that fits them."""
    stack = np.random.default_rng(0).normal(size=(*sizes.values(), 2)) @ [1, 1j]
    value = nested(stack.transpose([AXES.index(axis) for axis in (*outer, *inner)]), levels)
    fields = sum(struct for _, struct, _ in levels)
    (save_v73 if hdf5 and not fields else savemat)(folder / "h.mat", {"H": value})
    receivers, transmitters = stack.shape[:2]
    ends = np.arange(max(receivers, transmitters))
    network = {"receiver": ends % receivers + 1, "transmitter": ends % transmitters + 1}
    links = stack.reshape(receivers, transmitters, -1, *stack.shape[-2:])
    return links, "H" + ".coeff" * fields, {key: each.tolist() for key, each in network.items()}


def links(load, variable, axes, more="", **keys):
    channels = f"{{file: h.mat, variable: {variable}, axes: [{', '.join(axes)}]{more}}}"
    return np.array(load(channels=channels, band="false", **keys).channels)


@pytest.mark.slow
@settings(seeded, max_examples=120)
@given(nestings(least=2), st.booleans())
def test_any_nesting_reads_back(load, tmp_path, nesting, hdf5):
    truth, variable, network = written(tmp_path, *nesting, hdf5)
    keys = {"network": network} if truth.shape[0] != truth.shape[1] else {}
    assert np.array_equal(links(load, variable, nesting[1] + nesting[2], **keys), truth)


@settings(seeded, max_examples=60)
@given(st.data())
def test_cells_over_antennas_joined_axes_and_lists_read_back(load, tmp_path, data):
    """Any axis may run along the containers, one stands twice, and two have lists of indices."""
    sizes = {axis: data.draw(st.integers(2, 3)) for axis in AXES}
    twice = data.draw(st.sampled_from(AXES))
    stored = data.draw(st.permutations([*AXES, f"{twice}'"]))
    outer = stored[: (left := data.draw(st.integers(0, 4)))]
    levels = []
    while left:
        levels.append((data.draw(st.integers(1, left)), data.draw(st.booleans()), False))
        left -= levels[-1][0]
    array = np.random.default_rng(0).normal(size=(*(sizes.get(a, 2) for a in stored), 2)) @ [1, 1j]
    savemat(tmp_path / "h.mat", {"H": nested(array, levels)})

    named = stored[len(outer) :] + outer
    fast, slow = (axis for axis in named if axis.startswith(twice))
    order = [name for axis in AXES for name in ([slow, fast] if axis == twice else [axis])]
    truth = array.transpose([stored.index(axis) for axis in order])
    truth = truth.reshape([size * (1 + (axis == twice)) for axis, size in sizes.items()])
    select = {}
    for axis in data.draw(st.permutations(AXES))[:2]:
        picks = data.draw(st.permutations(range(truth.shape[AXES.index(axis)])))[:3]
        truth = truth.take(picks, axis=AXES.index(axis))
        select[axis] = [index + 1 for index in picks]

    ends = np.arange(max(truth.shape[:2]))
    network = {side: (ends % count + 1).tolist() for side, count in zip(AXES, truth.shape[:2])}
    variable = "H" + ".coeff" * sum(struct for _, struct, _ in levels)
    axes = [axis.rstrip("'") for axis in named]
    found = links(load, variable, axes, f", select: {select}", network=network)
    assert np.array_equal(found, truth.reshape(*truth.shape[:2], -1, *truth.shape[-2:]))


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(nestings(least=1))
def test_axes_of_one_entry_are_read_right_or_the_refusal_says_how(load, tmp_path, nesting):
    sizes, inner, outer, _ = nesting
    truth, variable, network = written(tmp_path, *nesting)
    try:
        found = links(load, variable, inner + outer, network=network)
    except InputError as error:
        assert "leave the axes that have one entry out of `axes`" in str(error)
        while sizes[inner[-1]] == 1 and inner[-1] not in ("rx", "tx"):
            inner = inner[:-1]
        found = links(load, variable, inner + [a for a in outer if sizes[a] > 1], network=network)
    assert np.array_equal(found, truth)


@pytest.mark.parametrize("users", [[], ["receiver", "transmitter"]])
def test_a_subcarrier_is_selected_within_each_packet(load, tmp_path, normal, users):
    packets = normal(4, 2, 3, 4)
    savemat(tmp_path / "h.mat", {"csi": cells(packets, 1).T})
    axes = ["tx", "rx", "subcarrier", *users, "realization"]
    found = links(load, "csi", axes, ", select: {subcarrier: 3}", **({} if users else {"users": 1}))
    assert np.array_equal(found, [[packets[..., 2].swapaxes(1, 2)]])


def test_a_cell_for_each_draw(load, tmp_path, normal):
    draws = normal(5, 2, 2, 2, 2)
    savemat(tmp_path / "h.mat", {"H": cells(draws, 1)})
    found = links(load, "H", ["rx", "tx", "receiver", "transmitter", "realization"])
    assert np.array_equal(found, np.einsum("nrtji->jinrt", draws))


def test_a_cell_for_each_base_station_and_band(load, tmp_path, normal):
    bands = normal(2, 3, 2, 2, 2)
    savemat(tmp_path / "h.mat", {"H": cells(bands, 2)})
    found = links(load, "H", ["rx", "tx", "receiver", "transmitter", "subcarrier"])
    assert np.array_equal(found, np.einsum("ibrtj->jibrt", bands))


def test_the_paths_of_quadriga_are_summed(load, tmp_path, normal):
    coefficients = normal(2, 2, 2, 3, 5, 4)
    savemat(tmp_path / "h.mat", {"c": structs(cells(coefficients, 2))})
    axes = ["rx", "tx", "path", "time"]
    assert links(load, "c.coeff", axes) == pytest.approx(np.einsum("jirtpn->jinrt", coefficients))
    first = links(load, "c.coeff", axes, ", select: {path: 1}")
    assert np.array_equal(first, np.moveaxis(coefficients[..., 0, :], -1, 2))


def test_the_cells_of_structs_of_deepmimo(load, tmp_path, normal):
    channels = normal(2, 2, 2, 2, 3)
    bases = [{"user": np.array([{"channel": h} for h in base])} for base in channels]
    savemat(tmp_path / "h.mat", {"data": np.array(bases)})
    axes = ["rx", "tx", "subcarrier", "transmitter", "receiver"]
    assert np.array_equal(
        links(load, "data.user.channel", axes), np.einsum("ijrts->jisrt", channels)
    )


@pytest.mark.parametrize("keys", [{}, {"users": 3}])
def test_a_list_splits_an_axis_with_its_first_name_changing_fastest(load, tmp_path, keys):
    savemat(tmp_path / "h.mat", {"X": 1j * np.arange(1.0, 37).reshape(4, 9).T})
    found = links(load, "X", ["[receiver, transmitter]", "realization"], **keys)
    for j, i, n in np.ndindex(3, 3, 4):
        assert found[j, i, n] == 1j * (1 + j + 3 * i + 9 * n)


@pytest.mark.parametrize(
    ("axes", "keys", "message"),
    [
        ("[receiver, transmitter]", {"users": 2}, "cannot split the axis of 9 entries"),
        ("[rx, tx]", {}, "the sizes of rx and tx are not known"),
        ("[rx, rx]", {}, "names an axis twice"),
    ],
)
def test_a_split_must_follow_from_the_scenario(refusal, tmp_path, axes, keys, message):
    savemat(tmp_path / "h.mat", {"X": np.ones((9, 4))})
    assert message in refusal(channels=f"{{file: h.mat, axes: [{axes}, realization]}}", **keys)


def test_one_transmitter_and_three_receivers_are_a_downlink(load, tmp_path, normal):
    channels = normal(1, 4, 3)
    savemat(tmp_path / "h.mat", {"H": channels})
    scenario = load(channels="{file: h.mat, axes: [rx, tx, receiver]}")
    assert tuple(scenario.model.network.transmitter) == (0, 0, 0)
    assert np.array_equal(np.array(scenario.channels)[:, 0, 0, 0], channels[0].T)


@pytest.mark.parametrize(
    ("real", "imag"),
    [("H_r", "H_i"), ("H_re", "H_im"), ("Hr", "Hi"), ("HReal", "HImag"), ("real_H", "imag_H")],
)
def test_two_parts_are_one_variable(load, tmp_path, normal, real, imag):
    h = normal(3, 2, 2)
    save_hdf5(tmp_path / "h.h5", {real: h.real, imag: h.imag})
    channels = {"channels": "{file: h.h5, axes: [realization, rx, tx]}", "users": 1}
    assert np.array_equal(load(**channels).channels, [[h]])
    with pytest.warns(Caution, match=f"{real} is read without {imag}; .* name H in `variable`"):
        found = load(f"channels.variable={real}", **channels).channels
    assert np.array_equal(found, [[h.real]])


def test_complex_variables_are_no_parts(load, refusal, tmp_path, normal):
    savemat(tmp_path / "h.mat", {"Hr": normal(2, 2), "Hi": normal(2, 2)})
    assert "are not the two parts of H" in refusal(channels="{file: h.mat}", users=1)


def test_octaves_own_forms_are_refused_with_the_remedy(refusal, tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.update({"H/type": np.bytes_("cell"), "H/value/dims": [1, 1]})
        file["H/value/_0/value"] = np.eye(2)
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    (tmp_path / "h.mat").write_bytes(gzip.compress(b"# Created by Octave 8.4.0\n# name: H\n"))
    for name in ("h.h5", "h.mat"):
        assert "save it with save('-v7', ...)" in refusal(channels=f"{{file: {name}}}")


@pytest.mark.parametrize("variable", ["H", "absent"])
def test_reading_leaves_the_garbage_collector_on(variable, tmp_path):
    savemat(tmp_path / "h.mat", {"H": np.eye(2)})
    with contextlib.suppress(InputError), open_matrices(tmp_path / "h.mat", variable, "H"):
        pass
    assert gc.isenabled()
