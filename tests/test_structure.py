import ast
import re
import subprocess
import sys

import pytest

from icprecode import search
from icprecode.objectives.table import OBJECTIVES
from tests.paper import ROOT

CORE = ("model", "objectives", "coding", "rates", "search", "designs", "link")
ALLOWED = ("numpy", "scipy", "icprecode.errors", *(f"icprecode.{name}" for name in CORE))


@pytest.mark.parametrize("folder", CORE)
def test_the_core_imports_only_itself_numpy_and_scipy_and_does_no_io(folder):
    paths = list((ROOT / "icprecode" / folder).rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module or "."] if isinstance(node, ast.ImportFrom) else []
            for name in names:
                assert name.startswith(ALLOWED) or name.split(".")[0] in sys.stdlib_module_names, (
                    path
                )
            assert not (isinstance(node, ast.Name) and node.id in ("print", "open")), path


def test_no_import_runs_upward():
    layers = [*CORE, "spellings", "formats", "scenario", "store", "sweep", "report", "api", "cli"]
    for height, folder in enumerate(layers):
        allowed = {"errors", "limits", "version", *layers[: height + 1]}
        for path in (ROOT / "icprecode" / folder).rglob("*.py"):
            found = re.findall(r"from icprecode(?:\.| import )(\w+)", path.read_text())
            assert set(found) <= allowed, path


@pytest.mark.parametrize("arguments", [["--help"], ["plot", "--help"]])
def test_help_imports_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "icprecode", *arguments]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "matplotlib", "h5py"}


def test_designs_take_from_the_search_only_what_its_door_shows():
    for path in (ROOT / "icprecode" / "designs").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("icprecode.search"):
                assert node.module == "icprecode.search", path
                assert {alias.name for alias in node.names} <= set(search.__all__), path


def test_only_the_objectives_own_files_hold_their_names():
    for path in (ROOT / "icprecode").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
        assert bool(texts & OBJECTIVES.keys()) <= (path.parent.name == "objectives"), path


def test_each_folder_of_the_package_has_a_folder_of_tests():
    for path in (ROOT / "icprecode").glob("*/__init__.py"):
        assert list((ROOT / "tests" / path.parent.name).glob("test_*.py")), path
