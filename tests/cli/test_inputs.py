"""Files and keys as other tools write them, through to the numbers."""

import numpy as np
import pytest
from scipy.special import logsumexp

from icprecode.model.constellation import named
from tests.commands import rows, run

ONE_LINK = "modulation: qpsk\nsnr_db: 10\nchannels: {H11: 1}\ndesigns: [none]\n"
HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
BASE = "4 2 5\n1 3 0 -1\n2 -1 4 0\n"


@pytest.fixture(autouse=True)
def scenario(folder):
    (folder / "s.yaml").write_text(ONE_LINK)


def settings(*texts):
    return ["s.yaml", *(word for text in texts for word in ("--set", text))]


def printed(command, *texts):
    return run(command, *settings(*texts), "--jobs", 1)


def quadrature_rate(points, snr):
    """The mutual information on a scalar link, by Gauss-Hermite quadrature."""
    points = np.asarray(points) * np.sqrt(snr / np.mean(np.abs(points) ** 2))
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    noise = (nodes[:, None] + 1j * nodes).ravel()
    exponents = abs(noise) ** 2 - abs((points[:, None] - points)[..., None] + noise) ** 2
    lost = logsumexp(exponents, axis=1).mean(axis=0) @ np.outer(weights, weights).ravel() / np.pi
    return np.log2(len(points)) - lost / np.log(2)


def grid(columns, height):
    return [
        complex(i, q) for i in range(1 - columns, columns, 2) for q in range(1 - height, height, 2)
    ]


def alist(matrix):
    sides = [[np.flatnonzero(line) + 1 for line in side] for side in (matrix.T, matrix)]
    weights = [[len(line) for line in side] for side in sides]
    lines = [matrix.T.shape, map(max, weights), *weights, *sides[0], *sides[1]]
    return [" ".join(map(str, line)) + "\n" for line in lines]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("modulation", "points"),
    [
        ("8qam", grid(4, 2)),
        ("32qam", [p for p in grid(6, 6) if min(abs(p.real), abs(p.imag)) < 5]),
        ("128qam", [p for p in grid(12, 12) if min(abs(p.real), abs(p.imag)) < 9]),
        (f"{{points: {[[p.real, p.imag] for p in grid(4, 4)]}}}", grid(4, 4)),
        ("{points: [1 -1 1 -1; 1 1 -1 -1]}", grid(2, 2)),
    ],
)
def test_constellations_by_name_and_as_iq_tables(modulation, points):
    (row,) = rows("rate", *settings(f"modulation={modulation}"))
    assert row["sum_rate"] == pytest.approx(quadrature_rate(points, 10), abs=0.012)


def test_the_labels_of_8qam_are_gray():
    points = named("8qam").points
    gaps = abs(points[:, None] - points)
    neighbors = np.argwhere(np.isclose(gaps, gaps[gaps > 0].min()))
    assert [int(a ^ b).bit_count() for a, b in neighbors] == [1] * 20


def test_a_table_with_two_readings_is_refused():
    finished = printed("rate", "modulation={points: [1 0; -1 0.5]}")
    assert finished.status == 2
    assert "two complex points as I and Q, or four real points" in finished.err


def test_a_link_budget_gives_the_snr():
    budget = ["snr_db=null", "power_dbm=30", "noise_dbm=-94", "channels.H11=1e-6"]
    (row,) = rows("rate", *settings(*budget))
    assert (row["power_dbm"], row["snr_db"]) == (30, 124)
    assert row["gaussian_sum_rate"] == pytest.approx(np.log2(1 + 10**0.4))
    assert run("plot", "results/s.h5", "-o", "s.svg").status == 0
    with open("s.svg", encoding="utf-8") as figure:
        assert "dBm" in figure.read()


@pytest.mark.parametrize("key", ["noise_dbm=-94", "power_dbm=30"])
def test_half_a_link_budget_is_refused(key):
    assert "needs" in printed("rate", key).err


def test_path_loss_is_refused_until_the_level_is_stated():
    refused = printed("rate", "channels.H11=1e-6")
    assert refused.status == 2
    assert all(
        word in refused.err for word in ("above the noise", "noise_dbm", "channels.normalize")
    )
    assert printed("rate", "channels.gain_db=-120").status == 0


def test_a_blocked_user_is_named():
    links = np.random.default_rng(0).standard_normal((3, 2, 2, 2, 2))
    links[1, 0, 0] = 0
    np.save("h.npy", links)
    keys = "channels={file: h.npy, axes: [realization, receiver, transmitter, rx, tx]}"
    warned = printed("ia-baseline", keys, "designs=[ia-min-leakage]").err
    assert "user 1 has no direct link in realization 2" in warned
    assert "not aligned" not in warned


@pytest.mark.parametrize(
    ("matrix", "order"), [(HAMMING, "columns first"), (HAMMING.T, "rows first")]
)
def test_an_alist_in_either_order_is_one_code(folder, matrix, order):
    (folder / "c.alist").write_text("".join(alist(matrix)))
    keys = ["ber.code.alist=c.alist", "ber.max_frames=4"]
    assert f"3 checks on 7 bits, {order}" in run("ber", *settings(*keys), "--dry-run").out
    finished = printed("ber", *keys)
    assert "n = 7, k = 4" in finished.out and "warning" not in finished.err


def test_an_alist_without_weights_is_refused_for_that(folder):
    lines = alist(HAMMING)
    (folder / "c.alist").write_text("".join(lines[:2] + lines[4:]))
    assert "lacks its two lines" in printed("ber", "ber.code.alist=c.alist").err


@pytest.mark.parametrize(("marks", "sent"), [("", 20), ("0 1 1 1\n", 15)])
def test_quasi_cyclic_files_and_their_punctured_columns(folder, marks, sent):
    (folder / "c.qc").write_text(BASE + marks)
    (row,) = rows("ber", *settings("ber.code.qc=c.qc", "ber.max_frames=20", "snr_db=20"))
    assert (row["code_length"], row["information_bits"], row["ber"]) == (sent, 10, 0)
    assert row["data_rate"] == pytest.approx(10 / np.ceil(sent / 2))  # whole QPSK symbols


def test_an_snr_is_picked_by_the_variable_beside_the_precoders():
    np.savez("g.npz", G=np.array([1.0, 2.0]).reshape(2, 1, 1), snr_db=[0, 10])
    keys = "{file: g.npz, variable: G, axes: [snr_db, tx, stream], snr_db: 0, scale: false}"
    (row,) = rows("rate", *settings(f"precoders={keys}", "designs=[given]"))
    assert row["gaussian_sum_rate"] == pytest.approx(1)


def test_a_file_of_the_wrong_kind_leads_to_the_right_one():
    rows("rate", "s.yaml")
    assert "results/s.h5" in run("plot", "s.yaml").err
    assert "takes a scenario such as s.yaml" in run("rate", "results/s.h5").err
