"""Installing into a clean environment, outside the checkout."""

import json
import subprocess
import sys

import pytest

from tests.paper import ROOT


def call(*arguments):
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_optimize_work_when_installed(folder, source):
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
