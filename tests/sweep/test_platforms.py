"""What only Windows and macOS need, tried with stand-ins for them."""

import os
import subprocess
import sys

import pytest

from tests.sweep.support import PATIENCE

# As on Windows, the parent's number never changes, and a handle of a process signals its end.
ON_WINDOWS = """
import os, select, sys, types
from icprecode.sweep import workers

parent = int(sys.argv[1])
os.getppid = lambda: parent
sys.platform = "win32"
sys.modules["_winapi"] = types.SimpleNamespace(
    SYNCHRONIZE=0,
    INFINITE=None,
    OpenProcess=lambda access, inherit, number: os.pidfd_open(number),
    WaitForSingleObject=lambda handle, timeout: select.select([handle], [], [], timeout),
)
workers._follow(parent)
for line in sys.stdin:
    print(line, end="", flush=True)
"""
THREADS = """
import os, sys
from icprecode.cli.main import main

def at_import(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print(os.environ["VECLIB_MAXIMUM_THREADS"], flush=True)
        os._exit(0)

sys.addaudithook(at_import)
sys.argv[1:] = ["plot", "absent.h5"]
main()
"""


def python(*arguments, **variables):
    command = [sys.executable, "-c", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)


@pytest.mark.skipif(not hasattr(os, "pidfd_open"), reason="needs the process handles of Linux")
def test_a_worker_on_windows_lives_as_long_as_its_parent(start):
    parent = start(sys.executable, "-c", "input()", stdin=subprocess.PIPE)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    worker = start(sys.executable, "-c", ON_WINDOWS, parent.pid, **pipes)
    for word in ("first", "second"):
        print(word, file=worker.stdin, flush=True)
        assert worker.stdout.readline().strip() == word
    parent.kill()
    assert worker.wait(PATIENCE) == 1


def test_accelerate_is_given_one_thread_before_numpy_loads():
    assert python(THREADS, VECLIB_MAXIMUM_THREADS="8").stdout == "1\n"
