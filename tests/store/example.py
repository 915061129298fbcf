"""A result with non-square complex matrices, and the examples in its documentation."""

import functools
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tests.commands import rows

RESULT = Path("results/example.h5")
_PAGE = Path(__file__).parents[2] / "docs" / "result-file.md"

_RNG = np.random.default_rng(0)
_SHAPES = {"H11": (2, 3), "H12": (2, 2), "H21": (1, 3), "H22": (1, 2), "G1": (3, 2), "G2": (2, 1)}
MATRICES = {name: _RNG.normal(size=(*shape, 4, 2)) @ [1, 1j] for name, shape in _SHAPES.items()}
"""Four realizations, on the last axis."""
MATRICES["G2"] *= 0.1  # so user 1's power limit sets the scale

SCENARIO = """
name: example
streams: [2, 1]
modulation: bpsk
snr_db: [0, 2.5, 5]
channels: {file: input.mat, axes: [rx, tx, realization]}
precoders: {file: input.mat, axes: [tx, stream, realization]}
designs: [given, none]
rate: {stderr: 1}
ber: {code: {family: none, length: 64}, max_frames: 8}
"""


def write_example():
    """Writes results/example.h5 and its inputs, and gives the printed rows of `ber`."""
    savemat("input.mat", MATRICES)
    Path("example.yaml").write_text(SCENARIO)
    printed, data = _computed()
    RESULT.parent.mkdir(exist_ok=True)
    RESULT.write_bytes(data)
    return printed


@functools.cache
def _computed():
    return rows("ber", "example.yaml"), RESULT.read_bytes()


def given(snr_db, realization):
    """User 1's precoder at full power."""
    matrix = MATRICES["G1"][..., realization]
    return matrix * 10 ** (snr_db / 20) / np.linalg.norm(matrix)


def snippet(heading):
    """The first code block under a heading, and its language."""
    found = re.search(rf"^### {heading}\n.*?```(\w+)\n(.*?)```", _PAGE.read_text(), re.M | re.S)
    return found[2], found[1]


def check_snippet(heading):
    """The example under this heading must read the precoder and the rates that it promises."""
    code, language = snippet(heading)
    if language == "python":
        exec(code, values := {})
    elif not shutil.which("octave-cli"):
        pytest.skip("needs Octave")
    else:
        program = code + "save('-v7', 'read.mat', 'G1', 'rates');"
        subprocess.run(["octave-cli", "--norc", "--no-history", "--eval", program], check=True)
        values = loadmat("read.mat")
    first = ["--set=channels.realizations=1", "--design=given", "--snr=5", "-o", "first.h5"]
    (row,) = rows("rate", "example.yaml", *first)
    np.testing.assert_allclose(values["G1"], given(5, 0), rtol=1e-13, strict=True)
    assert values["rates"].ravel().tolist() == row["rates"]
