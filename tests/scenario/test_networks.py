"""The keys `network` and `power_limit`, from a scenario to its exports and figures."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import icprecode
from tests.commands import rows, run, timeless
from tests.paper import rayleigh

pytestmark = pytest.mark.usefixtures("folder")
SMALL = """
modulation: bpsk
snr_db: [0, 5]
optimizer: {starts: 2, max_iterations: 2, effort: quick}
rate: {stderr: 1}
ber: {code: {length: 96}, max_frames: 4, decoder_iterations: 2}
"""
CELLS = "network: {transmitter: [1, 1, 2, 2]}\nantennas: {tx: [2, 3], rx: 1}\n"


def scenario(text):
    Path("s.yaml").write_text(SMALL + text)
    return "s.yaml"


def test_each_link_is_drawn_once_and_cross_gains_spare_the_users_own():
    keys = {"network": {"transmitter": [1, 1, 2]}, "model": "rayleigh", "realizations": 2}
    plain, weak = (icprecode.channels(**keys, cross_gain_db=gain) for gain in (0, -20))
    assert plain.shape == (2, 3, 2, 2, 2)
    assert (weak / plain)[0, :, :, 0, 0] == pytest.approx(np.array([[1, 0.1], [1, 0.1], [0.1, 1]]))
    assert icprecode.channels(3, network="uplink", model="rayleigh").shape == (1, 1, 3, 2, 2)


@pytest.mark.parametrize("shape", [(3, 1), (1, 3)])
def test_one_transmitter_or_receiver_reads_from_every_layout(shape):
    links = np.array(rayleigh(0, [1] * shape[0], [2] * shape[1]))
    cell = np.empty(shape, object)
    for at in np.ndindex(shape):
        cell[at] = links[at]
    named = {f"H{j + 1}{i + 1}": links[j, i] for j, i in np.ndindex(shape)}
    savemat("h.mat", {"cell": cell, "block": np.block(cell.tolist()), "all": links, "named": named})
    axes = ["receiver", "transmitter", "rx", "tx"]
    said = {"network": "downlink" if shape[0] > 1 else "uplink"}
    for name, more in (("cell", said), ("block", said), ("named", {}), ("all", {"axes": axes})):
        found = icprecode.channels(antennas={"tx": 2, "rx": 1}, file="h.mat", variable=name, **more)
        np.testing.assert_equal(found[0], links)
    (row,) = icprecode.run({"modulation": "bpsk", "snr_db": 0, "channels": links}, "mrt").rows()
    powers = [np.sum(np.square([g["real"], g["imag"]])) for g in row["precoders"]]
    assert row["streams"] == [1] * 3 and powers == pytest.approx([1 / 3 if shape[0] > 1 else 1] * 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("network: {transmitter: [1, 3]}", "transmitter 2 has no user"),
        ("network: {transmitter: [1, 1], receiver: [1, 2, 3]}", "both lists, found 2, 3"),
        ("network: {transmitter: [1, 1]}\nusers: 3", "users: expected 2 as in `network`"),
        ("network: downlink\npower: [1, 1]", "power: expected 1 entry, one for each transmitter"),
        (CELLS + "weights: [1, 1]", "expected 4 entries, one for each user"),
        ("network: uplink\nantennas: {rx: [2, 2]}", "one for each receiver"),
        ("total_power: 1", "see `network`"),
        ("network: downlink\ndesigns: [ia-mmse, ia-max-sinr]", "here users share one"),
        ("channels: {file: h.npy, axes: [receiver, transmitter]}", "say with `network`"),
        (
            "network: uplink\nchannels: {file: h.npy, axes: [receiver, transmitter]}",
            "expected 1 receiver and 3 transmitters, as `network` says",
        ),
        (
            "channels: {H11: 1, H21: 1}\ndesigns: [given]\nprecoders: {G1: 1, G2: 1, scale: false}",
            "users 1, 2 together: too much power: tr(G G^H) is 2, and the limit is 1",
        ),
        (
            "channels: {H11: [1 1]}\npower_limit: per-antenna\nstreams: 1\ndesigns: [given]\n"
            "precoders: {G1: [0; 0.9], scale: false}",
            "that of antenna 2 is 0.81, and the limit is 0.5",
        ),
    ],
)
def test_bad_input_gets_one_clear_line(text, message):
    np.save("h.npy", np.ones((3, 2)))
    drawn = "" if "channels:" in text else "\nchannels: {model: rayleigh, realizations: 1}"
    finished = run("rate", scenario(text + drawn), "--jobs", 1, "--quiet")
    assert finished.status == 2 and message in finished.err and finished.err.count("\n") == 1


@pytest.mark.slow
@pytest.mark.parametrize("network", [CELLS, "network: uplink\n"], ids=["cells", "uplink"])
def test_a_study_with_channel_error_goes_from_every_command_to_figures_and_back(network):
    channels = "channels: {model: rayleigh, realizations: 2, csi_error: 0.1}\n"
    name = scenario(network + channels + "designs: [robust, rzf]\nmetric: bitwise\n")
    sweep = ["--sweep", "power_limit=total,per-antenna"]
    rates, errors = (rows(command, name, *sweep) for command in ("rate", "ber"))
    assert len(rates) == len(errors) == 8 and rows("optimize", name, *sweep)
    assert run("ia-baseline", name, *sweep).err.count("\n") == 1
    stored = icprecode.load("results/s.h5")
    assert all(row in timeless(stored.rows()) for row in rates)
    for kind in ("rate", "user-rate", "ber", "constellation", "convergence", "user-distribution"):
        assert stored.plot(kind, designs="robust").axes
    for export in ("e.mat", "e.npz", "e.csv"):
        stored.export(export, where={"power_limit": "per-antenna"}, designs="robust")
        again = [
            f"--set=channels={{file: {export}}}",
            f"--set=precoders={{file: {export}, scale: false}}",
        ]
        found = rows("rate", name, *again, "--design", "given", "-o", f"{export}.h5")
        assert [row["rates"] for row in found] == [row["rates"] for row in rates[4:6]]


def test_a_function_sees_the_users_links_and_shares():
    seen = []

    def all_to_the_first(problem):
        seen.append(problem)
        first = [problem.transmitter.index(t) == j for j, t in enumerate(problem.transmitter)]
        power = problem.transmitter_power[list(problem.transmitter)] * first
        return [p**0.5 * np.eye(row.shape[1], 1) for p, row in zip(power, problem.channels[0])]

    name = scenario(CELLS + "channels: {model: rayleigh, realizations: 1}\npower: [2, 4]")
    results = icprecode.run(name, all_to_the_first, snr_db=0)
    (problem,), (links,) = seen, results.channels()
    assert (problem.power.tolist(), problem.transmitter) == ([1, 1, 2, 2], (0, 0, 1, 1))
    for j, i in np.ndindex(4, 4):
        np.testing.assert_equal(problem.channels[j][i], links[j][i // 2])
        assert problem.draw_channels(2)[j][i].shape == (2, 1, 2 + i // 2)
    assert np.flatnonzero(results.rows()[0]["rates"]).tolist() == [0, 2]
