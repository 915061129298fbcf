"""No stored result of a user's function is stale, and no unedited function is refused."""

import importlib
import os
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.errors import Caution
from icprecode.sweep.functions import loading, staleness
from tests.commands import rows, run, timeless
from tests.studies import MINE, notebook
from tests.sweep.support import PARTS, RESULT

GRID = (0, 5, 10)
F = ["rate", "s.yaml", "--design", "mine.py:f"]

# `send` uses its gain for the last realization at 5 dB alone, which no sample of one item at each
# SNR meets. `send_at_5_db` uses it for all realizations there.
SEND = """
import collections, dataclasses, enum, functools, importlib, os, sys, threading, types
import icprecode
LAST = icprecode.channels(users=2, antennas={"tx": 2, "rx": 1}, model="rayleigh", realizations=3)[2]
def send_at_5_db(p, gain): return plain(p, gain if p.snr_db == 5 else 1)
def send(p, gain): return send_at_5_db(p, gain if np.allclose(p.channels, LAST) else 1)
"""

# In each edit, GAIN changes from 0.5 to 0.25. The code is that of a notebook, and of any files.
EDITS = {
    "a constant in the code": "def f(p): return send(p, GAIN)",
    "a global": "X = GAIN\ndef f(p): return send(p, X)",
    "a global that is named by a text": "X = GAIN\ndef f(p): return send(p, globals()['X'])",
    "a default": "def f(p, x=GAIN): return send(p, x)",
    "a keyword default": "def f(p, *, x=GAIN): return send(p, x)",
    "a closure": "f = (lambda x: lambda p: send(p, x))(GAIN)",
    "a partial": "f = functools.partial(send, gain=GAIN)",
    "an attribute of the function": "def f(p): return send(p, f.cap)\nf.cap = GAIN",
    "an attribute of a callable object": (
        "class A:\n  def __call__(s, p): return send(p, s.x)\nf = A()\nf.x = GAIN"
    ),
    "a class attribute": (
        "class A:\n  x = GAIN\n  def __call__(s, p): return send(p, s.x)\nf = A()"
    ),
    "a method of a base class": (
        "class A:\n  def x(s): return GAIN\nclass B(A): pass\ndef f(p): return send(p, B().x())"
    ),
    "a static method": (
        "class A:\n  @staticmethod\n  def x(): return GAIN\ndef f(p): return send(p, A.x())"
    ),
    "a property": "class A:\n  x = property(lambda s: GAIN)\ndef f(p): return send(p, A().x)",
    "a bound method": (
        "class A:\n  def go(s, p): return send(p, s.x)\na = A()\na.x = GAIN\nf = a.go"
    ),
    "an object whose method is called update": (
        "class Step:\n  def update(s, x): x *= s.size\nopt = Step()\nopt.size = GAIN\n"
        "def f(p):\n  x = np.ones(1); opt.update(x); return send(p, x[0])"
    ),
    "a wrapper object": (
        "class Capped:\n"
        "  def __init__(s, g, cap): functools.update_wrapper(s, g); s.g, s.cap = g, cap\n"
        "  def __call__(s, p): return s.g(p, s.cap)\nf = Capped(send, GAIN)"
    ),
    "the argument of a decorator": (
        "def capped(x): return lambda g: functools.wraps(g)(lambda p: g(p, x))\n"
        "f = capped(GAIN)(send)"
    ),
    "a cached helper": "@functools.cache\ndef g(): return GAIN\ndef f(p): return send(p, g())",
    "a vectorized helper": "g = np.vectorize(lambda x: GAIN)\ndef f(p): return send(p, g(0))",
    "a table of functions": "T = {'a': lambda: GAIN}\ndef f(p): return send(p, T['a']())",
    "one entry of a large array": (
        "X = np.ones(99999)\nX[777] = GAIN\ndef f(p): return send(p, X[777])"
    ),
    "a dictionary that it also fills": (
        "C = {'x': GAIN}\ndef f(p):\n  C['calls'] = 1; return send(p, C['x'])"
    ),
    "a member of a set": "S = frozenset([GAIN, 1])\ndef f(p): return send(p, min(S))",
    "a dataclass's default": (
        "@dataclasses.dataclass\nclass C:\n  x: float = GAIN\ndef f(p): return send(p, C().x)"
    ),
    "the value of an enum": "class E(enum.Enum):\n  A = GAIN\ndef f(p): return send(p, E.A.value)",
    "a value beside a lock": (
        "C = types.SimpleNamespace(lock=threading.Lock(), x=GAIN)\ndef f(p): return send(p, C.x)"
    ),
    "a variable of a module, set from outside": (
        "import gains\ngains.cfg.x = GAIN\ndef f(p): return send(p, gains.cfg.x)",
        {"gains.py": "import types\ncfg = types.SimpleNamespace(x=1)"},
    ),
    "a variable that a module's function reads": (
        "import gains\nfrom gains import g\ngains.X = GAIN\ndef f(p): return send(p, g())",
        {"gains.py": "X = 1\ndef g(): return X"},
    ),
    "a function that is patched into a module": (
        "import gains\ngains.g = lambda: GAIN\ndef f(p): return send(p, gains.h())",
        {"gains.py": "def g(): return 1\ndef h(): return g()"},
    ),
    "a helper's file": (
        "import gains\ndef f(p): return send(p, gains.g())",
        {"gains.py": "def g(): return GAIN"},
    ),
    "a file of settings": (
        "import gains\ndef f(p): return send(p, getattr(gains, 'x'.upper()))",
        {"gains.py": "X = GAIN"},
    ),
    "a file that is imported within the function, by another": (
        "def f(p):\n  import gains; return send(p, gains.X)",
        {"gains.py": "from deeper import X", "deeper.py": "X = GAIN"},
    ),
    "a module of a package that is imported by its name": (
        "def f(p): return send(p, importlib.import_module('lab.inner').X)",
        {"lab/__init__.py": "", "lab/inner.py": "X = GAIN"},
    ),
    "a data file that a module reads at its import": (
        "import gains\ndef f(p): return send(p, gains.X)",
        {"gains.py": "import numpy\nX = numpy.loadtxt('x.txt')", "x.txt": "GAIN"},
    ),
    "a data file": ("def f(p): return send_at_5_db(p, np.loadtxt('x.txt'))", {"x.txt": "GAIN"}),
    "an environment variable": (
        "os.environ['CAP'] = 'GAIN'\ndef f(p): return send_at_5_db(p, float(os.environ['CAP']))"
    ),
    "a setting within a library": (
        "np.ICPRECODE_TEST = GAIN\ndef f(p): return send_at_5_db(p, np.ICPRECODE_TEST)"
    ),
}

UNEDITED = {
    "a log": "log = []\ndef f(p):\n  log.append(p); return plain(p)",
    "a counter": "n = 0\ndef f(p):\n  global n; n += 1; return plain(p)",
    "a log and a cache on self": (
        "class A:\n  def __init__(s): s.log, s.cache = [], {}\n"
        "  def __call__(s, p):\n"
        "    s.log.append(p.snr_db); return s.cache.setdefault(p.snr_db, plain(p))\nf = A()"
    ),
    "a cached helper": (
        "@functools.cache\ndef g(x): return 1\ndef f(p): return plain(p, g(p.snr_db))"
    ),
    "a set that it fills": "S = {'a', 'b'}\ndef f(p):\n  S.add(str(p.snr_db)); return plain(p)",
    "a lock": "L = threading.Lock()\ndef f(p):\n  with L: return plain(p)",
    "a log file": "def f(p):\n  with open('log', 'a') as log: log.write('.')\n  return plain(p)",
    "an import on the first call": "def f(p):\n  import mine; return mine.plain(p)",
}

pytestmark = pytest.mark.usefixtures("own_modules")


@pytest.fixture
def least_sample(monkeypatch):
    """As for a slow function, whose check has no time for more items than it must have."""
    monkeypatch.setattr(staleness, "_SAMPLE_SECONDS", 0)


def with_gain(edit, gain):
    """The function of an edit, as a new process would have it."""
    code, files = (edit, {}) if isinstance(edit, str) else edit
    for path, text in files.items():
        Path(path).parent.mkdir(exist_ok=True)
        Path(path).write_text(text.replace("GAIN", str(gain)))
    for name in ("gains", "deeper", "lab", "lab.inner"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    return {"f": notebook(SEND + code.replace("GAIN", str(gain)))["f"]}


def gains(results):
    """The share of its power that user 1 sends, for each SNR and realization."""
    shares = [np.sum(abs(results.precoders("f", s)[0]) ** 2, (1, 2)) / 10 ** (s / 10) for s in GRID]
    return np.round(shares, 9)


def stored_run(designs, **keys):
    return icprecode.run("s.yaml", designs, output=RESULT, jobs=1, **keys)


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_refused_and_then_replaced_once(name, least_sample, executed, monkeypatch):
    monkeypatch.setattr(np, "ICPRECODE_TEST", None, raising=False)
    assert gains(stored_run(with_gain(EDITS[name], 0.5)))[1, 2] == 0.5
    with pytest.raises(icprecode.InputError, match="the function or its file has changed"):
        stored_run(with_gain(EDITS[name], 0.25))
    stored_run(with_gain(EDITS[name], 0.25), force=True)
    assert gains(icprecode.load(RESULT))[1, 2] == 0.25
    executed.clear()
    stored_run(with_gain(EDITS[name], 0.25))
    assert not executed and os.listdir(RESULT.parent) == [RESULT.name]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", UNEDITED)
def test_an_unedited_function_is_reused_without_a_word(name, executed):
    designs = with_gain(UNEDITED[name], 1)
    first = stored_run(designs).rows()
    executed.clear()
    assert stored_run(designs).rows() == first == icprecode.load(RESULT).rows()
    assert not executed


def test_a_false_alarm_checks_everything_once(least_sample):
    def calls_of_a_run(unused):
        code = f"def f(p, unused={unused}):\n  print(file=open('calls', 'a')); return plain(p)"
        Path("calls").write_text("")
        stored_run({"f": notebook(code)["f"]})
        return len(Path("calls").read_text())

    assert [calls_of_a_run(unused) for unused in (1, 1, 2, 2, 1)] == [9, 3, 9, 3, 9]


def test_a_fast_function_has_all_its_items_checked():
    edit = "def f(p): return send(p, np.loadtxt('x.txt'))", {"x.txt": "GAIN"}
    stored_run(with_gain(edit, 0.5))
    with pytest.raises(icprecode.InputError, match="f at 5 dB, realization 3 has other precoders"):
        stored_run(with_gain(edit, 0.25))


def test_an_edit_is_noticed_at_an_snr_that_is_not_asked_for(least_sample):
    stored_run(with_gain(EDITS["a global"], 0.5))
    with pytest.raises(icprecode.InputError, match="at 5 dB"):
        stored_run(with_gain(EDITS["a global"], 0.25), snr_db=20)


def test_an_edit_is_noticed_in_the_one_case_that_it_changes(least_sample):
    code = "def f(p): return plain(p, np.loadtxt('x.txt') if p.weights[0] == 2 else 1)"
    sweep = {"weights": [[1, 1], [2, 1], [3, 1]]}
    stored_run(with_gain((code, {"x.txt": "GAIN"}), 0.5), sweep=sweep)
    with pytest.raises(icprecode.InputError, match="has other precoders"):
        stored_run(with_gain((code, {"x.txt": "GAIN"}), 0.25), sweep=sweep)


def test_cases_that_were_never_checked_against_each_other_get_a_warning():
    stored_run(with_gain(EDITS["a global"], 0.5), sweep={"power": [1]})
    edited = with_gain(EDITS["a global"], 0.25)
    with pytest.warns(Caution, match="may not fit together"):
        stored_run(edited, sweep={"power": [2]})
    with pytest.warns(Caution, match="may not fit together"):
        icprecode.load(RESULT)
    with pytest.raises(icprecode.InputError, match="has other precoders"):
        stored_run(edited, sweep={"power": [1, 2]})


def test_merge_warns_of_results_with_other_values():
    for gain, snr_db in ((0.5, 0), (0.25, 5)):
        designs = with_gain(EDITS["a global"], gain)
        icprecode.run("s.yaml", designs, output=f"{snr_db}.h5", jobs=1, snr_db=snr_db)
    assert "may not fit together" in run("merge", "0.h5", "5.h5", "-o", "all.h5").err


def test_of_two_overlapping_runs_with_other_values_the_later_fails_and_keeps_its_results():
    def meanwhile(kind, done, total):
        if not done:
            stored_run(with_gain(EDITS["a global"], 0.5))

    with pytest.raises(icprecode.InputError, match="with other values in f") as caught:
        stored_run(with_gain(EDITS["a global"], 0.25), progress=meanwhile)
    assert gains(icprecode.load(RESULT))[1, 2] == 0.5
    assert gains(icprecode.load(str(caught.value).split()[-1]))[1, 2] == 0.25


def test_forced_shards_agree_on_a_change_that_only_one_of_them_holds(least_sample):
    stored_run(with_gain(EDITS["a global"], 0.5))
    with warnings.catch_warnings(action="ignore"):
        for shard in ("0/2", "1/2", "0/2"):  # the item is the second shard's
            stored_run(with_gain(EDITS["a global"], 0.25), force=True, shard=shard)
    assert gains(icprecode.load(RESULT))[1, 2] == 0.25 and not PARTS.exists()


@pytest.mark.parametrize(
    "code",
    [
        "def f(p): return plain(p, np.random.default_rng().random())",
        "def f(p): return plain(p, 1 / np.random.default_rng().integers(1, 9))",
        "last = [1]\ndef f(p):\n  last[0] = (last[0] + np.tanh(abs(p.channels[0][0][0, 0]))) / 2\n"
        "  return plain(p, last[0])",
    ],
    ids=["random", "a random choice", "a warm start"],
)
def test_a_function_that_does_not_repeat_is_reused_with_one_warning(code):
    Path("mine.py").write_text(MINE + code)
    first = rows(*F)
    assert rows(*F) == rows(*F, "--force") == first
    (warning,) = [line for line in run(*F, "--jobs", 1).err.splitlines() if "warning" in line]
    assert "reused unchecked" in warning


def test_force_replaces_a_function_that_does_not_repeat_once_its_values_have_changed():
    edit = "def f(p): return plain(p, GAIN * (1 - np.random.default_rng().random() / 100))"
    stored_run(with_gain(edit, 0.5))
    with pytest.warns(Caution, match="reused unchecked.*consider --force") as caught:
        stored_run(with_gain(edit, 0.25))
    assert len(caught) == 1
    assert gains(stored_run(with_gain(edit, 0.25), force=True)).max() <= 0.25


def test_a_function_that_now_fails_is_reused_with_a_warning():
    designs = with_gain(EDITS["a data file"], 0.5)
    stored_run(designs)
    Path("x.txt").unlink()
    with pytest.warns(Caution, match="reused unchecked, as it now fails.*x.txt"):
        assert gains(stored_run(designs))[1, 2] == 0.5


def test_a_dry_run_notices_an_edit_and_writes_nothing():
    Path("mine.py").write_text(MINE + "def f(p): return plain(p, np.loadtxt('x.txt'))")
    np.savetxt("x.txt", [1])
    rows(*F)
    before = RESULT.read_bytes()
    np.savetxt("x.txt", [0.5])
    assert run(*F, "--dry-run").status == 2
    assert run(*F, "--dry-run", "--force").status == 0 and RESULT.read_bytes() == before


@pytest.mark.parametrize(
    "keys",
    [
        {"rate": {"best_scaling": True}, "decoding": "successive"},
        {"precoding": "widely-linear"},
        {"power_limit": "per-antenna", "streams": 2},
        {"channels": {"csi_error": 1}},
        {"channels": {"csi_error": 0.1, "csi_draws": 2}},
        {"network": "downlink", "common": "bpsk"},
        {"command": "ber"},
    ],
    ids=str,
)
def test_a_function_that_draws_at_random_is_found_unchanged_under_any_keys(keys):
    code = "def f(p): return plain(p, p.rng.random() * np.random.rand() / 4)"
    stored_run({"f": notebook(code)["f"]}, **keys)
    with warnings.catch_warnings(record=True, action="always") as caught:
        stored_run({"f": notebook(code)["f"]}, **keys)
    assert not [each for each in caught if "unchecked" in str(each.message)]


def test_an_edited_helper_contradicts_the_file_even_where_no_precoder_changes():
    Path("mine.py").write_text(MINE + "import gains\ndef f(p): return plain(p, gains.gain(p))")
    for status, high in ((0, 1), (2, 0.5)):
        Path("gains.py").write_text(f"def gain(p): return {high} if p.snr_db > 50 else 1")
        sys.modules.pop("gains", None)
        assert run(*F, "--jobs", 1).status == status


def test_a_file_may_be_renamed_and_get_other_line_ends(executed):
    Path("mine.py").write_text(MINE + "f = plain")
    first = rows(*F)
    Path("moved.py").write_text(MINE + "f = plain", newline="\r\n")
    executed.clear()
    assert rows(*F[:3], "moved.py:f") == first and not executed


@pytest.mark.parametrize("earlier", ["sha256:0123456789abcdef0123", "code:0123456789abcdef0123"])
def test_results_of_earlier_releases_are_all_checked(earlier, least_sample, monkeypatch, executed):
    with monkeypatch.context() as released:
        released.setattr(loading, "fingerprint_of", lambda *_: earlier)
        released.setattr(
            loading.Function, "hash", property(lambda _: np.nan, lambda *_: None), False
        )
        first = stored_run(with_gain(EDITS["a global"], 0.5)).rows()
    shutil.copy(RESULT, "copy.h5")
    executed.clear()
    assert timeless(stored_run(with_gain(EDITS["a global"], 0.5)).rows()) == timeless(first)
    assert not executed
    with pytest.raises(icprecode.InputError, match="realization 3 has other precoders"):
        icprecode.run("s.yaml", with_gain(EDITS["a global"], 0.25), output="copy.h5", jobs=1)
