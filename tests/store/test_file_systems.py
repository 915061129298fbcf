"""Stale answers, read errors and permissions."""

import errno
import os
import sys
from pathlib import Path

import pytest

from icprecode.errors import InputError
from icprecode.store import atomic, hdf5
from icprecode.store import store as shared
from icprecode.store.store import Store
from tests.commands import rows, run
from tests.paper import CONFIGS
from tests.store.test_store import FILE, PARTS, grid, saved

pytestmark = pytest.mark.usefixtures("folder")
RATE = ["rate", CONFIGS / "two_user_bpsk.yaml", "--design", "none", "-o", FILE, "--snr"]


def failure(number):
    return OSError(number, os.strerror(number))


@pytest.mark.parametrize("cached", ["absence", "contents"])
@pytest.mark.parametrize("renames_too", [False, True])
def test_a_fold_with_stale_answers_loses_nothing(monkeypatch, cached, renames_too):
    """This node's listings are always empty, and its view of the file lasts for three tries."""
    if cached == "contents":
        saved(10).fold()
        os.link(FILE, "old.h5")
    saved(0).fold()
    late, tries, opened, replace = saved(5), [], Path.open, os.replace

    def is_stale(path):
        return path == FILE and len(tries) < 3

    def stale_open(path, *more, **keywords):
        return opened(Path("old.h5") if is_stale(path) else path, *more, **keywords)

    def stale_replace(source, target):
        if renames_too and cached == "absence" and is_stale(source):
            raise failure(errno.ENOENT)
        replace(source, target)

    with monkeypatch.context() as node:
        node.setattr(Path, "open", stale_open)
        node.setattr(Path, "iterdir", lambda path: iter(()))
        node.setattr(os, "replace", stale_replace)
        node.setattr(shared, "_pause", tries.append)
        late.fold()
    assert len(tries) == 3
    assert grid() == [0, 5] + [10] * (cached == "contents")
    assert not PARTS.exists()


def test_a_kill_while_the_file_is_among_the_parts_loses_nothing():
    saved(0).fold()
    saved(5)
    FILE.rename(PARTS / "file-0123456789abcdef.0.h5")
    assert grid() == [0, 5]
    Store(FILE).fold()
    assert list(Path().iterdir()) == [FILE] and grid() == [0, 5]


def test_a_file_system_without_hard_links(monkeypatch):
    def refuse(*paths):
        raise failure(errno.EPERM)

    monkeypatch.setattr(os, "link", refuse)
    saved(0).fold()
    saved(5).fold()
    assert list(Path().iterdir()) == [FILE] and grid() == [0, 5]


def test_a_read_error_is_not_called_damage(monkeypatch):
    def fail(path):
        raise failure(errno.EIO)

    saved(0).fold()
    monkeypatch.setattr(Path, "read_bytes", fail)
    finished = run("export", FILE, "-o", "r.csv")
    assert finished.status == 1 and "try again" in finished.err and "damaged" not in finished.err


def test_a_private_file_and_its_parts_stay_private():
    saved(0).fold()
    FILE.chmod(0o600)
    store = saved(5)
    assert [part.stat().st_mode & 0o777 for part in PARTS.iterdir()] == [0o600]
    store.fold()
    assert FILE.stat().st_mode & 0o777 == 0o600


def test_force_leaves_a_read_only_file_alone():
    rows(*RATE, 0)
    FILE.chmod(0o444)
    data = FILE.read_bytes()
    finished = run(*RATE, 0, "--seed", 3, "--force")
    assert finished.status == 2 and "read-only" in finished.err
    assert FILE.read_bytes() == data


def test_an_export_goes_through_a_symbolic_link():
    rows(*RATE, 0)
    Path("link.csv").symlink_to("table.csv")
    assert run("export", FILE, "-o", "link.csv").status == 0
    assert Path("link.csv").is_symlink() and "sum_rate" in Path("table.csv").read_text()


def test_a_read_only_folder_with_leftover_parts_still_answers(folder):
    expected = rows(*RATE, 0)
    PARTS.mkdir()
    folder.chmod(0o555)
    try:
        assert rows(*RATE, 0) == expected
    finally:
        folder.chmod(0o755)
    assert PARTS.exists()


def test_an_unwritable_folder_of_parts_is_refused_before_any_work():
    PARTS.mkdir(0o555)
    with pytest.raises(InputError, match="no writable folder"):
        Store(FILE).check_writable()
    assert run(*RATE, 0).status == 2


def test_on_windows_a_rename_waits_for_readers(monkeypatch):
    waits, replace = [], os.replace

    def busy(source, target):
        if len(waits) < 2:
            raise failure(errno.EACCES)
        replace(source, target)

    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(os, "replace", busy)
        windows.setattr(atomic.time, "sleep", waits.append)
        with atomic.replacing(FILE) as stream:
            stream.write(b"new")
    assert (len(waits), FILE.read_bytes()) == (2, b"new")


@pytest.mark.parametrize("stale_reads", [1, 2, 9])
def test_a_cached_size_is_not_called_damage(monkeypatch, stale_reads):
    saved(0).fold()
    size, read, waits = FILE.stat().st_size, Path.read_bytes, []
    saved(*range(1, 200)).fold()
    monkeypatch.setattr(hdf5.time, "sleep", waits.append)
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read(path)[: size if len(waits) < stale_reads else None]
    )
    if stale_reads < 9:
        assert grid() == list(range(200))
    else:
        with pytest.raises(InputError, match="is damaged"):
            grid()
