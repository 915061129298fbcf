"""A result file that many processes extend at once, without locks.

Each run saves its own new results as parts in FILE.parts/, which never change once they are there.
Readers join the file and all parts. A finished run saves all its results as one part, in place of
its others, and folds the parts into the file:

1. it reads the file and the parts, writes their union to a draft, and syncs that;
2. it moves the file among the parts, and checks there that it is the one that it read;
3. it makes a hard link to the draft under the free name FILE, and removes the parts that it read.

If the check or the link fails, it starts again. So nothing is ever written over, and a part only
goes once it is in the file, however stale the look-ups and listings of a network file system are.
A file system without hard links gets a plain rename in step 3, which is safe only if its look-ups
are current. To spare work, a run first waits a while for others' drafts to go and then removes
them.

A forced run whose settings contradict the file saves replacements instead. These are parts that
readers ignore. Once they are complete, one such fold puts them in place of what they contradict.
"""

import contextlib
import errno
import os
import random
import time
import uuid
from collections.abc import Callable, Iterator
from itertools import chain, groupby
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
from icprecode.store.joining import Piece, join, sentence, without_contradicted

_FOLD_SUFFIX = ".fold"
_REPLACEMENT_SUFFIX = ".replacement"
_HELD = "file-"  # begins the name of the file while it is among the parts
_FIRST_PATIENCE = 1.0  # seconds, after which a draft is taken for a dead run's
_MOST_PATIENCE = 300.0
_ATTEMPTS = 200
_BUSY = "the result file stayed busy with other runs"


class Store:
    """One process's view of a result file. New files get the permissions of it, or of `like`."""

    def __init__(self, path: Path, like: Path | None = None) -> None:
        self.path = followed(path)
        self._like = like or self.path
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder, not a result file")
        self._folder = self.path.with_name(self.path.name + ".parts")
        self._run = f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}"
        self._saves, self._patience = 0, _FIRST_PATIENCE
        self._results: Contents | None = None  # all that `save` was last given ...
        self._part: Path | None = None  # ... and the part that holds them
        self.additions: list[Path] = []  # the parts that `append` has made since
        self._held: list[Path] = []
        self.replacing = False  # whether `read_for` met results that this run is to replace

    def check_writable(self) -> None:
        check_writable(self.path)
        check_writable(self._folder / self._run)

    def read(self) -> Contents:
        """Everything stored, parts included."""
        return join(self.pieces()).ordered()

    def pieces(self, required: bool = True) -> Iterator[Piece]:
        """The file and its parts. If they are `required`, there must be some."""
        found = False
        for piece in self._pieces():
            found = True
            yield piece
        if required and not found:
            raise InputError(f"{self.path}: no such result file")

    def read_for(self, wanted: Contents, force: bool) -> Contents:
        """The stored results, of `wanted`'s cases.

        `force` leaves out contradicting ones, and adds the replacements that are saved so far.
        """
        joined = wanted.emptied()
        for path, piece in chain(self._pieces(), self._replacements(wanted) if force else ()):
            if piece.swept and piece.records and not wanted.swept:  # more likely a slip than meant
                raise InputError(
                    f"{path} holds a sweep over {', '.join(piece.keys)}, and this run has none. "
                    "Add the same --sweep, or use -o for another file"
                )
            if (found := piece.contradictions(wanted)) and not force:
                raise InputError(
                    f"{path} holds results for other settings: now {sentence(found)}. "
                    "Use --force to replace them, or -o for another file"
                )
            self.replacing |= bool(found) or path.suffix == _REPLACEMENT_SUFFIX
            piece = without_contradicted(piece, joined)
            joined.absorb(
                piece.having(*(r for i, r in piece.records.items() if i in joined.records))
            )
        return joined

    def save(self, results: Contents) -> None:
        """Keep all this run's results so far, in place of those it saved before."""
        part, previous = self._write_part(results), [self._part, *self.additions]
        self._results, self._part, self.additions = results, part, []
        for path in filter(None, previous):
            path.unlink(missing_ok=True)

    def append(self, results: Contents) -> None:
        """Keep these results as well as those that this run saved before."""
        self.additions.append(self._write_part(results))

    def _write_part(self, results: Contents) -> Path:
        data = encode(results, packed=True)
        self._saves += 1
        suffix = _REPLACEMENT_SUFFIX if self.replacing else ".h5"
        part = self._folder / f"{self._run}.{self._saves:09}{suffix}"
        for _ in _attempts():
            with contextlib.suppress(OvertakenError):
                with replacing(part, like=self._like) as stream:
                    stream.write(data)
                break
        return part

    def add(self, results: Contents) -> None:
        """Save results from elsewhere, unless they contradict the stored ones."""
        join(chain(self._pieces(), [(Path("the input"), results)]))
        self.save(results)

    def fold(self) -> None:
        """Bring the parts into the file, unless another run does so first."""
        if self._part is None and not (self._folder.exists() and self._may_write()):
            with contextlib.suppress(OSError):  # nothing is new, but make should see it as current
                os.utime(self.path)
            return
        self._rewrite(self._pieces, self._is_folded)

    def _is_folded(self) -> bool:
        """Whether another run took this one's part in. One that it set aside is taken back."""
        if not (self._part and self._results) or self._part.exists():
            return False
        aside = self._aside(self._part)
        if not (aside._folder.exists() or aside.path.exists()):  # a part passes them in this order
            return not any(map(Path.exists, self._held))
        self.save(self._results)
        aside.path.unlink(missing_ok=True)
        return False

    def _may_write(self) -> bool:
        try:
            self.check_writable()
        except InputError:
            return False
        return True

    def replace(self, wanted: Contents) -> None:
        """Put the replacements in place of the results that contradict `wanted`, and no others."""

        def pieces() -> Iterator[Piece]:
            # Replacements come first, since one that has gone by then is already in the file.
            new = list(self._replacements(wanted))
            yield from ((path, without_contradicted(old, wanted)) for path, old in self._pieces())
            yield from new

        self.check_writable()
        self._rewrite(pieces, lambda: False)

    def _replacements(self, wanted: Contents) -> Iterator[Piece]:
        """Those of runs that saved only cases and designs of `wanted`, less what contradicts it.

        The others belong to another command, which may still be running.
        """
        own = {self._part} if self._part and self.replacing else set()
        for _, paths in groupby(sorted({*self._listed(_REPLACEMENT_SUFFIX), *own}), _run_of):
            pieces = {
                path: without_contradicted(piece, wanted).in_use()
                for path, piece in self._replacements_of_one_run(list(paths))
            }
            if all(
                case in wanted.records
                and held.definition.keys() <= wanted.records[case].definition.keys()
                for piece in pieces.values()
                for case, held in piece.records.items()
            ):
                for path, piece in pieces.items():
                    yield path, piece if piece.records else wanted.emptied()

    def _replacements_of_one_run(self, paths: list[Path]) -> Iterator[Piece]:
        """A listed one that has gone is now in the file, or in a later part of its run."""
        for path in paths:
            try:
                yield path, read_file(path)
            except OSError as error:
                if error.errno not in ABSENT:
                    raise
                listed = self._listed(_REPLACEMENT_SUFFIX)
                paths += [p for p in listed if _run_of(p) == _run_of(path) and p not in paths]

    def _rewrite(self, pieces: Callable[[], Iterator[Piece]], settled: Callable[[], bool]) -> None:
        try:
            for _ in _attempts():
                with contextlib.suppress(OvertakenError):
                    self._give_way(settled)
                    if not settled():
                        self._rewrite_once(pieces)
                    break
        except _NothingStoredError:
            pass
        finally:
            with contextlib.suppress(OSError):  # it stays while other runs have parts in it
                self._folder.rmdir()

    def _give_way(self, settled: Callable[[], bool]) -> None:
        """Wait for other folds. Each new one doubles the patience, so even slow ones get done."""
        watched: list[Path] = []
        deadline = 0.0
        while not settled() and (drafts := self._listed(_FOLD_SUFFIX)):
            if drafts != watched:
                watched, deadline = drafts, time.monotonic() + self._patience
                self._patience = min(2 * self._patience, _MOST_PATIENCE)
            elif time.monotonic() > deadline:
                return
            _pause(0.3)

    def _rewrite_once(self, pieces: Callable[[], Iterator[Piece]]) -> None:
        read: set[Path] = set()
        refused: dict[Path, str] = {}

        def noted() -> Iterator[Piece]:
            for path, piece in pieces():
                read.add(path)
                yield path, piece
            if not read:
                raise _NothingStoredError

        own = self._folder / f".{uuid.uuid4().hex}{_FOLD_SUFFIX}"
        self._held.append(self._folder / f"{_HELD}{uuid.uuid4().hex}.0.h5")
        expected = version(self.path)

        def publish(draft: Path, target: Path) -> None:
            is_in_draft = target in read and target not in refused
            exchange(draft, target, expected if is_in_draft else None, self._held[-1])

        with replacing(self.path, own, self._like, publish) as stream:
            for draft in set(self._listed(_FOLD_SUFFIX)) - {own}:
                draft.unlink(missing_ok=True)
            stream.write(encode(join(noted(), refused)))
        # Kills leave drafts of parts behind. A live run whose draft goes writes it again.
        for part in [*read - refused.keys() - {self.path}, *self._listed(DRAFT_SUFFIX)]:
            part.unlink(missing_ok=True)
        self._set_aside(refused)
        if self._part and self._part in refused:
            raise InputError(
                f"another run wrote {self.path} with other settings (here {refused[self._part]}). "
                f"This run's results are in {self._place_of(self._part)}"
            )

    def _aside(self, part: Path) -> "Store":
        return Store(self.path.with_name(f"{self.path.stem}.{_run_of(part)[-12:]}.h5"), self._like)

    def _place_of(self, refused: Path) -> Path:
        return refused if refused.exists() else self._aside(refused).path

    def _set_aside(self, causes: dict[Path, str]) -> None:
        """Fold each run's parts that contradict the file into a result file of that run."""
        for run, group in groupby(sorted(causes), _run_of):
            parts = list(group)
            aside = self._aside(parts[0])
            with contextlib.suppress(OSError):  # in a read-only folder they stay where they are
                if writable(self._folder):
                    aside._take(parts)
            if run != self._run:
                caution(
                    [
                        f"another run on {self.path} had other settings (there {causes[parts[0]]})."
                        f" Its results are left out, and are in {self._place_of(parts[0])}"
                    ]
                )

    def _take(self, parts: list[Path]) -> None:
        """Fold in parts of another file, which other processes may be moving here as well."""
        for part in parts:
            self._folder.mkdir(exist_ok=True)
            with contextlib.suppress(FileNotFoundError):
                rename(part, self._folder / part.name)
                self._held.append(self._folder / part.name)
        self._rewrite(self._pieces, lambda: False)

    def _parts(self) -> list[Path]:
        """In the order in which they prevail. A stale listing may lack those of this run."""
        parts = {*self._listed(".h5"), *filter(Path.exists, self._held)}
        parts |= (
            {self._part} if self._part and not self.replacing and self._part.exists() else set()
        )
        return sorted(parts, key=lambda p: (not p.name.startswith(_HELD), p != self._part, p))

    def _listed(self, suffix: str) -> list[Path]:
        try:
            return sorted(path for path in self._folder.iterdir() if path.name.endswith(suffix))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def _pieces(self) -> Iterator[Piece]:
        """Without other runs' parts that contradict the file, which are set aside."""
        file, refused = None, {}
        for path, piece in self._stored():
            if path == self.path:
                file = piece
            elif file and path != self._part:
                used = piece.in_use()
                if used.records and (found := file.contradictions(used)):
                    refused[path] = sentence(found)
                    continue
            yield path, piece
        self._set_aside(refused)

    def _stored(self) -> Iterator[Piece]:
        """One at a time, as each can be as large as the whole.

        A listed part that has gone is now in the file or in a later part of its run, and a file
        that is absent may just have been moved among the parts. So those are read again.
        """
        parts = self._parts()
        seen: set[Path] = set()
        for attempt in range(_ATTEMPTS):
            vanished = set()
            for path in [self.path, *parts]:
                try:
                    yield path, read_file(path)
                except OSError as error:
                    if error.errno not in ABSENT:
                        raise
                    if path != self.path or error.errno == errno.ESTALE or not attempt:
                        vanished.add(path)
                seen.add(path)
            runs = {_HELD, *map(_run_of, vanished)}
            parts = [p for p in self._parts() if p not in seen and p.name.startswith(tuple(runs))]
            if not vanished and not parts:
                return
        raise OSError(_BUSY)


def _run_of(part: Path) -> str:
    return Path(part.stem).stem


class _NothingStoredError(Exception):
    """There is neither a file nor a part, so no file is written."""


def _attempts() -> Iterator[None]:
    """Tries with random pauses that grow, so that runs stop cancelling one another."""
    for attempt in range(_ATTEMPTS):
        yield
        _pause(min(0.05 * 1.5**attempt, 30))
    raise OSError(_BUSY)


def _pause(most: float) -> None:
    time.sleep(random.SystemRandom().uniform(0, most))
