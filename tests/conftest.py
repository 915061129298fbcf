import compileall
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import icprecode

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _bytecode():
    """Where Python writes no bytecode, each process that a test starts would compile anew."""
    compileall.compile_dir(Path(icprecode.__file__).parent, quiet=2)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
