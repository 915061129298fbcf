"""A cheap scenario, real processes that run it, and views of what they store."""

import contextlib
import itertools
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import psutil

from icprecode.cli.main import main
from icprecode.store.store import Store
from icprecode.sweep import checkpoints, workers
from tests.commands import run

SCENARIO = """
users: 2
antennas: {tx: 2, rx: 1}
streams: 1
modulation: bpsk
snr_db: [0, 5, 10]
channels: {model: rayleigh, realizations: 3}
designs: [none, low-snr]
optimizer: {starts: 1, max_iterations: 2}
rate: {stderr: 1}
ber:
  code: {family: wimax, rate: 1/2, length: 576}
  outer_iterations: 1
  decoder_iterations: 3
  frame_errors: 20
  max_frames: 24
"""
ROOT = Path(__file__).parents[2]
RESULT = Path("results/s.h5")
PARTS = Path("results/s.h5.parts")
PATIENCE = 300  # seconds after which a process counts as hung

# An error-rate point that never ends.
ENDLESS = ["--snr", 60, "--design", "none"]
ENDLESS += ["--set", "ber.max_frames=1e9", "--set", "ber.frame_errors=1e9"]

_EAGER = """
from icprecode.cli.main import main
from icprecode.sweep import checkpoints, workers
workers._WORTH_A_POOL = checkpoints._WORK_AT_RISK = 0
main()
"""
EAGER_COMMAND = [sys.executable, "-c", _EAGER]
"""Starts its pool, and saves, however little work there is."""

_FORKS = multiprocessing.get_context("forkserver")
_PRELOADED = ["pytest", "psutil", "scipy.fft", "scipy.special"]
_PRELOADED += ["icprecode.cli.compute", "icprecode.cli.main"]
_FORKS.set_forkserver_preload(_PRELOADED)


def fork(*arguments, prepare=None):
    """A command with one job, in a process that is spared the imports and saves after each task.

    `prepare` is called in that process. Its messages go to stderr.txt.
    """
    arguments = [*map(str, arguments), "--jobs", "1"]
    process = _FORKS.Process(target=_command, args=(arguments, prepare), daemon=True)
    process.start()
    return process


def _command(arguments, prepare):
    checkpoints._WORK_AT_RISK = checkpoints._WORK_PER_SAVE = 0
    sys.argv = ["icprecode", *arguments]
    with open("stderr.txt", "a") as sys.stderr:
        if prepare:
            prepare()
        main()


@contextlib.contextmanager
def processes():
    """Gives a function that starts a process, which is killed at the end if it is still there."""
    with contextlib.ExitStack() as stack:

        def started(*arguments, **options):
            options = {"stdout": subprocess.DEVNULL, "text": True} | options
            process = stack.enter_context(psutil.Popen(list(map(str, arguments)), **options))
            stack.callback(_kill, process)
            return process

        yield started


def _kill(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        process.kill()


def statuses(*forks):
    for process in forks:
        process.join(PATIENCE)
    return [process.exitcode for process in forks]


def compute(command, *arguments):
    """A command on s.yaml in this process, which must succeed."""
    finished = run(command, "s.yaml", "--jobs", 1, *arguments)
    assert finished.status == 0, finished.err
    return finished


def until(condition, pause=0.05):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(pause)
    return value


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def arrays(path=RESULT):
    """Every array of one file, but for the times, and without the file's parts."""
    found = {}

    def note(name, node):
        if isinstance(node, h5py.Dataset) and not name.endswith("_seconds"):
            found[name] = node[()]

    with h5py.File(path) as file:
        file.visititems(note)
    return found


def assert_same(path, expected):
    np.testing.assert_equal(arrays(path), expected)


def frames_stored():
    """Of a run that is under way, or has ended."""
    if not (RESULT.exists() or list(PARTS.glob("*.h5"))):
        return 0
    return sum(point.log.frames for point in stored().errors.values())


def items(results):
    """(design, SNR, realization) of every stored rate."""
    return {
        (design, snr, int(realization))
        for design, table in results.rates.items()
        for snr in table.snr_db
        for realization in np.flatnonzero(table.done(snr))
    }


def stored(path=RESULT):
    """The one record of a file without a sweep."""
    (record,) = Store(Path(path)).read().records.values()
    return record


def snapshot():
    """The bytes of every file under the working directory."""
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def signal_before_task(number, position):
    counter, execute = itertools.count(), workers.execute

    def signalling(task):
        if next(counter) == position:
            os.kill(os.getpid(), number)
        return execute(task)

    workers.execute = signalling
