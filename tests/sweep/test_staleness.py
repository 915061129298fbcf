"""No stored result of a user's function is stale, and --force loses none."""

import importlib
import os
import signal
import sys
import threading
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.errors import Caution
from icprecode.scenario.sources import digest
from icprecode.sweep import workers
from icprecode.sweep.functions import loading
from icprecode.sweep.functions.fingerprint import Fingerprint
from tests.commands import rows, run, timeless
from tests.studies import MINE
from tests.sweep.support import PARTS, RESULT, fork, signal_before_task, statuses

PLAIN = ["rate", "s.yaml", "--design", "mine.py:plain"]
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


pytestmark = pytest.mark.usefixtures("own_modules")


def in_a_notebook(code):
    exec(compile(PRELUDE + code, "<cell>", "exec"), names := {"__name__": "__main__"})
    return names["f"]


def digest_of(code):
    found = Fingerprint(in_a_notebook(code), {})
    assert not found.unwatched
    return found.digest


@pytest.mark.parametrize(("old", "new"), VALUES)
def test_any_change_to_a_bound_value_is_noticed(old, new):
    for binding in BINDINGS:
        first, same, other = (digest_of(binding.replace("VALUE", x)) for x in (old, old, new))
        assert first == same != other, binding


@pytest.mark.parametrize(
    "code",
    [
        "MODE = '7'\ndef f(p): return MODE == 'add'",
        "CFG = {'update': 7}\ndef f(p): return CFG['update']",
        "CFG = {'a': 7}\ndef f(p): return CFG.setdefault('a', 1)",
        "STEP = 7\ndef f(p): p.power[STEP] = 0",
        "STEP = 7\ndef f(p):\n  for x in STEP: pass",
    ],
)
def test_a_global_that_is_read_is_never_taken_for_a_log(code):
    assert digest_of(code) != digest_of(code.replace("7", "8"))


@pytest.mark.parametrize(
    "body", ["return p.snr_db", "snr_db = 1; return [snr_db for _ in p]", "seen.append(p)"]
)
def test_globals_that_it_does_not_read_do_not_count(body):
    code = f"snr_db, seen = 7, [7]\ndef f(p): {body}"
    assert digest_of(code) == digest_of(code.replace("7", "8"))


def test_a_value_that_cannot_be_followed_gives_a_warning():
    lock, memo = threading.Lock(), {}

    def guarded(problem):
        with lock:
            memo[0] = np.eye(2, 1) / 2
            return [memo[0]] * 2

    with pytest.warns(Caution) as caught:
        icprecode.run("s.yaml", guarded, output=RESULT, jobs=1)
    texts = [str(each.message) for each in caught]
    assert {text.split("`")[1] for text in texts if "unnoticed" in text} == {"lock", "memo"}


def powers(results):
    return {
        round(np.sum(abs(results.precoders("f", s)[0]) ** 2) / 3 / 10 ** (s / 10), 9)
        for s in (0, 5, 10)
    }


def test_an_edited_data_file_is_noticed_and_replaced_once(executed):
    Path("mine.py").write_text(MINE + "def f(p): return plain(p, float(np.loadtxt('gain.txt')))")
    call = ["rate", "s.yaml", "--design", "mine.py:f"]
    for gain in (1, 0.5, 0.25):
        np.savetxt("gain.txt", [gain])
        assert run(*call, "--jobs", 1).status == (0 if gain == 1 else 2)
        rows(*call, "--force")
        assert powers(icprecode.load(RESULT)) == {gain}
        executed.clear()
        rows(*call)
        assert not executed


def test_a_function_that_does_not_repeat_is_reused_with_a_warning():
    Path("mine.py").write_text(MINE + "def f(p): return plain(p, np.random.default_rng().random())")
    first = rows(*PLAIN[:3], "mine.py:f")
    assert "reused unchecked" in run(*PLAIN[:3], "mine.py:f").err
    assert rows(*PLAIN[:3], "mine.py:f") == first


def edits_of_a_helper(**options):
    """Checks that workers follow each kind of change to a module that a function calls."""
    Path("mine.py").write_text(MINE + "import gains\ndef f(p): return plain(p, gains.gain())")
    by_value = in_a_notebook(Path("mine.py").read_text().replace("import gains", ""))
    for gain in (1, 0.5, 0.125):
        Path("gains.py").write_text(f"FACTOR = 1\ndef gain(): return FACTOR * {gain}")
        importlib.invalidate_caches()
        by_value.__globals__["gains"] = gains = importlib.reload(importlib.import_module("gains"))
        gains.FACTOR = 0.5 if gain == 0.125 else 1
        for function in ("mine.py:f", by_value):
            assert powers(icprecode.run("s.yaml", [function], **options)) == {gain * gains.FACTOR}


def test_a_pool_keeps_no_old_copy_of_a_helper(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_POOL", 0)
    edits_of_a_helper(jobs=2)
    Path("gains.py").write_text("FACTOR = 1\ndef gain(): return 1")
    with pytest.warns(Caution, match="gains was edited after its import"):
        assert powers(icprecode.run("s.yaml", ["mine.py:f"], jobs=2)) == {0.0625}


def test_an_edited_helper_contradicts_the_file_even_where_the_checked_point_is_the_same():
    Path("mine.py").write_text(MINE + "import gains\ndef f(p): return plain(p, gains.gain(p))")
    for status, low in ((0, 1), (2, 0.5)):
        Path("gains.py").write_text(f"def gain(p): return 1 if p.snr_db else {low}")
        sys.modules.pop("gains", None)
        assert run(*PLAIN[:3], "mine.py:f", "--jobs", 1).status == status


@pytest.mark.parametrize("plain", [True, False])
def test_results_under_the_fingerprint_of_release_0_2_are_reused(plain, monkeypatch, executed):
    function = "mine.py:plain" if plain else {"plain": partial(in_a_notebook(MINE + "f = plain"))}
    with monkeypatch.context() as released:
        earlier = digest([b"plain", MINE.encode(), b"1.0", b"None"])
        original = loading.Function.__init__
        released.setattr(loading.Function, "__init__", lambda self, _: original(self, earlier))
        icprecode.run("s.yaml", function, output=RESULT, jobs=1)
    executed.clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        icprecode.run("s.yaml", function, output=RESULT, jobs=1)
    assert not executed and any("older release" in str(w.message) for w in caught) != plain
    if plain:
        Path("mine.py").write_text(MINE + "# edited")
        assert run(*PLAIN).status == 2


def test_a_typo_under_force_leaves_the_file_whole():
    rows(*PLAIN)
    before = RESULT.read_bytes(), timeless(icprecode.load(RESULT).rows())
    Path("mine.py").write_text(MINE.replace("print(", "typo if problem.snr_db else print("))
    assert run(*PLAIN, "--force", "--jobs", 1).status == 1
    assert (RESULT.read_bytes(), timeless(icprecode.load(RESULT).rows())) == before
    Path("mine.py").write_text(MINE.replace("1.0", "0.5"))
    assert rows(*PLAIN, "--force") == timeless(icprecode.load(RESULT).rows()) != before[1]
    assert not PARTS.exists()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_kill_under_force_leaves_the_file_whole_and_the_run_resumes(number, executed):
    call = ["rate", "s.yaml", "--seed", 1]
    expected, old = rows(*call, "-o", "fresh.h5"), rows("rate", "s.yaml")
    stopped = fork(*call, "--force", prepare=partial(signal_before_task, number, 4))
    assert statuses(stopped) != [0] and os.listdir(PARTS)
    executed.clear()
    assert rows("rate", "s.yaml") == old and not executed
    assert rows(*call, "--force") == expected == timeless(icprecode.load(RESULT).rows())
    assert len(executed) == 2 and not PARTS.exists()


def test_forced_shards_replace_nothing_until_the_last_has_ended():
    old, call = rows("rate", "s.yaml"), ["rate", "s.yaml", "--seed", 1, "--force"]
    assert "keeps its old results" in run(*call, "--shard", "0/2").err
    assert timeless(icprecode.load(RESULT).rows()) == old
    rows(*call, "--shard", "1/2")
    assert timeless(icprecode.load(RESULT).rows()) == rows(*call, "-o", "fresh.h5")
    assert not PARTS.exists()
