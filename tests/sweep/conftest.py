import contextlib
import subprocess

import psutil
import pytest

from icprecode.sweep import workers
from tests.sweep.support import SCENARIO, arrays, compute


@pytest.fixture(autouse=True)
def scenario(folder):
    (folder / "s.yaml").write_text(SCENARIO)


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The arrays of one undisturbed `ber` run with one job, which include its rates."""
    with contextlib.chdir(folder := tmp_path_factory.mktemp("reference")):
        (folder / "s.yaml").write_text(SCENARIO)
        compute("ber")
        return arrays()


@pytest.fixture
def executed(monkeypatch):
    """The tasks that this process runs."""
    tasks, execute = [], workers.execute
    monkeypatch.setattr(workers, "execute", lambda task: tasks.append(task) or execute(task))
    return tasks


@pytest.fixture
def start():
    """Starts a process, which is killed after the test if it is still there."""
    with contextlib.ExitStack() as stack:

        def started(*arguments, **options):
            options = {"stdout": subprocess.DEVNULL, "text": True} | options
            process = stack.enter_context(psutil.Popen(list(map(str, arguments)), **options))
            stack.callback(_kill, process)
            return process

        yield started


def _kill(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        process.kill()
