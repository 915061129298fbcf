"""Workers compute with a user's function what its caller would, or the run stops."""

import importlib
import os
import pickle
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.designs.table import DESIGNS
from icprecode.errors import Caution, WorkerError
from icprecode.model.constellation import named
from icprecode.model.message import Message
from icprecode.sweep import workers
from icprecode.sweep.functions.loading import Code
from tests.studies import MINE, notebook
from tests.sweep.support import PARTS, RESULT

GAINS = """
import functools, threading, types
import numpy as np
cfg = types.SimpleNamespace(share=1.0)
table = np.ones(100_000)
lock = threading.Lock()
class Scale:
    share = 1.0
def share(): return cfg.share
@functools.cache
def cached(): return cfg.share
def locked():
    with lock: return cfg.share
"""

# Code for a notebook, or with "mine.py" for that file, which should then send the share SHARE.
SURROUNDINGS = {
    "an object in a module": "gains.cfg.share = SHARE\ndef f(p): return plain(p, gains.cfg.share)",
    "a large array": "gains.table[:] = SHARE\ndef f(p): return plain(p, gains.table[-1])",
    "a class attribute": "gains.Scale.share = SHARE\ndef f(p): return plain(p, gains.Scale.share)",
    "an imported function": (
        "g = gains.share\ngains.cfg.share = SHARE\ndef f(p): return plain(p, g())"
    ),
    "a cached function": "gains.cfg.share = SHARE\ndef f(p): return plain(p, gains.cached())",
    "a cached function in the notebook": (
        "@functools.cache\ndef g(): return SHARE\ndef f(p): return plain(p, g())"
    ),
    "a module with a lock": "gains.cfg.share = SHARE\ndef f(p): return plain(p, gains.locked())",
    "a variable that the function sets for a helper": (
        "def f(p):\n  gains.cfg = types.SimpleNamespace(share=SHARE)\n"
        "  return plain(p, gains.share())"
    ),
    "an import within the function": (
        "gains.cfg.share = SHARE\ndef f(p):\n  from gains import cfg; return plain(p, cfg.share)"
    ),
    "a package that only workers import at first": (
        "os.makedirs('lab', exist_ok=True)\n"
        "Path('lab/__init__.py').write_text('from .a import X')\n"
        "Path('lab/a.py').write_text('X = SHARE')\ndef f(p):\n  import lab; return plain(p, lab.X)"
    ),
    "a module that is imported by its name": (
        "import importlib\ngains.cfg.share = SHARE\n"
        "def f(p): return plain(p, importlib.import_module('gains').share())"
    ),
    "an environment variable": (
        "os.environ['CAP'] = 'SHARE'\ndef f(p): return plain(p, float(os.environ['CAP']))"
    ),
    "the folder": (
        "os.mkdir('SHARE'); os.chdir('SHARE'); np.savetxt('x.txt', [SHARE])\n"
        "def f(p): return plain(p, np.loadtxt('x.txt'))"
    ),
    "mine.py, which sets up a library": (
        "np.ICPRECODE_TEST = SHARE\ndef f(p): return plain(p, np.ICPRECODE_TEST)"
    ),
    "mine.py, which imports a namespace package": (
        "import mpl_toolkits.mplot3d\ndef f(p): return plain(p, SHARE)"
    ),
    "an import from a namespace package within the function": (
        "import mpl_toolkits.axes_grid1 as grid\n"
        "def f(p):\n  import mpl_toolkits; return plain(p, SHARE)"
    ),
    "mine.py, which sets an environment variable": (
        "os.environ['CAP'] = 'SHARE'\ndef f(p): return plain(p, float(os.environ['CAP']))"
    ),
    "mine.py, with an open file and a table of methods": (
        "log = open(os.devnull, 'w')\ndef by_share(): return SHARE\n"
        "def f(p):\n  log.write('.'); return plain(p, globals()['by_' + 'share'.lower()]())"
    ),
    "mine.py, with an object that pickle cannot read back": (
        "class Odd(Exception):\n  def __init__(s, a, b): s.share = b; super().__init__(a)\n"
        "odd = Odd(0, SHARE)\ndef f(p): return plain(p, odd.share)"
    ),
}

pytestmark = pytest.mark.usefixtures("own_modules")


@pytest.fixture(autouse=True)
def eager_pool(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_POOL", 0)


def shares(results):
    """The shares of its power that user 1 sends, over all SNRs and realizations."""
    found = [
        np.sum(abs(results.precoders("f", s)[0]) ** 2, (1, 2)) / 10 ** (s / 10) for s in (0, 5)
    ]
    return set(np.round(found, 9).flat)


def follows_the_caller(name, **options):
    """Twice, so that the second run meets workers that the first has used."""
    scenario = Path("s.yaml").absolute()
    Path("gains.py").write_text(GAINS)
    for share in (0.4, 0.2):
        for module in ("gains", "lab", "lab.a"):
            sys.modules.pop(module, None)
        importlib.invalidate_caches()
        code = "import functools, os, types, gains\nfrom pathlib import Path\n"
        code += SURROUNDINGS[name].replace("SHARE", str(share))
        Path("mine.py").write_text(MINE + code)
        function = "mine.py:f" if name.startswith("mine.py") else notebook(code)["f"]
        assert shares(icprecode.run(scenario, [function], **options)) == {share}
    vars(np).pop("ICPRECODE_TEST", None)


def edits_of_a_helper(**options):
    """Workers follow each kind of change to a module that a function calls."""
    Path("mine.py").write_text(MINE + "import gains\ndef f(p): return plain(p, gains.gain())")
    names = notebook("def f(p): return plain(p, gains.gain())")
    for gain in (1, 0.5, 0.125):
        Path("gains.py").write_text(f"FACTOR = 1\ndef gain(): return FACTOR * {gain}")
        importlib.invalidate_caches()
        gains = importlib.reload(importlib.import_module("gains"))
        gains.FACTOR = 0.5 if gain == 0.125 else 1
        names["gains"] = gains
        for function in ("mine.py:f", names["f"]):
            assert shares(icprecode.run("s.yaml", [function], **options)) == {gain * gains.FACTOR}
    # The caller keeps the code that it has imported, whatever becomes of the file.
    Path("gains.py").write_text("FACTOR = 1\ndef gain(): return 1")
    assert shares(icprecode.run("s.yaml", [names["f"]], **options)) == {0.0625}
    Path("gains.py").unlink()
    assert shares(icprecode.run("s.yaml", [names["f"]], **options)) == {0.0625}


@pytest.mark.slow
def test_a_pool_keeps_no_old_copy_of_a_helper():
    edits_of_a_helper(jobs=2)


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("error::icprecode.errors.Caution")
@pytest.mark.parametrize("name", SURROUNDINGS)
def test_a_pool_gives_the_callers_precoders(name):
    follows_the_caller(name, jobs=2)


def test_a_worker_that_differs_stops_the_run_before_anything_is_stored():
    code = f"import os\ndef f(p): return plain(p, 1 if os.getpid() == {os.getpid()} else 0.5)"
    with pytest.raises(WorkerError, match="a worker and this process do not compute the same"):
        icprecode.run("s.yaml", notebook(code)["f"], jobs=2, output=RESULT)
    assert not RESULT.exists() and not PARTS.exists()


def test_the_message_names_a_variable_that_could_not_be_sent():
    Path("gains.py").write_text(GAINS + "cfg.lock = threading.Lock()")
    code = "import gains\ngains.cfg.share = 0.5\ndef f(p): return plain(p, gains.share())"
    with pytest.raises(WorkerError, match=r"Workers make gains\.cfg"):
        icprecode.run("s.yaml", notebook(code)["f"], jobs=2)


def test_a_function_that_does_not_repeat_runs_on_workers_with_one_warning():
    code = "def f(p): return plain(p, np.random.default_rng().random())"
    with pytest.warns(Caution, match="cannot be checked") as caught:
        assert len(shares(icprecode.run("s.yaml", notebook(code)["f"], jobs=2))) == 6
    assert len(caught) == 1


def test_a_module_that_starts_the_run_at_its_import_is_not_run_again_by_workers():
    start = "import icprecode\nprint(file=open('runs', 'a'))\nf = plain\n"
    Path("study.py").write_text(
        MINE + start + "results = icprecode.run('s.yaml', {'f': f}, jobs=2)"
    )
    assert shares(importlib.import_module("study").results) == {1}
    assert Path("runs").read_text() == "\n"


def test_a_word_that_is_no_import_brings_no_files_along():
    for name in ("power", "passwords"):
        Path(f"{name}.py").write_text("KEY = 1")
    importlib.invalidate_caches()
    function = notebook("def f(p): return plain(p, {'test': 1, 'passwords': 0.5}['test'])")["f"]
    assert not pickle.loads(Code(function).packed(is_local=False)).sources


def test_what_tasks_share_is_pickled_without_its_caches():
    """The pool's thread may pickle a task while the caller's thread fills these."""
    constellation = named("16qam")
    shared = [constellation, Message(0, (0,), constellation, 2), replace(DESIGNS["optimized"])]
    before = pickle.dumps(shared)
    assert len(constellation.axes) == len(shared[1].alphabets) == 2 and shared[2].revision
    assert pickle.dumps(shared) == before
    assert pickle.loads(before)[1].alphabets == shared[1].alphabets
