"""Running the command line in tests."""

import contextlib
import io
import json
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from unittest import mock

import typer.main

from icprecode.cli.main import main

COMMAND = [sys.executable, "-m", "icprecode"]
_PARSER = cache(typer.main.get_command)  # which typer would build anew for every call


@dataclass
class Finished:
    status: int
    out: str
    err: str


def run(*arguments):
    """In this process, which spares the start-up. Computing commands should get --jobs 1."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["icprecode", *map(str, arguments)]),
        mock.patch.object(typer.main, "get_command", _PARSER),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            return Finished(end.code or 0, out.getvalue(), err.getvalue())


def rows(*arguments):
    """The JSON output of a computing command that must succeed, without its times."""
    return timeless(timed_rows(*arguments))


def timed_rows(*arguments):
    finished = run(*arguments, "--jobs", 1, "--format", "json")
    assert finished.status == 0, finished.err
    return json.loads(finished.out)


def timeless(found):
    """Rows without the processor times, which differ from run to run."""
    times = ("design_seconds", "rate_seconds", "frame_seconds")
    return [{k: v for k, v in row.items() if not k.startswith(times)} for row in found]


def spawn(*arguments, **options):
    """As a real process."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **(pipes | options))
