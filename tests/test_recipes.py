"""Every recipe of the manual runs as printed, at a small size."""

import shutil
from pathlib import Path

import pytest
import yaml
from matplotlib.image import imread

from reproduction import recipes
from tests.commands import run
from tests.paper import ROOT


def icprecode(arguments):
    finished = run(*arguments)
    assert finished.status == 0, finished.err


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", recipes.RECIPES)
def test_a_recipe_draws_its_figures_from_the_scenario_that_is_shipped(name, folder):
    figures = recipes.follow(recipes.RECIPES[name], icprecode, quick=True)
    assert figures and all(imread(figure).shape[1] in (1050, 2148) for figure in figures)
    for path in Path().glob("configs/*.yaml"):
        assert yaml.safe_load(path.read_text()) == yaml.safe_load((ROOT / path).read_text())


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_scipy_stands_in_for_octave_with_the_same_precoders(folder, monkeypatch):
    recipe = recipes.RECIPES["Your own algorithm from MATLAB"]
    recipes.follow(recipe, icprecode, quick=True)
    first = recipes.loadmat("mine.mat")
    monkeypatch.setattr(shutil, "which", lambda name: None)
    recipes.follow(recipe, icprecode, quick=True)
    for name in ("G1", "G2"):
        assert recipes.loadmat("mine.mat")[name] == pytest.approx(first[name])
