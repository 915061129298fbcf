"""One HDF5 result file. docs/result-file.md describes the format."""

import errno
import hashlib
import io
import json
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from icprecode.errors import InputError
from icprecode.formats.text_files import HDF5_MARK, WAITS_FOR_SIZE, is_cut_short
from icprecode.store.contents import Contents
from icprecode.store.fields import CODES
from icprecode.store.layout import Group, from_groups, to_groups
from icprecode.store.migration import from_version_1
from icprecode.store.record import Record
from icprecode.version import __version__

FORMAT = "icprecode"
FORMAT_VERSION = 2
_COMPRESS_ABOVE = 1 << 12
_TEXTS = ("scenario", "definition", "case")  # the attributes of a record, in JSON

Texts = dict[str, str]
Arrays = dict[str, dict[str, np.ndarray]]


def encode(contents: Contents) -> bytes:
    """The file's bytes. HDF5 never meets the disk, so a full one cannot upset it."""
    contents = contents.in_use().ordered()
    buffer, digest = io.BytesIO(), hashlib.sha256()
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        if contents.swept or not contents.records:
            file.attrs["sweep"] = json.dumps({"keys": contents.swept, "common": contents.common})
            digest.update(file.attrs["sweep"].encode())
            cases = file.create_group("cases", track_order=True)
        for number, record in enumerate(contents.records.values(), 1):
            target = cases.create_group(str(number)) if contents.swept else file
            _add_to_checksum(digest, *_write_record(target, record))
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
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
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"has format version {version}, newer than the {FORMAT_VERSION} that icprecode "
            f"{__version__} reads, so it needs a newer icprecode"
        )
    digest, sources = hashlib.sha256(), [file]
    sweep: dict[str, Any] = {"keys": (), "common": {}}
    if "sweep" in file.attrs:
        digest.update(file.attrs["sweep"].encode())
        sweep, cases = json.loads(file.attrs["sweep"]), file["cases"]
        sources = [cases[name] for name in sorted(cases, key=int)]
    stored = [_read_record(source) for source in sources]
    for texts, arrays in stored:
        _add_to_checksum(digest, texts, arrays)
    if digest.hexdigest() != file.attrs["checksum"] or ("sweep" in file.attrs and len(file) > 1):
        raise InputError("is damaged, or was edited: its checksum is wrong")
    records = [_to_record(texts, arrays) for texts, arrays in stored]
    if version == 1:
        from_version_1(records[0])
    return Contents.of(*records, swept=tuple(map(tuple, sweep["keys"])), common=sweep["common"])


def _read_record(source: h5py.Group) -> tuple[Texts, Arrays]:
    texts = {name: source.attrs[name] for name in _TEXTS if name in source.attrs}
    return texts, {name: {key: data[()] for key, data in g.items()} for name, g in source.items()}


def _to_record(texts: Texts, arrays: Arrays) -> Record:
    for group in arrays.values():
        for name in list(group):
            if name.endswith("_real"):
                stem = name.removesuffix("_real")
                group[stem] = group.pop(name).astype(complex)
                group[stem].imag = group.pop(f"{stem}_imag")
            elif name in ("design", "detector"):
                group[name] = np.char.decode(group[name], "utf-8")
    record = Record(channels=[], **{name: json.loads(text) for name, text in texts.items()})
    from_groups(record, arrays)
    return record


def _write_record(target: h5py.Group, record: Record) -> tuple[Texts, Arrays]:
    groups = to_groups(record)
    arrays = {name: _write(target.create_group(name), group) for name, group in groups.items()}
    grids = [group["snr_db"] for group in arrays.values() if "snr_db" in group]
    held = {"designs": record.designs, "snr_db": sorted({x for g in grids for x in g.tolist()})}
    values = record.scenario | held, record.definition, record.case
    texts = {name: json.dumps(value) for name, value in zip(_TEXTS, values) if value}
    target.attrs.update(texts)
    return texts, arrays


def _write(target: h5py.Group, group: Group) -> dict[str, np.ndarray]:
    """Write a group with a scale on every axis; those that have none count from 1."""
    arrays: dict[str, np.ndarray] = {}
    axes: dict[str, tuple[str, ...]] = {}
    for name, variable in group.items():
        values = variable.values
        if values.dtype.kind == "c":  # Octave reads h5py's own complex type as zeros
            parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
        else:
            parts = {name: np.char.encode(values, "utf-8") if values.dtype.kind == "U" else values}
        arrays |= parts
        axes |= dict.fromkeys(parts, variable.axes)
        for axis, size in zip(variable.axes, values.shape):
            if axis not in group:
                arrays[axis], axes[axis] = np.arange(size) + (axis != "iteration"), (axis,)

    datasets = {}
    for name, values in arrays.items():
        sparse = values.size > _COMPRESS_ABOVE and np.mean(values != values) > 0.2  # NaN
        datasets[name] = target.create_dataset(name, data=values, compression=1 if sparse else None)
        if axes[name] == (name,):
            datasets[name].make_scale(name)
        if values.dtype.kind == "S":  # Octave reads only fixed-length text; xarray decodes by this
            datasets[name].attrs["_Encoding"] = "utf-8"
        if name in CODES:
            datasets[name].attrs["flag_meanings"] = " ".join(CODES[name])
    for name, dataset in datasets.items():
        for dimension, axis in zip(dataset.dims, axes[name]):
            if axis != name:
                dimension.attach_scale(datasets[axis])
        dataset.attrs["axes"] = ",".join(axes[name])
    return arrays


def _add_to_checksum(digest: "hashlib._Hash", texts: Texts, arrays: Arrays) -> None:
    digest.update("".join(texts.values()).encode())
    for group in sorted(arrays):
        for name, values in sorted(arrays[group].items()):
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(values.tobytes())
