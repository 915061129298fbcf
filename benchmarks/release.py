"""Running code with an earlier release, which comes from this clone's git history."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.paper import ROOT

RELEASE = "39f5c45"  # version 0.1.0


@contextlib.contextmanager
def released() -> Iterator[Path | None]:
    """A folder with that release's package, or None, with a message, if the history lacks it."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "icprecode"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        print(f"Skipped a comparison, as this clone lacks commit {RELEASE}", file=sys.stderr)
        yield None
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(folder, filter="data")
        yield Path(folder)


def output_with(package: Path, code: str) -> str:
    """What some code prints in a new process, on one thread, with the package in this folder."""
    environment = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=package, env=environment, text=True
    )
