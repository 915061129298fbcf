import contextlib
import os
import sys
from pathlib import Path

import pytest

from icprecode.sweep import workers
from tests.commands import rows
from tests.studies import CASES, MINE, alone, write_study
from tests.sweep.support import SCENARIO, arrays, compute, processes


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


@pytest.fixture(scope="session")
def cases_alone(tmp_path_factory):
    """The arrays of a `ber` run on each case of the study alone, under the paths of a sweep."""
    with contextlib.chdir(tmp_path_factory.mktemp("alone")):
        write_study()
        found = {}
        for number, case in enumerate(CASES, 1):
            rows("ber", "study.yaml", *alone(case), "-o", f"{number}.h5")
            found |= {f"cases/{number}/{name}": x for name, x in arrays(f"{number}.h5").items()}
        return found


@pytest.fixture
def executed(monkeypatch):
    """The tasks that this process runs."""
    tasks, execute = [], workers.execute

    def noting(task):
        tasks.append(task)
        return execute(task)

    monkeypatch.setattr(workers, "execute", noting)
    return tasks


@pytest.fixture
def start():
    """Starts a process, which is killed after the test if it is still there."""
    with processes() as started:
        yield started


@pytest.fixture
def own_modules(scenario, monkeypatch):
    """A file mine.py, and imports from the working directory that end with the test."""
    Path("mine.py").write_text(MINE)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    folder, environment = str(Path.cwd()), dict(os.environ)
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(folder):
            del sys.modules[name]
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
