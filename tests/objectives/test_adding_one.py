"""The objective on the development page, added to a copy of the package as that page says."""

import json
import os
import re
import shutil
import subprocess
import sys
from itertools import product

import numpy as np
import pytest

from tests.paper import ROOT

GAINS = np.array([1.0, 0.45, 1.6])  # of three subcarriers
SCENARIO = {
    "objective": "harmonic-mean",
    "network": "downlink",
    "receiver": "mmse",
    "modulation": {"choose": ["bpsk", "qpsk"]},
    "snr_db": 6,
    "weights": [1, 2],
    "optimizer": {"effort": "quick"},
}


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copy")
    objectives = shutil.copytree(ROOT / "icprecode", folder / "icprecode") / "objectives"
    _, code = re.findall(
        r"```py\n(.*?)```", (ROOT / "docs/development.md").read_text("utf-8"), re.S
    )
    (objectives / "harmonic_mean.py").write_text(code, "utf-8")
    table = (objectives / "table.py").read_text("utf-8")
    registered = table.replace('    "max_min",\n', '    "max_min",\n    "harmonic_mean",\n')
    (objectives / "table.py").write_text(registered, "utf-8")
    return folder


def run(package, gains, *arguments, **keys):
    """Two users who each hear one antenna of their transmitter, the second at half the gain."""
    np.save("h.npy", gains[:, None, None, None] * np.array([[[1, 0]], [[0, 0.5]]]))
    channels = {"file": "h.npy", "axes": ["subcarrier", "receiver", "rx", "tx"]}
    with open("s.yaml", "w") as file:
        json.dump(SCENARIO | {"channels": channels, "band": len(gains) > 1} | keys, file)
    command = [sys.executable, "-m", "icprecode", "rate", "s.yaml", "--jobs=1", *arguments]
    environment = os.environ | {"PYTHONPATH": str(package)}
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def qpsk_rate(snr):
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    llrs = 2 * snr[..., None] + 2 * np.sqrt(snr[..., None]) * nodes
    return 2 * (1 - np.logaddexp(0, -llrs) @ weights / weights.sum() / np.log(2))


def best_by_plain_scan(gains):
    """Over the first user's share of the power on each subcarrier. QPSK is never below BPSK."""
    shares = np.linspace(0, 1, 41)
    snrs = 10**0.6 * gains[:, None] ** 2
    rates = np.array([qpsk_rate(snrs * shares), qpsk_rate(snrs / 4 * (1 - shares))])
    places = np.array(list(product(range(len(shares)), repeat=len(gains))))
    first, second = rates[:, np.arange(len(gains)), places].mean(axis=-1).clip(1e-9)
    return (3 / (1 / first + 2 / second)).max()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("gains", [GAINS[:1], GAINS], ids=["flat", "band"])
def test_it_is_maximized_with_chosen_constellations(package, folder, gains):
    finished = run(package, gains, "--format=json")
    assert finished.returncode == 0, finished.stderr
    (row,) = json.loads(finished.stdout)
    assert row["objective"] == "harmonic-mean" and row["constellations"] == ["qpsk", "qpsk"]
    assert row["objective_value"] == pytest.approx(3 / np.divide([1, 2], row["rates"]).sum())
    assert row["objective_value"] == pytest.approx(best_by_plain_scan(gains), abs=0.01)


@pytest.mark.slow
def test_it_leads_the_table_and_the_figure(package, folder):
    finished = run(package, GAINS[:1], "--design=gaussian", "--design=rzf", "--plot=s.svg")
    assert "harmonic mean" in finished.stdout
    assert "armonic mean of" in (folder / "s.svg").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "keys", "named"),
    [
        ([], {"common": "qpsk"}, "`common`"),
        ([], {"decoding": "joint", "receiver": "map"}, "decoding: joint"),
        (["--design=tdma-optimized"], {}, "divide the time"),
        (["--design=wmmse"], {}, "`gaussian` is the baseline"),
    ],
)
def test_what_it_cannot_serve_is_refused_by_name(package, folder, arguments, keys, named):
    finished = run(package, GAINS[:1], *arguments, **keys)
    assert finished.returncode == 2 and named in finished.stderr
    assert not (folder / "results").exists()
