"""The scripts in configs/."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest

from reproduction.recipes import shrunk
from tests.commands import run
from tests.sweep.support import PATIENCE, RESULT, ROOT, items, stored

SHIPPED = Path("results/two_user_bpsk.h5")


@pytest.fixture
def script(start):
    """Runs a script from a folder that has configs/, and gives its exit status."""
    Path("configs").symlink_to(ROOT / "configs")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def status(name, *arguments, **variables):
        environment = os.environ | {"PATH": path, "SLURM_CPUS_PER_TASK": "1"} | variables
        return start("bash", f"configs/{name}", *arguments, env=environment).wait(PATIENCE)

    return status


@pytest.mark.slow
def test_the_shell_sweep(script):
    assert script("sweep.sh", "s.yaml", SNRS="-5 5") == 0
    assert items(stored()) == {("optimized", snr, r) for snr in (-5, 5) for r in range(3)}
    assert list(RESULT.parent.iterdir()) == [RESULT]


@pytest.mark.slow
def test_the_shell_sweep_reports_a_failure(script):
    assert script("sweep.sh", "absent.yaml", SNRS="0") == 2


@pytest.mark.slow
def test_a_resubmitted_task_keeps_its_shard(script):
    variables = {"SLURM_ARRAY_TASK_ID": "2", "SLURM_ARRAY_TASK_COUNT": "1"}
    assert script("array.sbatch", "optimize", "s.yaml", "out.h5", **variables) == 0
    assert items(stored("out.h5")) == {("optimized", 0, 2), ("optimized", 10, 0)}


@pytest.mark.slow
def test_the_shell_sweep_as_shipped(script):
    assert script("sweep.sh") == 0
    assert stored(SHIPPED).rates["optimized"].snr_db == list(range(-10, 21, 5))


@pytest.mark.slow
def test_the_array_as_shipped(script):
    for task in "0123":
        assert script("array.sbatch", "optimize", SLURM_ARRAY_TASK_ID=task) == 0
    assert stored(SHIPPED).rates["optimized"].snr_db == list(range(-10, 21, 5))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["cross_gain", "rate_region", "own_algorithm"])
def test_a_study_runs_from_the_command_in_its_comment_to_its_figure(script, name):
    comment = Path(f"configs/{name}.yaml").read_text().replace("\\\n#", "")
    arguments = shlex.split(re.search("# +icprecode (.*)", comment)[1])
    finished = run(*arguments, *shrunk(comment), "--set=modulation=bpsk")
    assert finished.status == 0, finished.err
    assert Path(f"results/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_array_runs_any_command_with_any_flags(script):
    flags = "--snr", "0", "--design", "none", "--force", "-o", "named.h5"
    assert script("array.sbatch", "ber", "s.yaml", *flags, SLURM_ARRAY_TASK_ID="0", SHARDS="1") == 0
    assert {key[::2] for key in stored("named.h5").errors} == {("none", 0)}
    assert not Path("--force").exists() and not Path("results").exists()
    assert script("array.sbatch", "--force", SLURM_ARRAY_TASK_ID="0") == 2


@pytest.fixture
def arguments_of(script):
    """Runs a script with a program in place of icprecode, and gives what that was called with."""
    Path("bin").mkdir()
    Path("bin/icprecode").write_text('#!/bin/sh\nprintf "%s\\n" "$@" >> arguments\n')
    Path("bin/icprecode").chmod(0o755)

    def called(*arguments, **variables):
        Path("arguments").write_text("")
        path = f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}"
        assert script(*arguments, PATH=path, SLURM_ARRAY_TASK_ID="0", SNRS="0", **variables) == 0
        return Path("arguments").read_text().splitlines()

    return called


@pytest.mark.parametrize("name", ["array.sbatch", "sweep.sh"])
@pytest.mark.parametrize(
    ("path", "stem"), [("../a.b/s", "s"), ("./s", "s"), ("a.b/s.1.yaml", "s.1")]
)
def test_the_output_is_named_after_the_scenario_and_not_its_folder(arguments_of, name, path, stem):
    arguments = arguments_of(name, path)
    assert arguments[arguments.index("--output") + 1] == f"results/{stem}.h5"


def test_only_a_requeued_task_resumes(arguments_of):
    assert "--resume" not in arguments_of("array.sbatch", "s.yaml")
    assert "--resume" in arguments_of("array.sbatch", "s.yaml", SLURM_RESTART_COUNT="1")
