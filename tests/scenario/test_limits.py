import json
import os
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io

from icprecode import limits
from tests.commands import spawn
from tests.paper import ROOT

# Processor time, since other jobs may share the machine.
CHILD = r"""
import json, re, resource, sys, time
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
from icprecode.errors import InputError
from icprecode.scenario.load import load_study
outcomes = {}
for path in Path(sys.argv[1]).glob("*.yaml"):
    start, message = time.process_time(), "accepted"
    try:
        load_study(path)
    except InputError as error:
        message = str(error).replace(sys.argv[1], "")
    peak = re.search(r"VmHWM:\s*([0-9]+) kB", Path("/proc/self/status").read_text())[1]
    outcomes[path.stem] = time.process_time() - start, int(peak) * 1024, message
print(json.dumps(outcomes))
"""
BASE = {"modulation": "qpsk", "snr_db": "5", "channels": "{model: rayleigh, realizations: 1}"}
BOMB = ", ".join(f"&a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12))
FIVE_AXES = "axes: [rx, tx, receiver, transmitter, realization]"
MILLION = "{model: rayleigh, realizations: 1e6}"
CASES = {
    "bytes": {"name": "x" * limits.SCENARIO_BYTES},
    "nesting": {"name": "[" * 500_000},
    "aliases": {"name": f"[&a0 x, {BOMB}]"},
    "aliased text": {"name": f"[&a {'x' * 10**6}{', *a' * 10**4}]"},
    "values": {"name": f"[{'1,' * 500_000}]"},
    "keys": {f"key{n}": "1" for n in range(50_000)},
    "grid": {"snr_db": "0:1e-9:100"},
    "many ranges": {"snr_db": "0:0.1:100," * 100_000},
    "snr": {"snr_db": "1e9"},
    "users": {"users": "1e9"},
    "link name": {"channels": "{H999999_1: 1}"},
    "antennas": {"antennas": "{tx: 1e9}"},
    "long row": {"channels": f"{{H11: [{'1 ' * 900_000}]}}"},
    "wide link": {"channels": f"{{H11: [{'1 ' * 65}]}}"},
    "points": {"modulation": "1048576qam"},
    "alphabet": {"streams": "64", "modulation": "4096qam", "antennas": "{tx: 16}"},
    "realizations": {"channels": "{model: rayleigh, realizations: 1e12}"},
    "entries": {"channels": "{model: rayleigh, realizations: 1e6}", "users": "32"},
    "cases": {"sweep": "{seed: '1:10000', users: [2, 3]}"},
    "entries of a sweep": {"channels": MILLION, "sweep": "{seed: '1:200'}"},
    "entries of many cases": {
        "channels": "{model: rayleigh, realizations: 626}",
        "sweep": "{seed: '1:10000'}",
    },
    "work items": {"channels": MILLION, "snr_db": "0:0.01:99.99"},
    "points in a file": {"modulation": "{file: huge.mat}"},
    "parity checks": {"ber": "{code: {matrix: level4.mat}}"},
    "gain": {"channels": "{model: rayleigh, realizations: 1, gain_db: 1e5}"},
    "power": {"power": "1e300"},
    "code": {"ber": "{code: {length: 24e9}}"},
    "alist": {"ber": "{code: {alist: huge.alist}}"},
    "binary bytes": {"channels": "{file: sparse.mat}"},
    "table bytes": {"channels": "{file: sparse.csv}"},
    "table lines": {"channels": "{file: lines.csv}"},
    "table columns": {"channels": "{file: wide.csv}"},
    "table line": {"channels": "{file: line.csv}"},
    "npy": {"channels": f"{{file: huge.npy, {FIVE_AXES}}}"},
    "npz": {"channels": f"{{file: huge.npz, realizations: 1, {FIVE_AXES}}}"},
    "hdf5": {"channels": f"{{file: huge.h5, {FIVE_AXES}}}"},
    "mat": {"channels": "{file: huge.mat}"},
    "cells": {"channels": f"{{file: cells.mat, {FIVE_AXES}}}"},
    "structs": {"channels": "{file: structs.mat, variable: c.coeff}"},
    "level 4": {"channels": "{file: level4.mat}"},
    "subcarriers": {
        "channels": "{file: huge.h5, axes: [rx, tx, receiver, transmitter, subcarrier]}"
    },
    "qc": {"ber": "{code: {qc: huge.qc}}"},
    "inflated mat": {"channels": "{file: inflated.mat}"},
}


def write_files(folder):
    shape = (8, 8, 8, 8, 10**6)
    with (folder / "huge.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(folder / "huge.npz", "w") as archive:
        archive.write(folder / "huge.npy", "H.npy")
    with h5py.File(folder / "huge.h5", "w") as file:
        file.create_dataset("H", shape, complex, chunks=True)
    scipy.io.savemat(folder / "huge.mat", {"H11": np.ones((3, 5))})
    data = (folder / "huge.mat").read_bytes()
    claimed = data.replace(struct.pack("ii", 3, 5), struct.pack("ii", 10**9, 10**9))
    (folder / "huge.mat").write_bytes(claimed)
    packed = zlib.compress(struct.pack("II", 14, 4 * 10**9) + data[136:])
    (folder / "inflated.mat").write_bytes(data[:128] + struct.pack("II", 15, len(packed)) + packed)
    for name, size in (("sparse.mat", limits.BINARY_BYTES), ("sparse.csv", limits.TABLE_BYTES)):
        (folder / name).touch()
        os.truncate(folder / name, size + 1)
    (folder / "lines.csv").write_text("1\n" * (limits.TABLE_LINES + 1))
    (folder / "wide.csv").write_text("1," * 100_000)
    (folder / "line.csv").write_text("1," * 10**6)
    cell = np.full((3, 5), 1.0, object)
    for name, variable, form in (
        ("cells.mat", {"H": cell}, "5"),
        ("structs.mat", {"c": np.ones((3, 5), [("coeff", float)])}, "5"),
        ("level4.mat", {"H11": np.ones((3, 5))}, "4"),
    ):
        scipy.io.savemat(folder / name, variable, format=form)
        small, large = struct.pack("ii", 3, 5), struct.pack("ii", 10**4, 10**4)
        (folder / name).write_bytes((folder / name).read_bytes().replace(small, large))
    os.truncate(folder / "level4.mat", 24 + 8 * 10**8)
    (folder / "huge.qc").write_text("1000 500 1000000\n")
    (folder / "huge.alist").write_text("1000000000 1000000000\n")


def refusals(folder):
    """The seconds, the peak bytes and the message of each case. `make bench` shows the seconds."""
    write_files(folder)
    for name, keys in CASES.items():
        text = "".join(f"{key}: {value}\n" for key, value in (BASE | keys).items())
        (folder / f"{name}.yaml").write_text(text)
    output = subprocess.check_output(
        [sys.executable, "-c", CHILD, folder], env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    return json.loads(output)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
def test_each_limit_is_refused_before_anything_large_is_allocated(tmp_path):
    outcomes = refusals(tmp_path)
    assert outcomes.keys() == CASES.keys()
    for name, (_, peak_bytes, message) in outcomes.items():
        assert "limit" in message, name
        assert peak_bytes < 500e6, name


def peak_megabytes(*arguments):
    """The exit status, the messages and the peak memory of a command in a process of its own."""
    process = spawn(*arguments, "--jobs", 1, stdout=subprocess.DEVNULL)
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    return os.waitstatus_to_exitcode(status), messages, usage.ru_maxrss / 1024


def aligned(users, antennas, streams):
    return (
        f"{{users: {users}, antennas: {{tx: {antennas}, rx: {antennas}}}, streams: {streams},"
        " receiver: mmse, rate: {stderr: 1}, designs: [ia-min-leakage],"
    )


def decoding_jointly(users, others):
    plan = [[(j + k) % users + 1 for k in range(others + 1)] for j in range(users)]
    return (
        f"{{users: {users}, antennas: {{tx: 1, rx: 1}}, decoding: joint, decodes: {plan},"
        " rate: {stderr: 1}, designs: [none],"
    )


@pytest.mark.mostly_slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems count memory in other units")
@pytest.mark.parametrize(
    ("start", "refusal"),
    [
        (aligned(32, 64, 8), "4,096"),
        (decoding_jointly(32, 7), "1,024"),
        (aligned(1, 65, 65), "64"),
        pytest.param(decoding_jointly(32, 5), None, marks=pytest.mark.slow),
    ],
    ids=["equations", "joint bounds", "streams", "most joint bounds"],
)
def test_a_large_input_is_refused_by_a_stated_limit_or_runs_in_a_gigabyte(folder, start, refusal):
    keys = " modulation: bpsk, snr_db: 0, channels: {model: rayleigh, realizations: 1}}"
    (folder / "s.yaml").write_text(start + keys)
    status, messages, megabytes = peak_megabytes("rate", "s.yaml")
    assert megabytes < 1000 and status == (2 if refusal else 0), messages
    if refusal:
        assert refusal in messages and refusal in (ROOT / "docs/scenario.md").read_text()
