"""One HDF5 result file. docs/result-file.md describes the format."""

import errno
import hashlib
import io
import json
from pathlib import Path

import h5py
import numpy as np

from icprecode.errors import InputError
from icprecode.store.fields import CODES
from icprecode.store.layout import Group, from_groups, to_groups
from icprecode.store.results import Results
from icprecode.version import __version__

FORMAT = "icprecode"
FORMAT_VERSION = 1
_COMPRESS_ABOVE = 1 << 12


def encode(results: Results) -> bytes:
    """The file's bytes. HDF5 never meets the disk, so a full one cannot upset it."""
    groups = to_groups(results)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        arrays = {name: _write(file.create_group(name), group) for name, group in groups.items()}
        grids = [group["snr_db"] for group in arrays.values() if "snr_db" in group]
        held = {
            "designs": results.designs,
            "snr_db": sorted({x for g in grids for x in g.tolist()}),
        }
        texts = {
            "scenario": json.dumps(results.scenario | held),
            "definition": json.dumps(results.scopes_in_use()),
        }
        file.attrs.update(
            texts,
            format=FORMAT,
            format_version=FORMAT_VERSION,
            package_version=__version__,
            checksum=_checksum(texts, arrays),
        )
    return buffer.getvalue()


def read_file(path: Path) -> Results:
    """Raises FileNotFoundError if there is none, and InputError if it cannot be trusted."""
    # One open file serves the whole read, so a rename over it does no harm, and needs no lock.
    with path.open("rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                return _decode(file)
        except InputError as error:
            cause = str(error)
        except Exception as error:  # damage makes h5py raise nearly anything
            if isinstance(error, OSError) and error.errno == errno.ESTALE:
                raise
            cause = "is damaged, or is not an HDF5 file"
    raise InputError(f"{path} {cause}. It was left as it is; move it away or name another file")


def _decode(file: h5py.File) -> Results:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError("is not an icprecode result file")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"has format version {version}, newer than the {FORMAT_VERSION} that icprecode "
            f"{__version__} reads, so it needs a newer icprecode"
        )
    texts = {name: file.attrs[name] for name in ("scenario", "definition")}
    arrays = {name: {key: data[()] for key, data in group.items()} for name, group in file.items()}
    if _checksum(texts, arrays) != file.attrs["checksum"]:
        raise InputError("is damaged, or was edited: its checksum is wrong")
    for group in arrays.values():
        for name in list(group):
            if name.endswith("_real"):
                stem = name.removesuffix("_real")
                group[stem] = group.pop(name).astype(complex)
                group[stem].imag = group.pop(f"{stem}_imag")
            elif name in ("design", "detector"):
                group[name] = group[name].astype(str)
    results = Results(json.loads(texts["scenario"]), json.loads(texts["definition"]), [])
    from_groups(results, arrays)
    return results


def _write(target: h5py.Group, group: Group) -> dict[str, np.ndarray]:
    """Write a group with a scale on every axis; those that have none count from 1."""
    arrays: dict[str, np.ndarray] = {}
    axes: dict[str, tuple[str, ...]] = {}
    for name, variable in group.items():
        values = variable.values
        if values.dtype.kind == "c":  # Octave reads h5py's own complex type as zeros
            parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
        else:
            parts = {name: values.astype("S") if values.dtype.kind == "U" else values}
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


def _checksum(texts: dict[str, str], arrays: dict[str, dict[str, np.ndarray]]) -> str:
    digest = hashlib.sha256((texts["scenario"] + texts["definition"]).encode())
    for group in sorted(arrays):
        for name, values in sorted(arrays[group].items()):
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(values.tobytes())
    return digest.hexdigest()
