"""A result file that many processes extend at once, without locks.

Each run saves its own new results as a part in FILE.parts/. Readers join the file and all parts.
A finished run folds the parts into the file:

1. it creates a draft, and removes every other draft;
2. it reads the parts and the file, and writes their union to its draft;
3. it renames the draft to FILE, and removes the parts that it read.

If two runs overlap, the later one removes the earlier one's draft, whose rename then fails. So a
file is only ever replaced by one that was built from it, and a part only goes once it is in there.
"""

import contextlib
import os
import random
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from icprecode.errors import InputError
from icprecode.store.atomic import DRAFT_SUFFIX, DraftRemovedError, replacing
from icprecode.store.hdf5 import encode, read_file
from icprecode.store.results import Results

_ATTEMPTS = 200


class Store:
    """One process's view of a result file."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve() if path.is_symlink() else path
        self._folder = self.path.with_name(self.path.name + ".parts")
        self._part: Path | None = None

    def read(self) -> Results:
        """Everything stored, parts included."""
        pieces = self._pieces()
        if not pieces:
            raise InputError(f"{self.path}: no such result file")
        return join(pieces)

    def read_for(self, wanted: Results, force: bool) -> Results:
        """The stored results, under `wanted`'s scenario. `force` leaves out contradicting ones."""
        joined = wanted.emptied()
        for path, piece in self._pieces().items():
            if force:
                _drop_contradicted(piece, wanted)
            if found := piece.contradictions(joined):
                raise InputError(
                    f"{path} holds results for other settings: now {_sentence(found)}. "
                    "Use --force to replace them, or -o for another file"
                )
            joined.absorb(piece)
        return joined

    def save(self, results: Results) -> None:
        """Keep this run's results so far, in place of those it saved before."""
        data = encode(results)
        part = self._folder / f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}.h5"
        for _ in _attempts():
            with contextlib.suppress(DraftRemovedError):
                with replacing(part) as stream:
                    stream.write(data)
                break
        previous, self._part = self._part, part
        if previous:
            previous.unlink(missing_ok=True)

    def add(self, results: Results) -> None:
        """Save results from elsewhere, unless they contradict the stored ones."""
        join(self._pieces() | {Path("the input"): results})
        self.save(results)

    def fold(self) -> None:
        """Bring the parts into the file, unless another run does so first."""
        if self._part is None and not self._folder.exists():
            with contextlib.suppress(OSError):  # nothing is new, but make should see it as current
                os.utime(self.path)
            return
        self._rewrite(lambda piece: None, lambda: bool(self._part and not self._part.exists()))

    def discard_contradicted(self, wanted: Results) -> None:
        """Remove the stored results that contradict `wanted`, and no others."""
        if any(piece.contradictions(wanted) for piece in self._pieces().values()):
            self._rewrite(lambda piece: _drop_contradicted(piece, wanted), lambda: False)

    def _rewrite(self, edit: Callable[[Results], None], settled: Callable[[], bool]) -> None:
        for _ in _attempts():
            if settled():
                break
            try:
                with replacing(self.path, self._folder) as stream:
                    for draft in self._listed(DRAFT_SUFFIX):
                        if draft.name != Path(stream.name).name:
                            draft.unlink(missing_ok=True)
                    pieces = self._pieces()
                    if not pieces:
                        raise _NothingStoredError
                    for piece in pieces.values():
                        edit(piece)
                    refused: dict[Path, str] = {}
                    stream.write(encode(join(pieces, refused)))
            except DraftRemovedError:
                continue
            except _NothingStoredError:
                break
            for part in pieces.keys() - refused.keys() - {self.path}:
                part.unlink(missing_ok=True)
            if self._part in refused:
                self._set_aside(self._part, refused[self._part])
            break
        self._tidy()

    def _set_aside(self, part: Path, cause: str) -> None:
        aside = part.rename(self.path.with_name(f"{self.path.stem}.{part.name[-15:]}"))
        self._tidy()
        raise InputError(
            f"another run wrote {self.path} with other settings (here {cause}). "
            f"This run's results are in {aside}"
        )

    def _tidy(self) -> None:
        with contextlib.suppress(OSError):  # it stays while other runs have parts in it
            self._folder.rmdir()

    def _listed(self, suffix: str) -> list[Path]:
        try:
            return sorted(path for path in self._folder.iterdir() if path.name.endswith(suffix))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def _pieces(self) -> dict[Path, Results]:
        """The file is read last, so a part that has gone meanwhile is found in it."""
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder, not a result file")
        pieces: dict[Path, Results] = {}
        for _ in range(_ATTEMPTS):
            # A run replaces its part by a newer one, so list until nothing has vanished.
            with contextlib.suppress(FileNotFoundError):
                for path in self._listed(".h5"):
                    pieces[path] = pieces.get(path) or read_file(path)
                break
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            pieces = {self.path: read_file(self.path), **pieces}
        return pieces


class _NothingStoredError(Exception):
    """There is neither a file nor a part, so no file is written."""


def join(pieces: dict[Path, Results], refused: dict[Path, str] | None = None) -> Results:
    """The union. A piece that contradicts earlier ones is an error, or is noted in `refused`."""
    (first, joined), *others = pieces.items()
    for path, piece in others:
        joined.definition, piece.definition = joined.scopes_in_use(), piece.scopes_in_use()
        found = joined.contradictions(piece) if piece.definition else {}
        if not joined.definition:
            joined = piece
        elif not found:
            joined.absorb(piece)
        elif refused is None:
            raise InputError(f"{path} contradicts {first}: there {_sentence(found)}")
        else:
            refused[path] = _sentence(found)
    return joined


def _drop_contradicted(piece: Results, wanted: Results) -> None:
    for scope in piece.contradictions(wanted):
        piece.drop(scope)


def _sentence(contradictions: dict[str, str]) -> str:
    return "; ".join(dict.fromkeys(contradictions.values()))


def _attempts() -> Iterator[None]:
    """Tries with random pauses that grow, so that runs stop cancelling one another."""
    for attempt in range(_ATTEMPTS):
        yield
        time.sleep(random.SystemRandom().uniform(0, min(0.05 * 1.5**attempt, 30)))
    raise OSError("the result file stayed busy with other runs")
