"""Which files a figure or an export may replace: figures, and our own exports that are no input."""

import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath

import scipy

from icprecode.errors import InputError
from icprecode.scenario.settings import Settings
from icprecode.store.atomic import check_writable

# What every release has written into its exports, and into the table of a figure's points.
_VARIABLES = ({"scenario", "precoder_axes", "channel_axes"}, {"case_keys", "case_values"})
_TABLE_HEADS = (b"name,kind,", b"panel,heading,curve,")


def check_replaceable(path: Path, scenarios: Iterable[Settings]) -> None:
    """Refuse to write where that would lose an input of these scenarios, or anyone else's data."""
    check_writable(path)
    if not (path.is_file() and path.stat().st_size):
        return
    for settings in scenarios:
        for key, name in _inputs(settings):
            if _may_be(path, name):
                raise InputError(f"{path} is what the scenario reads as {key}; name another file")
    if not _is_ours(path):
        raise InputError(
            f"{path} holds data that icprecode did not export; name another file, or delete it"
        )


def _inputs(settings: Settings) -> Iterator[tuple[str, str]]:
    """The keys that can read an export, with the names of their files."""
    for key in ("channels.file", "precoders.file"):
        value = settings.value(key)
        names = value.values() if isinstance(value, dict) else filter(None, [value])
        yield from ((key, name) for name in names)


def _may_be(path: Path, name: str) -> bool:
    """Whether a name can lead to the path. Results do not store the folder that it starts from."""
    if PurePath(name).is_absolute():
        return Path(name).resolve() == path.resolve()
    parts = tuple(part for part in PurePath(name).parts if part != "..")
    return any(each.parts[-len(parts) :] == parts for each in (path.absolute(), path.resolve()))


def _is_ours(path: Path) -> bool:
    """Whether a file is one of our exports, or by its name a picture."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        with path.open("rb") as file:
            return file.read(max(map(len, _TABLE_HEADS))).startswith(_TABLE_HEADS)
    try:
        if suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                names = {name.removesuffix(".npy") for name in archive.namelist()}
        elif suffix == ".mat":
            names = {name for name, _, _ in scipy.io.whosmat(path)}
        else:
            return True
    except Exception:  # these readers raise many kinds for a file of another format
        return False
    return any(each <= names for each in _VARIABLES)
