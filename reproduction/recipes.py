"""Runs the recipes of docs/recipes.md as printed.

python -m reproduction.recipes WORK FIGURES PART PARTS runs every so many, on one core.
"""

import contextlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.io import loadmat, savemat

PAGE = Path(__file__).parent.parent / "docs" / "recipes.md"
RECIPES = dict(re.findall(r"^## ([^\n]*)(.*?)(?=^## |\Z)", PAGE.read_text("utf-8"), re.M | re.S))

SMALL = [
    "optimizer.starts=1",
    "optimizer.max_iterations=1",
    "optimizer.effort=quick",
    "rate.stderr=1",
    "ber.max_frames=8",
    "ber.code.length=96",
    "throughput.slot=100",
    "throughput.frames=2",
]
"""Settings under which an example runs in a moment."""

_COMPUTING = ("rate", "ber", "throughput")
_SHORT_SWEEPS = {
    "channels.cross_gain_db": "-10,10",
    "channels.csi_error": "0.1,1",
    "band.group": "1,24",
    "users": "1,3",
    "weights": "[[1,0],[1,1]]",
}


def blocks(text: str) -> list[tuple[str, str]]:
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S)


def shrunk(example: str) -> list[str]:
    """Flags that leave an example's scenario a brief search, two SNRs and short sweeps."""
    keys = SMALL + [f"sweep.{k}={v}" for k, v in _SHORT_SWEEPS.items() if f"\n  {k}:" in example]
    if "realizations:" in example:
        keys.append(f"channels.realizations={2 if 'distribution' in example else 1}")
    if first := re.search(r"^snr_db: \[?(-?\d+)[.\d]*:", example, re.M):
        drawn = re.search(r"plot .*--snr (\S+)", example)
        keys.append(f"snr_db={first[1]},{drawn[1] if drawn else int(first[1]) + 5}")
    return [f"--set={each}" for each in keys] + ["--jobs=1"]


def follow(recipe: str, icprecode: Callable[[Sequence[str]], None], quick: bool) -> list[Path]:
    """Carry out a recipe here, with `quick` at a small size. Returns its figures."""
    flags = ["--force", "--quiet", *(shrunk(recipe) if quick else [])]
    for language, code in blocks(recipe):
        if language == "matlab":
            _matlab(code)
        elif language == "sh":
            for program, command, *arguments in map(shlex.split, code.splitlines()):
                if program == "python":
                    runpy.run_path(command)
                else:
                    icprecode([command, *arguments, *(flags if command in _COMPUTING else [])])
        else:
            path = Path(code.split()[1])
            path.parent.mkdir(exist_ok=True)
            path.write_text(code, "utf-8")
    return [Path(name) for name in re.findall(r"results/figures/(\w+\.png)", recipe)]


def _matlab(code: str) -> None:
    """In Octave. Where that is not installed, SciPy writes the same matched filters."""
    if octave := shutil.which("octave-cli"):
        subprocess.run([octave, "--norc", "--no-history", "--eval", code], check=True)
        return
    given = loadmat("draws.mat")
    amplitudes, variables = 10 ** (given["snr_db"].ravel() / 20), {"snr_db": given["snr_db"]}
    for user in "12":
        links = given[f"H{user}{user}"]
        filters = links.conj().swapaxes(0, 1) / np.linalg.norm(links, axis=(0, 1))
        variables[f"G{user}"] = filters[..., None] * amplitudes
    savemat("mine.mat", variables)


def main(work: Path, figures: Path, part: int, parts: int) -> None:
    def icprecode(arguments: Sequence[str]) -> None:
        jobs = ["--jobs=1"] if arguments[0] in _COMPUTING else []
        subprocess.run([sys.executable, "-m", "icprecode", *arguments, *jobs], check=True)

    for folder in (work, figures := figures.resolve()):
        folder.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(work):
        for recipe in list(RECIPES.values())[part::parts]:
            for figure in follow(recipe, icprecode, quick=False):
                shutil.copy(figure, figures)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
