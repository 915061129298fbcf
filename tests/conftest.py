import compileall
import copy
import gc
from dataclasses import astuple, is_dataclass
from pathlib import Path

import joblib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import icprecode
from icprecode.designs import gaussian, gaussian_mixed, optimized
from tests import stored_values

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--store-values",
        action="store_true",
        help="run only the tests that compare with stored values, and store those that are missing",
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("--store-values"):
        items[:] = [item for item in items if "stored" in getattr(item, "fixturenames", ())]
    # The other workers would idle if the longest of the slow tests started last.
    items.sort(key=lambda item: item.get_closest_marker("longest") is None)


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _bytecode():
    """Where Python writes no bytecode, each process that a test starts would compile anew."""
    compileall.compile_dir(Path(icprecode.__file__).parent, quiet=2)


@pytest.fixture(autouse=True, scope="session")
def _rare_garbage_collection():
    """Otherwise the collector keeps walking through all modules and all collected tests."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def stored(pytestconfig):
    """A function that looks up what a test compares with, and computes it if it is not stored."""
    growing = pytestconfig.getoption("--store-values")
    return stored_values.StoredValues(stored_values.FILE, growing)


@pytest.fixture
def reused_searches(monkeypatch):
    """For a test that runs many designs on one problem, several of which begin alike."""
    found = {}

    def plain(argument):
        return astuple(argument) if is_dataclass(argument) else argument

    def reusing(search):
        def reuse(*arguments):
            key = search, *map(type, arguments), joblib.hash(list(map(plain, arguments)))
            if key not in found:
                found[key] = search(*arguments)
            return copy.deepcopy(found[key])

        return reuse

    monkeypatch.setattr(gaussian, "optimum", reusing(gaussian.optimum))
    monkeypatch.setattr(gaussian_mixed, "_best_mixings", reusing(gaussian_mixed._best_mixings))
    monkeypatch.setattr(optimized, "solve", reusing(optimized.solve))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
