"""The hash of what a function can reach changes with its values, and with nothing else."""

import subprocess
import sys

import pytest

from icprecode.sweep.functions.inventory import Inventory

PRELUDE = """
import argparse, collections, dataclasses, enum, functools, pathlib, numpy as np, pandas
from scipy.interpolate import CubicSpline, interp1d
@dataclasses.dataclass(slots=True)
class Slots:
    gain: float
Pair = collections.namedtuple("Pair", "a b")
Mode = enum.Enum("Mode", "A B")
"""
VALUES = [
    ("{0: 0.5}", "{0: 0.25}"),
    ("argparse.Namespace(a=1)", "argparse.Namespace(a=2)"),
    ("Slots(1)", "Slots(2)"),
    ("Pair(1, 2)", "Pair(1, 3)"),
    ("Mode.A", "Mode.B"),
    ("{1, 'a'}", "{1, 'b'}"),
    ("frozenset('ab')", "frozenset('ac')"),
    ("range(2)", "range(3)"),
    ("pathlib.Path('a')", "pathlib.Path('b')"),
    ("pandas.Series([1.0])", "pandas.Series([2.0])"),
    ("interp1d([0, 1], [0, 1])", "interp1d([0, 1], [0, 2])"),
    ("CubicSpline([0, 1], [0, 1])", "CubicSpline([0, 1], [0, 2])"),
    ("np.cos", "np.sin"),
    ("np.mean", "np.median"),
    ("[[0, 1], []]", "[[0], [1]]"),
    ("np.zeros(2, int)", "np.zeros(2)"),
    ("{'f': lambda x: x}", "{'f': lambda x: -x}"),
    ("np.random.default_rng(0)", "np.random.default_rng(1)"),
]
BINDINGS = [
    "X = VALUE\ndef f(problem): return X",
    "def f(problem, x=VALUE): return x",
    "f = (lambda x: lambda problem: x)(VALUE)",
    "def g(problem, x): return x\nf = functools.partial(g, x=VALUE)",
    "class A:\n  def __call__(self, problem): return self.x\nf = A()\nf.x = VALUE",
]


def in_a_notebook(code, cell="<cell>"):
    names = {"__name__": "__main__"}
    exec(compile(PRELUDE + code, cell, "exec"), names)
    return names["f"]


def hash_of(code, cell="<cell>"):
    return Inventory(in_a_notebook(code, cell), {}).hash


@pytest.mark.parametrize(("old", "new"), VALUES)
def test_any_change_to_a_bound_value_changes_the_hash(old, new):
    for binding in BINDINGS:
        first, same, other = (hash_of(binding.replace("VALUE", x)) for x in (old, old, new))
        assert first == same != other, binding


def test_a_value_beside_a_lock_still_counts():
    code = "import threading\nX = [threading.Lock(), 7]\ndef f(p): return X"
    assert hash_of(code) == hash_of(code) != hash_of(code.replace("7", "8"))


def test_the_place_of_a_cell_and_variables_that_are_never_named_do_not_count():
    code = "unused = 7\ndef f(p): return 1"
    assert hash_of(code) == hash_of("\n\n" + code.replace("7", "8"), "<cell 9>")


def test_sets_of_texts_have_one_hash_in_every_process():
    program = """
from icprecode.sweep.functions.inventory import Inventory
MODES = frozenset(["alpha", "beta", "gamma", 3]), {"delta", "epsilon", None}
def f(p): return p in {"zeta", "eta", "theta"} or MODES
print(Inventory(f, {}).hash)
"""
    hashes = {
        subprocess.check_output([sys.executable, "-c", program], env={"PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(hashes) == 1
