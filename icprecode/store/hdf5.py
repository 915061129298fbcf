"""One HDF5 result file or part. docs/result-file.md describes the format."""

import errno
import hashlib
import io
import json
import time
from pathlib import Path
from typing import Any

import h5py

from icprecode.errors import InputError
from icprecode.formats.text_files import HDF5_MARK, WAITS_FOR_SIZE, is_cut_short
from icprecode.scenario.settings import Settings
from icprecode.store.contents import Contents
from icprecode.store.datasets import from_stored, read_group, storable, write_group
from icprecode.store.layout import Group, from_groups, to_groups
from icprecode.store.migration import add_later_keys, from_version_1, mend_before_0_4
from icprecode.store.packed import Arrays, StoredCase, Texts, pack, unpack
from icprecode.store.record import Record
from icprecode.version import __version__

FORMAT = "icprecode"
FORMAT_VERSION = 2
_PACKED_VERSION = 3  # of parts, so that a release that cannot unpack them asks for a newer one
_REQUEST_VERSION = 4  # of the parts that also hold the request of a forced run
_PACKED = "packed"
_BEFORE_0_4 = ("0.1.", "0.2.", "0.3.")
_TEXTS = ("scenario", "definition", "case")  # the attributes of a record, in JSON


def encode(contents: Contents, packed: bool = False) -> bytes:
    """The file's bytes. HDF5 never meets the disk, so a full one cannot upset it."""
    replaces = contents.replaces
    is_request = replaces is not None
    contents = (contents if is_request else contents.in_use()).ordered()
    buffer = io.BytesIO()
    digest = hashlib.sha256()

    def checked(record: Record) -> tuple[StoredCase, dict[str, Group]]:
        groups = {name: storable(group) for name, group in to_groups(record).items()}
        arrays = {name: {key: x.values for key, x in g.items()} for name, g in groups.items()}
        case = _texts(record, None if is_request else arrays), arrays
        _add_to_checksum(digest, case)
        return case, groups

    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        if contents.swept or not contents.records:
            file.attrs["sweep"] = json.dumps({"keys": contents.swept, "common": contents.common})
            digest.update(file.attrs["sweep"].encode())
        if replaces is not None:
            file.attrs["replaces"] = json.dumps(sorted(replaces))
            digest.update(file.attrs["replaces"].encode())
        cases = map(checked, contents.records.values())
        if packed:
            pack(file.create_group(_PACKED), (case for case, _ in cases))
        else:
            parent = file.create_group("cases", track_order=True) if "sweep" in file.attrs else None
            for number, ((texts, _), groups) in enumerate(cases, 1):
                target = file if parent is None else parent.create_group(str(number))
                for name, group in groups.items():
                    write_group(target.create_group(name), group)
                target.attrs.update(texts)
        of_parts = _REQUEST_VERSION if is_request else _PACKED_VERSION
        file.attrs.update(
            format=FORMAT,
            format_version=of_parts if packed else FORMAT_VERSION,
            package_version=__version__,
            checksum=digest.hexdigest(),
        )
    return buffer.getvalue()


def read_file(path: Path) -> Contents:
    """Raises FileNotFoundError if there is none, and InputError if it cannot be trusted."""
    for seconds in (*WAITS_FOR_SIZE, 0):
        data = _bytes_of(path)
        try:
            with h5py.File(io.BytesIO(data), "r") as file:
                return _decode(file)
        except InputError as error:
            cause = str(error)
        except Exception:  # damage makes h5py raise nearly anything
            cause = "is damaged, or is not an HDF5 file"
        if not is_cut_short(data, len(data)):
            break
        time.sleep(seconds)
    raise InputError(f"{path} {cause}. It was left as it is; move it away or name another file")


def _bytes_of(path: Path) -> bytes:
    # The bytes come first, so that a fault of the disk is never taken for damage in the file. One
    # open file serves the whole read, so a rename over it does no harm, and needs no lock.
    try:
        data = path.read_bytes()
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        raise OSError(error.errno, f"cannot read {path}: {error.strerror}; try again") from None
    if path.suffix.lower() in (".yaml", ".yml") and not data.startswith(HDF5_MARK):
        raise InputError(
            f"{path} is a scenario, and this command takes its result file, "
            f"such as results/{path.stem}.h5"
        )
    return data


def _decode(file: h5py.File) -> Contents:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError("is not an icprecode result file")
    version = int(file.attrs["format_version"])
    packed = _PACKED in file
    of_parts = _REQUEST_VERSION if "replaces" in file.attrs else _PACKED_VERSION
    newest = of_parts if packed else FORMAT_VERSION
    if version > newest:
        raise InputError(
            f"has format version {version}, newer than the {newest} that icprecode "
            f"{__version__} reads, so it needs a newer icprecode"
        )
    digest = hashlib.sha256()
    swept = "sweep" in file.attrs
    sweep: dict[str, Any] = {"keys": (), "common": {}}
    if swept:
        digest.update(file.attrs["sweep"].encode())
        sweep = json.loads(file.attrs["sweep"])
    replaces = None
    if "replaces" in file.attrs:
        digest.update(file.attrs["replaces"].encode())
        replaces = frozenset(json.loads(file.attrs["replaces"]))
    if packed:
        stored = unpack(file[_PACKED])
    elif swept:
        cases = file["cases"]
        stored = [_read_case(cases[name]) for name in sorted(cases, key=int)]
    else:
        stored = [_read_case(file)]
    for case in stored:
        _add_to_checksum(digest, case)
    if digest.hexdigest() != file.attrs["checksum"] or ((swept or packed) and len(file) > 1):
        raise InputError("is damaged, or was edited: its checksum is wrong")
    records = [_to_record(texts, arrays) for texts, arrays in stored]
    if version == 1:
        from_version_1(records[0])
    if str(file.attrs.get("package_version")).startswith(_BEFORE_0_4):
        for record in records:
            mend_before_0_4(record)
    contents = Contents.of(*records, swept=tuple(map(tuple, sweep["keys"])), common=sweep["common"])
    contents.replaces = replaces
    add_later_keys(contents)
    return contents


def _read_case(source: h5py.Group) -> StoredCase:
    texts = {name: source.attrs[name] for name in _TEXTS if name in source.attrs}
    return texts, {name: read_group(group) for name, group in source.items()}


def _to_record(texts: Texts, arrays: Arrays) -> Record:
    values = {name: json.loads(text) for name, text in texts.items()}
    record = Record(Settings(values.pop("scenario")), channels=[], **values)
    from_groups(record, {name: from_stored(group) for name, group in arrays.items()})
    return record


def _texts(record: Record, arrays: Arrays | None) -> Texts:
    """The scenario lists the designs and SNRs of the `arrays`, or without them those asked for."""
    scenario = record.settings.document
    if arrays is not None:
        grids = [group["snr_db"] for group in arrays.values() if "snr_db" in group]
        snr_db = sorted({x for grid in grids for x in grid.tolist()})
        scenario = scenario | {"designs": record.designs, "snr_db": snr_db}
    values = scenario, record.definition, record.case
    return {name: json.dumps(value) for name, value in zip(_TEXTS, values) if value}


def _add_to_checksum(digest: "hashlib._Hash", case: StoredCase) -> None:
    texts, arrays = case
    digest.update("".join(texts.values()).encode())
    for group in sorted(arrays):
        for name, values in sorted(arrays[group].items()):
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(values.tobytes())
