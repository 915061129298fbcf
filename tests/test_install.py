"""Installing into a clean environment, outside the checkout."""

import json
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.paper import CONFIGS, ROOT


def call(*arguments):
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.slow
def test_the_lowest_versions_run_the_main_commands(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = project["dependencies"] + project["optional-dependencies"]["cluster"]
    call(sys.executable, "-m", "venv", "env")
    call("git", "clone", "-q", ROOT, "clone")
    call("env/bin/pip", "install", "-q", *(need.replace(">=", "==") for need in needs))
    call("env/bin/pip", "install", "-q", "--no-deps", "./clone")
    program, point = "env/bin/icprecode", ["scenario.yaml", "--snr", "5", "-o", "r.h5"]
    call(program, "init")
    (row,) = json.loads(call(program, "optimize", *point, "--format", "json"))
    assert row["sum_rate"] == pytest.approx(5.138, abs=0.015)
    call(program, "rate", *point)
    call(program, "ia-baseline", *point)
    call(program, "ber", *point, "--set", "ber.max_frames=2", "--jobs", "2")
    call(program, "throughput", *point, "--set", "throughput.frames=2", "--plot", "t.png")
    call(program, "plot", "r.h5", "-o", "r.png")
    call(program, "export", "r.h5", "-o", "r.mat")
    call(program, "rate", "--help")
    lacking = subprocess.run([program, "rate"], capture_output=True, text=True)
    assert lacking.returncode == 2 and "Missing argument" in lacking.stderr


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

    bitwise = ["--set", "metric=bitwise", "--snr", "0,10", "-o", "bits.h5", "--plot", "bits.csv"]
    designs = [f"--design={name}" for name in ("optimized", "wmmse", "slnr")]
    call("env/bin/icprecode", "rate", "scenario.yaml", *designs, *bitwise)
    assert (folder / "bits.csv").read_text().count("Bitwise sum rate (bit/s/Hz)") == 6
