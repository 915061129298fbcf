"""One HDF5 result file or part. docs/result-file.md describes the format."""

import errno
import hashlib
import io
import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from icprecode.errors import InputError
from icprecode.formats.text_files import HDF5_MARK, WAITS_FOR_SIZE, is_cut_short
from icprecode.scenario.settings import Settings
from icprecode.store.contents import Contents
from icprecode.store.datasets import from_stored, read_group, storable, write_group
from icprecode.store.layout import Group, from_groups, to_groups
from icprecode.store.migration import (
    add_later_keys,
    from_version_1,
    mend_before_0_4,
    mend_before_0_5,
)
from icprecode.store.packed import Arrays, StoredCase, Texts, pack, unpack
from icprecode.store.record import Record
from icprecode.store.revision_sums import add_components
from icprecode.version import __version__

FORMAT = "icprecode"
FORMAT_VERSION = 2
_PACKED_VERSION = 3  # of parts, so that a release that cannot unpack them asks for a newer one
_REQUEST_VERSION = 4  # of the parts that also hold the request of a forced run
_SETS_VERSION = 5  # of files and parts that need any of the `_OF_SETS`
_PACKED = "packed"
_SETS = "sets"
_WRONG_CHECKSUM = "is damaged, or was edited: its checksum is wrong"
# Attributes: the name of a set, its cases with early results, and those with silent streams.
_OF_SETS = ("set", "early", "silent")
_BEFORE_0_4 = ("0.1.", "0.2.", "0.3.")
_BEFORE_0_5 = (*_BEFORE_0_4, "0.4.")
_HEADS = ("sweep", "replaces", *_OF_SETS)  # the attributes of a set, in JSON
_TEXTS = ("scenario", "definition", "case")  # the attributes of a record, in JSON


def encode(contents: Contents, packed: bool = False) -> bytes:
    """The file's bytes. HDF5 never meets the disk, so a full one cannot upset it."""
    replaces = contents.replaces
    contents = (contents.in_use() if replaces is None else contents).ordered()
    buffer = io.BytesIO()
    digest = hashlib.sha256()
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        for number, (name, of_set) in enumerate((contents.sets or {"": contents}).items(), 1):
            target = file if number == 1 else file.create_group(f"{_SETS}/{number}")
            _write_set(target, name, replace(of_set, replaces=replaces), packed, digest)
        file.attrs.update(
            format=FORMAT,
            format_version=_needed_version(file),
            package_version=__version__,
            checksum=digest.hexdigest(),
        )
    return buffer.getvalue()


def _write_set(
    target: h5py.Group, name: str, contents: Contents, packed: bool, digest: "hashlib._Hash"
) -> None:
    heads: dict[str, Any] = {}
    if contents.swept or not contents.records:
        heads["sweep"] = {"keys": contents.swept, "common": contents.common.get(name, {})}
    if contents.replaces is not None:
        heads["replaces"] = sorted(contents.replaces)
    if name:
        heads["set"] = name
    early = [n for n, record in enumerate(contents.records.values(), 1) if record.has_early_results]
    if early:
        heads["early"] = early
    silent = [
        number
        for number, record in enumerate(contents.records.values(), 1)
        if any(point.sent_bits is not None for point in record.errors.values())
    ]
    if silent:  # a release before 0.5 would miscount their frames
        heads["silent"] = silent
    for head, value in heads.items():
        target.attrs[head] = json.dumps(value)
        digest.update(target.attrs[head].encode())

    def checked(record: Record) -> tuple[StoredCase, dict[str, Group]]:
        groups = {name: storable(group) for name, group in to_groups(record).items()}
        arrays = {name: {key: x.values for key, x in g.items()} for name, g in groups.items()}
        case = _texts(record, arrays if contents.replaces is None else None), arrays
        _add_to_checksum(digest, case)
        return case, groups

    cases = map(checked, contents.records.values())
    if packed:
        pack(target.create_group(_PACKED), (case for case, _ in cases))
        return
    parent = target.create_group("cases", track_order=True) if "sweep" in heads else None
    for number, ((texts, _), groups) in enumerate(cases, 1):
        of_case = target if parent is None else parent.create_group(str(number))
        for group_name, group in groups.items():
            write_group(of_case.create_group(group_name), group)
        of_case.attrs.update(texts)


def _needed_version(file: h5py.File) -> int:
    """The oldest format that has all that the file holds."""
    if _SETS in file or any(name in file.attrs for name in _OF_SETS):
        return _SETS_VERSION
    if _PACKED not in file:
        return FORMAT_VERSION
    return _REQUEST_VERSION if "replaces" in file.attrs else _PACKED_VERSION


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
    newest = _needed_version(file)
    if version > newest:
        raise InputError(
            f"has format version {version}, newer than the {newest} that icprecode "
            f"{__version__} reads, so it needs a newer icprecode"
        )
    further = file.get(_SETS, {})
    sources = [file, *(further[number] for number in sorted(further, key=int))]
    digest = hashlib.sha256()
    stored = [_read_set(source, digest) for source in sources]
    if digest.hexdigest() != file.attrs["checksum"]:
        raise InputError(_WRONG_CHECKSUM)
    contents = Contents({})
    for heads, cases in stored:
        name = heads.get("set", "")
        if "sweep" in heads:
            contents.swept = tuple(map(tuple, heads["sweep"]["keys"]))
            contents.common[name] = heads["sweep"]["common"]
        if "replaces" in heads:
            contents.replaces = frozenset(heads["replaces"])
        for number, (texts, arrays) in enumerate(cases, 1):
            record = _to_record(texts, arrays, name)
            record.has_early_results = number in heads.get("early", ())
            if version == 1:
                from_version_1(record)
            if str(file.attrs.get("package_version")).startswith(_BEFORE_0_4):
                mend_before_0_4(record)
            add_components(record)
            contents.records[record.identity] = record
    if str(file.attrs.get("package_version")).startswith(_BEFORE_0_5):
        add_later_keys(contents)
        mend_before_0_5(contents)
    return contents


def _read_set(
    source: h5py.Group, digest: "hashlib._Hash"
) -> tuple[dict[str, Any], list[StoredCase]]:
    """The values of the `_HEADS` that a set has, and its cases."""
    heads = {name: source.attrs[name] for name in _HEADS if name in source.attrs}
    digest.update("".join(heads.values()).encode())
    if _PACKED in source:
        cases = unpack(source[_PACKED])
    elif "sweep" in heads:
        cases = [_read_case(source["cases"][name]) for name in sorted(source["cases"], key=int)]
    else:
        cases = [_read_case(source)]
    if (_PACKED in source or "sweep" in heads) and len(set(source) - {_SETS}) > 1:
        raise InputError(_WRONG_CHECKSUM)
    for case in cases:
        _add_to_checksum(digest, case)
    return {name: json.loads(text) for name, text in heads.items()}, cases


def _read_case(source: h5py.Group) -> StoredCase:
    texts = {name: source.attrs[name] for name in _TEXTS if name in source.attrs}
    return texts, {name: read_group(group) for name, group in source.items() if name != _SETS}


def _to_record(texts: Texts, arrays: Arrays, precoder_set: str) -> Record:
    values = {name: json.loads(text) for name, text in texts.items()}
    record = Record(Settings(values.pop("scenario"), precoder_set), channels=[], **values)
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
