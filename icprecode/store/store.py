"""A result file that many processes extend at once, without locks.

Two sets of results *contradict* each other if a scenario key that defines both has other values in
one, as `Definition` in `record.py` explains.

No file is ever changed in place. These words name what lies on the disk:

- A *part* is a file in the folder FILE.parts/ with some results of one run. Its name begins with
  the run's name, and its contents never change. A reader joins FILE and all parts.
- A *replacement* is a part of a forced run whose settings contradict FILE. For as long as it does
  so it is *pending*, and readers leave it out. `forcing.py` says when it displaces the old results.
- A *draft* is a file while it is being written: *.fold for the next FILE, and *.draft for a part.
- The *held* file is the old FILE after it has been moved among the parts. Readers take it for a
  part, so nothing is missing while the name FILE is free.
- A part that contradicts FILE, and is no replacement, is *set aside*: it moves to a result file of
  its own, NAME.<the end of its run's name>.h5, and its run is told so when it ends.

A run saves its new results as parts while it works. At its end it *folds* all parts into the file:

1. It reads the file and the parts, writes their union to a draft, and syncs that.
2. It moves the file among the parts, and checks there that it is the one that it read.
3. It makes a hard link to the draft under the free name FILE, and removes the parts that it read.

If the check or the link fails, another run has come first, and this one starts again. So nothing is
ever written over, and a part only goes once it is in the file, however stale the look-ups and
listings of a network file system are. A file system without hard links gets a plain rename in step
3, which is safe only if its look-ups are current. To spare work, a run first waits a while for the
drafts of others to go. It then removes them, which only makes their owners start again.

A kill loses only what was not yet saved as a part. Before step 2 it leaves a draft, after step 2 a
held file in place of FILE, and after step 3 parts that the file also holds. Readers get the same
results in each case, and the next fold tidies up. Readers too change the disk where they may: they
set aside contradicting parts, and delete a held file whose results a forced run has replaced.
"""

import contextlib
import errno
import hashlib
import os
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from icprecode.errors import InputError, caution
from icprecode.store.atomic import (
    ABSENT,
    DRAFT_SUFFIX,
    OvertakenError,
    check_writable,
    exchange,
    followed,
    rename,
    replacing,
    version,
    writable,
)
from icprecode.store.contents import Contents
from icprecode.store.hdf5 import encode, read_file
from icprecode.store.joining import Piece, join, sentence, with_fitting
from icprecode.store.outdated import (
    current_results,
    is_outdated,
    is_outdated_replacement,
    users_changes,
)
from icprecode.store.replacements import asked_results, kept_results, marks_of

_FILE_DRAFT_SUFFIX = ".fold"
_REPLACEMENT_SUFFIX = ".replacement"
_HELD = "file-"  # begins the name of the file while it is among the parts
_SUCCESSOR = "-before-"  # in that name, precedes the digest of a file that replaces its results
_APPLE_DOUBLE = "._"  # begins the name of the companion that macOS gives a file on other disks
_FIRST_PATIENCE = 1.0  # seconds, after which a draft is taken for a dead run's
_MOST_PATIENCE = 300.0
_ATTEMPTS = 200
_BUSY = "the result file stayed busy with other runs"

Compose = Callable[[], tuple[Contents, list[Path]]]
"""Reads what a new file is made of. Returns its contents, and the files that it makes needless."""


class Store:
    """One process's view of a result file. New files get the permissions of it, or of `like`."""

    def __init__(self, path: Path, like: Path | None = None) -> None:
        self.path = followed(path)
        self._like = like or self.path
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder, not a result file")
        self._folder = self.path.with_name(self.path.name + ".parts")
        self._run_name = f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}"
        self._saves = 0
        self._patience = _FIRST_PATIENCE
        self._results: Contents | None = None  # all that `save` was last given
        self._main_part: Path | None = None  # the part that holds these results
        self.additions: list[Path] = []  # the parts that `append` has made since
        self._held: list[Path] = []  # what this process has moved, which a listing may lack
        self.replaces: frozenset[str] = frozenset()  # the marks of what `read_for` found displaced
        self.needs_saving = False  # whether the file lacks something that `read_for` returned
        self.needs_renewal = False  # whether `read_for` met outdated results

    def check_writable(self) -> None:
        check_writable(self.path)
        check_writable(self._folder / self._run_name)

    def read(self) -> Contents:
        """Everything stored, parts included. Parts that contradict the file are set aside."""
        return self.read_with_pending()[0]

    def read_with_pending(self) -> tuple[Contents, list[Piece]]:
        """Everything stored, and the replacements that are left out because they contradict it."""
        pending = list(self.pending())
        contents, left = with_fitting(join(self.pieces(required=not pending)), pending)
        return contents.ordered(), left

    def pieces(self, required: bool = True) -> Iterator[Piece]:
        """The file and its parts, but for those that are set aside. `required` asks for some."""
        found = False
        for piece in self._agreeing_pieces():
            found = True
            yield piece
        if required and not found:
            raise InputError(f"{self.path}: no such result file")

    def pending(self) -> Iterator[Piece]:
        """The replacements that forced runs have saved, beginning with this run's.

        Read them before the file. A listed one that has gone is then in the file, or else in a
        later part of its run.
        """
        paths = self._listed(_REPLACEMENT_SUFFIX)
        if self._main_part and self.replaces:
            paths = [self._main_part, *(path for path in paths if path != self._main_part)]
        for path in paths:
            try:
                yield path, read_file(path)
            except OSError as error:
                if error.errno not in ABSENT:
                    raise
                listed = self._listed(_REPLACEMENT_SUFFIX)
                paths += [p for p in listed if _run_of(p) == _run_of(path) and p not in paths]

    def read_for(self, wanted: Contents, force: bool) -> Contents:
        """The current results, stored or pending, for `wanted`'s cases.

        Stored results that contradict `wanted` are an error, unless `force` is to replace them.
        """
        joined = wanted.emptied()
        self.replaces = frozenset()
        self.needs_saving = False
        self.needs_renewal = False
        for _, piece in self.pending():
            if is_outdated_replacement(piece, wanted):
                self.needs_renewal = True
                continue
            asked = asked_results(piece, wanted)
            self.needs_saving |= bool(asked.records)
            joined.absorb(asked)
        for path, piece in self._agreeing_pieces():
            if piece.swept and piece.records and not wanted.swept:  # more likely a slip than meant
                raise InputError(
                    f"{path} holds a sweep over {', '.join(piece.keys)}, and this run has none. "
                    "Add the same --sweep, or use -o for another file"
                )
            found = users_changes(piece, wanted)
            if found and not force:
                raise InputError(
                    f"{path} holds results for other settings: now {sentence(found)}. "
                    "Use --force to replace them, or -o for another file"
                )
            if is_outdated(piece, wanted):
                self.needs_renewal = True
                piece = current_results(piece, wanted)
            self.replaces |= marks_of(piece, wanted)
            for identity, record in kept_results(piece, joined).records.items():
                if identity in joined.records:
                    ours = joined.records[identity]
                    self.needs_saving |= bool(ours.per_draw and not record.per_draw)
                    ours.absorb(record)
        return joined

    def save(self, results: Contents) -> None:
        """Keep all this run's results so far, in place of those it saved before."""
        previous = [self._main_part, *self.additions]
        self._main_part = self._write_part(replace(results, replaces=self.replaces or None))
        self._results = results
        self.additions = []
        _unlink(filter(None, previous))

    def append(self, results: Contents) -> None:
        """Keep these results as well as those that this run saved before."""
        self.additions.append(self._write_part(results))

    def revise_pending(self, part: Path, results: Contents) -> None:
        """Put other results in place of a pending part, as a new part of the same run."""
        name = f"{_run_of(part)}.{uuid.uuid4().hex}{_REPLACEMENT_SUFFIX}"
        self._write(self._folder / name, results)
        _unlink([part])

    def _write_part(self, results: Contents) -> Path:
        """Write the results as this run's next part, and return its path."""
        self._saves += 1
        suffix = _REPLACEMENT_SUFFIX if self.replaces else ".h5"
        part = self._folder / f"{self._run_name}.{self._saves:09}{suffix}"
        self._write(part, results)
        return part

    def _write(self, part: Path, results: Contents) -> None:
        data = encode(results, packed=True)
        for _ in _attempts():
            with contextlib.suppress(OvertakenError):
                with replacing(part, like=self._like) as stream:
                    stream.write(data)
                break

    def fold(self) -> None:
        """Bring the parts into the file, unless another run does so first."""
        if self._main_part or (self._folder.exists() and self.is_writable()):
            self._rewrite(self._fold_once, self._is_settled_by_others)
        with contextlib.suppress(OSError):  # even if nothing is new, make should see it as current
            os.utime(self.path)

    def swap(self, compose: Compose) -> None:
        """Fold the parts in, and then make a new file that may contradict the old one."""

        def attempt() -> None:
            self._fold_once()
            self._publish(compose, supersedes=True)

        self._rewrite(attempt, settled=lambda: False)

    def remove(self, parts: Iterable[Path]) -> None:
        """Delete parts whose results are kept elsewhere, and the folder if that empties it."""
        _unlink(parts)
        with contextlib.suppress(OSError):  # it stays while other runs have parts in it
            self._folder.rmdir()

    def _is_settled_by_others(self) -> bool:
        """Whether another run has folded this run's part into the file.

        A part that the other run has set aside instead is taken back.
        """
        if not (self._main_part and self._results) or self._main_part.exists():
            return False
        aside = self._store_aside(self._main_part)
        if aside._folder.exists() or aside.path.exists():  # a part passes them in this order
            self._take_back(self._results, aside)
            return False
        return not any(map(Path.exists, self._held))

    def _take_back(self, results: Contents, aside: "Store") -> None:
        """Save results anew that were set aside, so that this run's own fold reports the cause."""
        self.save(results)
        aside.path.unlink(missing_ok=True)

    def is_writable(self) -> bool:
        try:
            self.check_writable()
        except InputError:
            return False
        return True

    def _rewrite(self, attempt: Callable[[], None], settled: Callable[[], bool]) -> None:
        """Make an attempt until no other run overtakes it, or until another has `settled` it."""
        try:
            for _ in _attempts():
                with contextlib.suppress(OvertakenError):
                    self._wait_for_other_folds(settled)
                    if not settled():
                        attempt()
                    break
        finally:
            self.remove(())

    def _wait_for_other_folds(self, settled: Callable[[], bool]) -> None:
        """Wait until no other run has a draft, or one draft has stayed for too long.

        Each new draft doubles the patience, so that even slow folds get done.
        """
        watched: list[Path] = []
        deadline = 0.0
        while not settled():
            drafts = self._listed(_FILE_DRAFT_SUFFIX)
            if not drafts:
                return
            if drafts != watched:
                watched = drafts
                deadline = time.monotonic() + self._patience
                self._patience = min(2 * self._patience, _MOST_PATIENCE)
            elif time.monotonic() > deadline:
                return
            _pause(0.3)

    def _fold_once(self) -> None:
        """One attempt at a fold. Raises InputError if this run's part contradicts the file."""
        refused: dict[Path, str] = {}

        def compose() -> tuple[Contents, list[Path]]:
            pending = list(self.pending())
            read = [path for path, _ in pending]

            def noted() -> Iterator[Piece]:
                for path, piece in self._agreeing_pieces():
                    read.append(path)
                    yield path, piece

            contents, left = with_fitting(join(noted(), refused), pending)
            left_out = refused.keys() | {path for path, _ in left}
            used = [path for path in read if path not in left_out]
            if not set(used) - {self.path}:
                raise _NothingNewError
            return contents, used

        with contextlib.suppress(_NothingNewError):
            self._publish(compose, supersedes=False)
        # Kills leave drafts of parts behind. A live run whose draft goes writes it again.
        _unlink(self._listed(DRAFT_SUFFIX))
        self._set_aside(refused)
        if self._main_part and self._main_part in refused:
            cause = refused[self._main_part]
            raise InputError(
                f"another run wrote {self.path} with other settings (here {cause}). "
                f"This run's results are in {self._place_of(self._main_part)}"
            )

    def _publish(self, compose: Compose, supersedes: bool) -> None:
        """The three steps at the head of this module. Raises OvertakenError if they fail.

        Where the new file `supersedes` results of the old one, the old one's name among the parts
        says so. A reader who finds it there after a kill then knows that it may go.
        """
        draft = self._folder / f".{uuid.uuid4().hex}{_FILE_DRAFT_SUFFIX}"
        expected = version(self.path)
        # The draft must exist before anything is read, so `publish` sees these as set further down.
        data = b""
        used: list[Path] = []

        def publish(draft: Path, target: Path) -> None:
            successor = _SUCCESSOR + hashlib.sha256(data).hexdigest() if supersedes else ""
            held = self._folder / f"{_HELD}{uuid.uuid4().hex}{successor}.0.h5"
            self._held.append(held)
            exchange(draft, target, expected if target in used else None, held)

        with replacing(self.path, draft, self._like, publish) as stream:
            _unlink(set(self._listed(_FILE_DRAFT_SUFFIX)) - {draft})
            contents, used = compose()
            data = encode(contents)
            stream.write(data)
        _unlink(set(used) - {self.path})

    def _store_aside(self, part: Path) -> "Store":
        """The store of the result file to which the parts of this part's run are set aside."""
        return Store(self.path.with_name(f"{self.path.stem}.{_run_of(part)[-12:]}.h5"), self._like)

    def _place_of(self, refused: Path) -> Path:
        """Where a part that contradicts the file is now."""
        return refused if refused.exists() else self._store_aside(refused).path

    def _set_aside(self, causes: dict[Path, str]) -> None:
        """Fold each run's parts that contradict the file into a result file of that run."""
        for run, group in groupby(sorted(causes), _run_of):
            parts = list(group)
            aside = self._store_aside(parts[0])
            with contextlib.suppress(OSError):  # in a read-only folder they stay where they are
                if writable(self._folder):
                    aside._adopt_parts(parts)
            if run != self._run_name:
                caution(
                    [
                        f"another run on {self.path} had other settings (there {causes[parts[0]]})."
                        f" Its results are left out, and are in {self._place_of(parts[0])}"
                    ]
                )

    def _adopt_parts(self, parts: list[Path]) -> None:
        """Fold in parts of another file, which other processes may be moving here as well."""
        for part in parts:
            self._folder.mkdir(exist_ok=True)
            with contextlib.suppress(FileNotFoundError):
                rename(part, self._folder / part.name)
                self._held.append(self._folder / part.name)
        self._rewrite(self._fold_once, settled=lambda: False)

    def _part_paths(self) -> list[Path]:
        """The paths of the parts, in the order in which they prevail.

        A stale listing may lack those of this run, so they are looked up by name.
        """
        parts = {*self._listed(".h5"), *filter(Path.exists, self._held)}
        if self._main_part and not self.replaces and self._main_part.exists():
            parts.add(self._main_part)
        held = sorted(path for path in parts if _is_held(path))
        ours = [path for path in parts if path == self._main_part]
        return [*held, *ours, *sorted(parts - {*held, *ours})]

    def _listed(self, suffix: str) -> list[Path]:
        """The files in the folder of parts that have this suffix, in the order of their names."""
        try:
            paths = [path for path in self._folder.iterdir() if path.name.endswith(suffix)]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(path for path in paths if not path.name.startswith(_APPLE_DOUBLE))

    def _agreeing_pieces(self) -> Iterator[Piece]:
        """The file and the parts that agree with it. Other runs' other parts are set aside.

        While the name FILE is free, the held file of a plain fold stands for the file.
        """
        file = None
        is_file_held = False
        refused = {}
        for path, piece in self._all_pieces():
            if path == self.path:
                file = piece
                is_file_held = False
            elif self._is_superseded(path):
                with contextlib.suppress(OSError):  # a reader may have no right to delete it
                    self.remove([path])
                continue
            elif _is_held(path) and (file is None or is_file_held):
                if _SUCCESSOR not in path.name:
                    file = piece
                    is_file_held = True
            elif file and path != self._main_part:
                used = piece.in_use()
                found = file.contradictions(used) if used.records else {}
                if found:
                    refused[path] = sentence(found)
                    continue
            yield path, piece
        self._set_aside(refused)

    def _is_superseded(self, part: Path) -> bool:
        """Whether this is the old file of a swap that has succeeded, and was stopped just after."""
        successor = _run_of(part).partition(_SUCCESSOR)[2]
        return bool(successor) and successor == (version(self.path) or b"").hex()

    def _all_pieces(self) -> Iterator[Piece]:
        """The file and all parts, read one at a time since each can be as large as the whole.

        A listed part that has gone is now in the file or in a later part of its run, and a file
        that is absent may just have been moved among the parts. So those are read again.
        """
        parts = self._part_paths()
        seen: set[Path] = set()
        for attempt in range(_ATTEMPTS):
            vanished = set()
            for path in [self.path, *parts]:
                try:
                    yield path, read_file(path)
                except OSError as error:
                    if error.errno not in ABSENT:
                        raise
                    # A file that is absent at a second look does not exist yet.
                    is_new_file = path == self.path and error.errno != errno.ESTALE and attempt > 0
                    if not is_new_file:
                        vanished.add(path)
                seen.add(path)
            runs = {_HELD, *map(_run_of, vanished)}
            parts = [
                p for p in self._part_paths() if p not in seen and p.name.startswith(tuple(runs))
            ]
            if not vanished and not parts:
                return
        raise OSError(_BUSY)


def _is_held(part: Path) -> bool:
    return part.name.startswith(_HELD)


def _run_of(part: Path) -> str:
    """The name of the run that wrote a part."""
    return Path(part.stem).stem


def _unlink(paths: Iterable[Path]) -> None:
    """Delete the files, and the companions that macOS may have given them."""
    for path in paths:
        path.unlink(missing_ok=True)
        path.with_name(_APPLE_DOUBLE + path.name).unlink(missing_ok=True)


class _NothingNewError(Exception):
    """No part can join the file, so no file is written."""


def _attempts() -> Iterator[None]:
    """Tries with random pauses that grow, so that runs stop cancelling one another."""
    for attempt in range(_ATTEMPTS):
        yield
        _pause(min(0.05 * 1.5**attempt, 30))
    raise OSError(_BUSY)


def _pause(most: float) -> None:
    time.sleep(random.SystemRandom().uniform(0, most))
