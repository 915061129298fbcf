"""Installing into a clean environment, outside the checkout."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.paper import CONFIGS, ROOT


def call(*arguments):
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_jobs_work_when_installed(folder, source):
    call(sys.executable, "-m", "venv", "env")
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call("git", "clone", "-q", ROOT, "clone")
        call("env/bin/pip", "wheel", "-q", "--no-deps", "./clone")
        (target,) = folder.glob("icprecode-*.whl")
    call("env/bin/pip", "install", "-q", target)
    call("env/bin/icprecode", "init")
    found = json.loads(call("env/bin/icprecode", "optimize", "scenario.yaml", "--format", "json"))
    assert found[3]["sum_rate"] == pytest.approx(5.138, abs=0.015)
    assert list(folder.glob("env/lib/*/site-packages/icprecode/py.typed"))

    for name in ("own_algorithm.py", "own_algorithm.yaml"):
        shutil.copy(CONFIGS / name, name)
    designs = ["--design", "own_algorithm.py:matched", "--design", "optimized"]
    command = ["env/bin/icprecode", "rate", "own_algorithm.yaml", *designs, "--plot", "own.png"]
    rates = [row["sum_rate"] for row in json.loads(call(*command, "--format", "json"))]
    assert len(rates) == 8 and all(ours > theirs for theirs, ours in zip(rates[::2], rates[1::2]))
    assert (folder / "own.png").read_bytes().startswith(b"\x89PNG")
