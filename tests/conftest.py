import compileall
import gc
from dataclasses import astuple, replace
from pathlib import Path

import joblib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import icprecode
from icprecode.designs import gaussian, gaussian_mixed, optimized
from icprecode.search import solve
from tests import stored_values

pytest_plugins = ["tests.scenario_fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--store-values",
        action="store_true",
        help="run only the tests that compare with stored values, and store those that are missing",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    with_a_fast_case = set()
    for item in items:
        marks = {mark.name for mark in item.iter_markers()}
        if "mostly_slow" in marks and not marks & {"slow", "search"}:
            if item.function in with_a_fast_case:
                item.add_marker("slow")
            with_a_fast_case.add(item.function)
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

    def reusing(problems, space, starts, effort):
        key = type(starts), space, effort, joblib.hash([plain(each) for each in problems])
        if key not in found:
            found[key] = solve(problems, space, starts, effort)
        return found[key]

    def plain(problem):
        return type(problem), astuple(replace(problem, advance=None))

    for design in (gaussian, gaussian_mixed, optimized):
        monkeypatch.setattr(design, "solve", reusing)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
