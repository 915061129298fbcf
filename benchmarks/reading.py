"""How the time to read channels grows with their number, in each layout, and that of refusals."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from benchmarks.measuring import interleaved, row, spread, timed
from icprecode.scenario.load import load_scenario
from tests.formats.test_layouts import cells, structs
from tests.formats.test_nestings import nested
from tests.scenario.test_limits import refusals

COUNTS = (10_000, 100_000)
REPEATS = 9  # a single ratio scatters by about a tenth
AXES = ["receiver", "transmitter", "realization", "rx", "tx"]


def write(folder: Path, count: int) -> dict[str, dict[str, Any]]:
    """Files of two 2x2 users, and the `channels` keys that read each."""
    parts = np.random.default_rng(0).normal(size=(2, 2, count, 2, 2, 2))
    links = parts @ [1, 1j]
    np.save(folder / "parts.npy", parts)
    np.save(folder / "ofdm.npy", links.reshape(2, 2, -1, 10, 50, 2, 2))
    scipy.io.savemat(folder / "cells.mat", {"H": cells(links, 3)})
    scipy.io.savemat(folder / "structs.mat", {"c": structs(cells(links, 2))})
    block = links.transpose(2, 0, 3, 1, 4).reshape(-1, 4)
    scipy.io.savemat(folder / "level4.mat", {"H": block}, format="4")
    np.savez(folder / "two.npz", H_r=links.real, H_i=links.imag)
    np.save(folder / "paths.npy", np.stack([links / 2] * 2, axis=-1))
    np.save(folder / "flat.npy", links.transpose(2, 0, 1, 3, 4).reshape(count, -1).T)
    scipy.io.savemat(folder / "draws.mat", {"H": cells(links.transpose(2, 3, 4, 0, 1), 1)})
    levels = [(1, True, True)] * 2
    scipy.io.savemat(folder / "nested.mat", {"data": nested(links, levels)})
    np.savetxt(folder / "shown.txt", block, "%.4f", header="1.0e-05 *", comments="")
    layouts: dict[str, dict[str, Any]] = {
        "`complex`": {"file": "parts.npy", "axes": [*AXES, "complex"]},
        "OFDM": {"file": "ofdm.npy", "axes": [*AXES[:3], "time", "subcarrier", *AXES[3:]]},
        "`H{j,i,n}`": {"file": "cells.mat", "axes": [*AXES[3:], *AXES[:3]]},
        "struct array": {"file": "structs.mat", "variable": "c.coeff", "axes": AXES[2:]},
        "`-v4`": {"file": "level4.mat", "realizations": count},
        "`H_r` and `H_i`": {"file": "two.npz", "axes": AXES},
        "`path`": {"file": "paths.npy", "axes": [*AXES, "path"]},
        "a split axis": {
            "file": "flat.npy",
            "axes": [["tx", "rx", "transmitter", "receiver"], "realization"],
        },
        "`H{n}`": {"file": "draws.mat", "axes": [*AXES[3:], *AXES[:3]]},
        "nested structs": {
            "file": "nested.mat",
            "variable": "data.coeff.coeff",
            "axes": [*AXES[2:], *AXES[:2]],
        },
        "text under a factor": {"file": "shown.txt", "realizations": count},
    }
    return {name: keys | {"file": str(folder / keys["file"])} for name, keys in layouts.items()}


def seconds(channels: dict[str, Any]) -> float:
    keys = {"modulation": "qpsk", "snr_db": 0, "antennas": {"tx": 2, "rx": 2}, "channels": channels}
    return timed(partial(load_scenario, keys))[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        few, many = (write(Path(folder), count) for folder, count in zip((one, other), COUNTS))
        for name in few:
            reads = [partial(seconds, each[name]) for each in (few, many)]
            less, more = interleaved(reads, REPEATS)
            row(
                f"Reading {COUNTS[1]:,} realizations against {COUNTS[0]:,}, {name}",
                f"{spread(more / less, '.1f')} times; {spread(more, '.2f')} s",
                "at most 12 times",
            )
    with tempfile.TemporaryDirectory() as folder:
        times, peaks, _ = zip(*refusals(Path(folder)).values())
    row(
        f"The slowest refusal among {len(times)} inputs past a limit",
        f"{max(times):.1f} s; {max(peaks) / 1e6:.0f} MB",
        "at most 2 s and 500 MB",
    )


if __name__ == "__main__":
    main()
