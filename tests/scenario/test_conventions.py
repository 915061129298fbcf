"""Files in the layouts and the conventions of the field's tools and data sets."""

import struct
import sys
import types
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import icprecode
from icprecode import limits
from icprecode.link.codes import build_code
from tests.commands import rows, run
from tests.formats.test_channel_files import save_hdf5
from tests.formats.test_layouts import cells

pytestmark = pytest.mark.filterwarnings("error::icprecode.errors.Caution")

SHIFTS = "0 -1 -1 5 3\n2 7 0 -1 9\n-1 4 11 0 13\n"


@pytest.mark.parametrize("antennas", [(2, 2), (3, 2), (1, 3)])
def test_cells_over_antennas_are_one_link(load, tmp_path, normal, antennas):
    h = normal(*antennas, 6)
    savemat(tmp_path / "h.mat", {"H": cells(h[..., None], 2)})
    found = load(channels="{file: h.mat, axes: [subcarrier, rx, tx]}").channels
    assert np.array_equal(found, [[[np.moveaxis(h, 2, 0)]]])


@pytest.mark.parametrize(
    ("axes", "keys", "shape"),
    [
        ("subcarrier, rx, tx", {"users": 2}, (2, 2, 1, 6, 1, 1)),
        ("subcarrier, rx, tx", {"users": 1}, (1, 1, 1, 6, 2, 2)),
        ("subcarrier", {}, (2, 2, 1, 6, 1, 1)),
    ],
)
def test_the_scenario_can_say_that_such_cells_are_users(load, tmp_path, normal, axes, keys, shape):
    savemat(tmp_path / "h.mat", {"H": cells(normal(2, 2, 6, 1), 2)})
    assert np.shape(load(channels=f"{{file: h.mat, axes: [{axes}]}}", **keys).channels) == shape


def test_precoders_for_the_conjugate_channels_are_refused_until_the_key_is_set(folder, normal):
    h = normal(3, 3, 4)  # a column for each user, who hears h^H x
    beams = np.stack([np.linalg.inv(each.conj().T) for each in np.moveaxis(h, 2, 0)], axis=2)
    savemat("h.mat", {"H": h, "W": beams})
    (folder / "s.yaml").write_text(
        "{modulation: bpsk, snr_db: 20, network: downlink, designs: [given], rate: {stderr: 1},"
        " channels: {file: h.mat, axes: [tx, receiver, realization]},"
        " precoders: {file: h.mat, variable: W, axes: [tx, user, realization]}}"
    )
    refused = run("rate", "s.yaml", "--jobs", 1)
    assert refused.status == 2 and "set channels.conjugate: true" in refused.err
    call = "rate", "s.yaml", "--set", "channels.conjugate=true", "-o", "right.h5"
    assert "warning" not in run(*call, "--jobs", 1).err
    gains = 100 / np.linalg.norm(beams, axis=(0, 1)) ** 2
    assert rows(*call)[0]["gaussian_sum_rate"] == pytest.approx(3 * np.log2(1 + gains).mean())


@pytest.mark.parametrize("values", ["power", "power-db"])
def test_gains_without_a_phase(load, refusal, tmp_path, normal, values):
    amplitudes = abs(normal(5, 2, 2)) / 10
    stored = amplitudes**2 if values == "power" else 20 * np.log10(amplitudes)
    np.save(tmp_path / "h.npy", stored)
    channels = "{file: h.npy, axes: [realization, receiver, transmitter]}"
    assert f"set channels.values: {values} if" in refusal(channels=channels)
    confirmed = np.array(load("channels.values=amplitude", channels=channels).channels)
    assert np.array_equal(confirmed[..., 0, 0], np.moveaxis(stored, 0, 2))
    found = np.array(load(f"channels.values={values}", channels=channels).channels)
    assert found[..., 0, 0] == pytest.approx(np.moveaxis(amplitudes, 0, 2))


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ("{H11: 1j, values: power}", "needs real numbers, and H11 is complex"),
        ("{H11: -3, values: power}", "for dB, use power-db"),
        ("{model: rayleigh, realizations: 1, conjugate: true}", "needs a file or links"),
        ("{H11: 1, estimate: E}", "needs a file"),
        ("{file: {real: a.csv}}", "expected a name, or {real: ..., imag: ...}"),
    ],
)
def test_refusals(refusal, channels, message):
    assert message in refusal(channels=channels)


def test_a_design_sees_the_stored_estimate_and_is_rated_on_the_truth(folder, normal):
    h = normal(4, 1, 3)
    estimate = h + normal(4, 1, 3)
    savemat("h.mat", {"H": h, "H_est": estimate})
    channels = {"file": "h.mat", "axes": ["realization", "rx", "tx"], "estimate": "H_est"}
    scenario = {"modulation": "bpsk", "snr_db": 10, "users": 1, "streams": 1, "channels": channels}
    results = icprecode.run(scenario, ["mrt"], jobs=1, output="r.h5")
    gains = abs(np.vecdot(estimate, h)[:, 0]) ** 2 / np.linalg.norm(estimate, axis=(1, 2)) ** 2
    assert results.rows()[0]["gaussian_sum_rate"] == pytest.approx(np.log2(1 + 10 * gains).mean())
    assert np.array_equal(icprecode.load("r.h5").channels(estimated=True)[:, 0, 0], estimate)
    with pytest.raises(icprecode.InputError, match=r"robust: .*add channels\.csi_error"):
        icprecode.run(scenario, ["robust"])

    # One factor scales the truth and its estimate.
    channels |= {"normalize": True, "gain_db": 6, "csi_error": 0.3}
    scaled = icprecode.run(scenario, ["mrt"], jobs=1)
    ratios = scaled.channels(estimated=True) / scaled.channels()
    assert ratios[:, 0, 0] == pytest.approx(estimate / h)


def test_codes_adapt_to_a_stored_estimate_where_that_is_asked(folder):
    np.savez("h.npz", H=[[1.0]], E=[[3.0]])
    scenario = {"modulation": "qpsk", "snr_db": 0, "users": 1, "designs": ["none"]}
    scenario |= {"channels": {"file": "h.npz", "estimate": "E"}}
    scenario["throughput"] = {"frames": 2, "slot": 300}
    sweep = {"throughput.adaptation": ["predicted", "from-estimate"]}
    found = icprecode.run(scenario, command="throughput", jobs=1, sweep=sweep)
    knowing, misled = found.rows("throughput")
    assert knowing["code_rates"][0] < 0.5 < 0.85 < misled["code_rates"][0]
    assert misled["throughput"] == 0 < knowing["throughput"]


@pytest.mark.parametrize(
    ("select", "users", "tones"),
    [
        ("{receiver: [1, 4, 5]}", [0, 3, 4], range(8)),
        ("{receiver: [5, 1], subcarrier: '2:4, 6:8'}", [4, 0], [1, 2, 3, 5, 6, 7]),
    ],
)
def test_select_takes_lists_and_several_ranges(load, tmp_path, normal, select, users, tones):
    h = normal(6, 1, 2, 8)
    np.save(tmp_path / "h.npy", h)
    channels = f"{{file: h.npy, axes: [receiver, rx, tx, subcarrier], select: {select}}}"
    found = np.array(load(channels=channels, network="downlink", band="false").channels)
    assert np.array_equal(found[:, 0], np.moveaxis(h[users][..., tones], 3, 1))


def test_a_list_reads_no_more_of_a_large_file_than_the_limit(load, tmp_path, normal, monkeypatch):
    h = normal(500, 4)
    save_hdf5(tmp_path / "h.h5", {"H": h})
    monkeypatch.setattr(limits, "ENTRIES", 500)
    sizes = []
    read = h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda *x: (sizes.append(read(*x).size), read(*x))[1]
    )
    channels = "{file: h.h5, axes: [receiver, tx], select: {receiver: [490, 2, 3]}}"
    assert np.array_equal(np.squeeze(load(channels=channels).channels), h[[489, 1, 2]])
    assert max(sizes) <= 500


def test_an_axis_that_stands_twice_is_joined_with_the_first_changing_fastest(
    load, tmp_path, normal
):
    h = normal(3, 2, 4, 5)
    np.save(tmp_path / "h.npy", h)
    found = load(channels="{file: h.npy, axes: [realization, rx, tx, rx]}", users=1).channels
    for row, column in np.ndindex(2, 5):
        assert np.array_equal(found[0][0][:, row + 2 * column], h[:, row, :, column])


@pytest.mark.parametrize("suffix", ["csv", "npy", "mat"])
def test_the_two_parts_in_two_files(load, tmp_path, normal, suffix):
    h = normal(4, 2)
    g = normal(2, 2)
    for name, matrix in (("h", h), ("g", g)):
        for part in ("real", "imag"):
            path = tmp_path / f"{name}_{part}.{suffix}"
            values = getattr(matrix, part)
            if suffix == "mat":
                savemat(path, {f"{name}{part}": values})
            else:
                (np.savetxt if suffix == "csv" else np.save)(path, values)
    channels, precoders = (
        f"{{file: {{real: {name}_real.{suffix}, imag: {name}_imag.{suffix}}}}}" for name in "hg"
    )
    scenario = load(channels=channels, precoders=precoders, users=1, antennas="{tx: 2, rx: 4}")
    assert np.array_equal(scenario.channels, [[[h]]])
    assert np.array_equal(scenario.precoders, [[g]])


def test_a_bare_table_of_shifts_and_punctured_bits_give_the_code_of_a_qc_file(load, tmp_path):
    (tmp_path / "whole.qc").write_text(f"5 3 16\n{SHIFTS}1 1 1 1 0\n")
    (tmp_path / "shifts.txt").write_text(SHIFTS.replace("-1", "-"))
    keys = {"snr_db": None, "ebn0_db": 3, "modulation": "bpsk", "channels": "{H11: 1}"}
    whole = load(ber="{code: {qc: whole.qc}}", **keys)
    bare = load(ber="{code: {qc: shifts.txt, lifting: 16, punctured: '65:80'}}", **keys)
    np.save(tmp_path / "h.npy", [np.bincount(row, minlength=80) for row in whole.ber.code.checks])
    dense = load(ber="{code: {matrix: h.npy, punctured: '65:72, 73:80'}}", **keys)
    for other in (bare, dense):
        assert other.ber.code.punctured == whole.ber.code.punctured
        assert list(map(set, other.ber.code.checks)) == list(map(set, whole.ber.code.checks))
        assert other.snr_db == pytest.approx([3 + 10 * np.log10(1 / 2)])
    assert len(build_code(bare.ber.code).sent) == 64


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("{qc: shifts.txt}", "give its size in ber.code.lifting"),
        ("{qc: shifts.txt, lifting: 8}", "has the shift 13; reduce all to below 8"),
        ("{qc: shifts.txt, lifting: 16, punctured: 81}", "expected some of the bits 1 to 80"),
        ("{family: nr, rate: 0.5, punctured: 1}", "needs a code from a file"),
    ],
)
def test_refusals_of_codes(refusal, tmp_path, code, message):
    (tmp_path / "shifts.txt").write_text(SHIFTS)
    assert message in refusal(ber=f"{{code: {code}}}")


def test_a_compressed_variable_without_its_end_mark(load, refusal, tmp_path, normal):
    h = normal(2, 2)
    savemat(tmp_path / "h.mat", {"H11": h})
    whole = (tmp_path / "h.mat").read_bytes()

    def write(body):
        packer = zlib.compressobj()
        stream = packer.compress(body) + packer.flush(zlib.Z_SYNC_FLUSH)
        (tmp_path / "h.mat").write_bytes(whole[:128] + struct.pack("<II", 15, len(stream)) + stream)

    write(whole[128:])
    assert np.array_equal(loadmat(tmp_path / "h.mat")["H11"], h)
    assert np.array_equal(load(channels="{file: h.mat}").channels, [[[h]]])
    write(whole[128:-8])
    assert "is damaged or cut short" in refusal(channels="{file: h.mat}")


@pytest.mark.parametrize("block", [512, 1024, 8192])
def test_a_user_block_of_any_size(load, tmp_path, normal, block):
    h = normal(2, 2)
    with h5py.File(tmp_path / "h.h5", "w", userblock_size=block) as file:
        file["H11"] = h
    assert np.array_equal(load(channels="{file: h.h5}").channels, [[[h]]])


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_this_process_holds_open(load, tmp_path, normal, mode):
    h = normal(2, 2)
    save_hdf5(tmp_path / "h.h5", {"H11": h})
    with h5py.File(tmp_path / "h.h5", mode) as file:
        assert np.array_equal(load(channels="{file: h.h5}").channels, [[[h]]])
        assert np.array_equal(file["H11"], h)


def test_a_filter_that_h5py_lacks_is_named(refusal, tmp_path, monkeypatch):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        keys = {"chunks": (2, 2), "compression": 32001, "allow_unknown_filter": True}
        file.create_dataset("H11", (2, 2), float, **keys).id.write_direct_chunk((0, 0), b"packed")
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    message = refusal(channels="{file: h.h5}")
    assert "filter 'Blosc'" in message and "pip install hdf5plugin" in message


def test_hdf5plugin_is_imported_for_such_a_filter(load, tmp_path, monkeypatch):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H11", data=np.eye(2), compression="lzf")
    (tmp_path / "hdf5plugin.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "hdf5plugin", raising=False)
    filters = types.SimpleNamespace(filter_avail=lambda code: "hdf5plugin" in sys.modules)
    monkeypatch.setattr(h5py, "h5z", filters)
    assert np.array_equal(load(channels="{file: h.h5}").channels, [[[np.eye(2)]]])
    del sys.modules["hdf5plugin"]


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("h.s4p", b"2.4 0 1\n", "Touchstone file.*scikit-rf"),
        ("h.txt", b"! A comment\n# GHz S RI R 50\n2.4 0 1\n", "Touchstone file"),
        ("h.mat", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("h.npy", b"\n<!DOCTYPE html>\n", "is a web page"),
        ("h.h5", b"", "is empty"),
        ("h.pt", b"PK\3\4", "is a PyTorch file"),
    ],
)
def test_other_files_are_not_called_damaged(load, tmp_path, name, contents, message):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(icprecode.InputError, match=message):
        load(channels=f"{{file: {name}}}")


@pytest.mark.parametrize(
    ("shape", "keys", "axes"),
    [
        ((3, 2, 8), {"network": "downlink"}, "receiver, tx, realization"),
        ((8, 2, 3), {"network": "downlink", "users": 3}, "realization, tx, receiver"),
        ((2, 3, 8), {"network": "uplink"}, "rx, transmitter, realization"),
        ((3, 2, 8), {"users": 1}, "rx, tx, realization"),
        ((8, 3, 3), {}, "realization, receiver, transmitter"),
        ((4, 4, 8), {"antennas": "{tx: 2, rx: 2}"}, "rx, tx, realization"),
        ((2, 2, 3, 3, 5), {}, "rx, tx, receiver, transmitter, realization"),
    ],
)
def test_the_suggested_axes_suit_the_network(load, refusal, tmp_path, normal, shape, keys, axes):
    np.save(tmp_path / "h.npy", normal(*shape))
    assert f"`axes: [{axes}]`" in refusal(channels="{file: h.npy}", **keys)
    assert load(channels=f"{{file: h.npy, axes: [{axes}]}}", **keys).realizations in (5, 8)
