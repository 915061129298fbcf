"""What only Windows and macOS need, tried with stand-ins for them."""

import os
import subprocess
import sys

import pytest

ON_WINDOWS = """
import os, sys, time, types
from icprecode.sweep import workers

def wait(handle, timeout):
    print(handle, timeout, flush=True)
    time.sleep(float(sys.argv[1]))

sys.platform = "win32"
sys.modules["_winapi"] = types.SimpleNamespace(
    SYNCHRONIZE="wait", INFINITE="forever", OpenProcess=lambda *given: given,
    WaitForSingleObject=wait,
)
workers._follow(os.getppid())
time.sleep(float(sys.argv[2]))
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


@pytest.mark.parametrize(("parent_seconds", "own_seconds", "status"), [(0, 60, 1), (60, 0.5, 0)])
def test_a_worker_on_windows_ends_with_its_parent(parent_seconds, own_seconds, status):
    """The parent's number stays the same throughout, as it does there."""
    finished = python(ON_WINDOWS, parent_seconds, own_seconds)
    assert (finished.returncode, finished.stderr) == (status, "")
    assert finished.stdout == f"('wait', False, {os.getpid()}) forever\n"


def test_accelerate_is_given_one_thread_before_numpy_loads():
    assert python(THREADS, VECLIB_MAXIMUM_THREADS="8").stdout == "1\n"
