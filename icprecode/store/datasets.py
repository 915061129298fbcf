"""The arrays of one HDF5 group, with their dimension scales.

A sweep has some forty small datasets for each case. This uses h5py's low-level calls, since the
high-level ones take several times as long for each.
"""

from functools import cache, lru_cache

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5p, h5s, h5t

from icprecode.store.fields import CODES
from icprecode.store.layout import Group, Variable

_COMPRESS_ABOVE = 1 << 12  # numbers
_SPARSE_SHARE = 0.2  # of NaN, above which an array is worth compressing
_KEPT_SHAPES = 256


def storable(group: Group) -> Group:
    """With real arrays and bytes only, and a scale on every axis. Added scales count from 1."""
    stored: Group = {}
    for name, variable in group.items():
        values = variable.values
        if values.dtype.kind == "c":  # Octave reads h5py's own complex type as zeros
            stored[f"{name}_real"] = Variable(values.real, variable.axes)
            stored[f"{name}_imag"] = Variable(values.imag, variable.axes)
        elif values.dtype.kind == "U":  # Octave reads only fixed-length text
            stored[name] = Variable(np.char.encode(values, "utf-8"), variable.axes)
        else:
            stored[name] = variable
        for axis, size in zip(variable.axes, values.shape):
            if axis not in group:
                stored[axis] = Variable(np.arange(size) + (axis != "iteration"), (axis,))
    return stored


def from_stored(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With complex arrays and text again."""
    group = dict(arrays)
    for name in arrays:
        if name.endswith("_real"):
            stem = name.removesuffix("_real")
            group[stem] = group.pop(name).astype(complex)
            group[stem].imag = group.pop(f"{stem}_imag")
        elif name in ("design", "detector"):
            group[name] = np.char.decode(group[name], "utf-8")
    return group


def write_group(target: h5py.Group, group: Group) -> None:
    """Write a `storable` group."""
    datasets = {}
    for name, variable in group.items():
        datasets[name] = dataset = write_array(target, name, variable.values)
        if variable.axes == (name,):
            h5ds.set_scale(dataset, name.encode())
        if variable.values.dtype.kind == "S":  # xarray decodes by this
            _write_text(dataset, b"_Encoding", "utf-8")
        if name in CODES:
            _write_text(dataset, b"flag_meanings", " ".join(CODES[name]))
    for name, dataset in datasets.items():
        for dimension, axis in enumerate(group[name].axes):
            if axis != name:
                h5ds.attach_scale(dataset, datasets[axis], dimension)
        _write_text(dataset, b"axes", ",".join(group[name].axes))


def write_array(target: h5py.Group, name: str, values: np.ndarray) -> h5d.DatasetID:
    if values.size > _COMPRESS_ABOVE and np.mean(values != values) > _SPARSE_SHARE:
        return target.create_dataset(name, data=values, compression=1).id
    kind = _type(values.dtype)
    dataset = h5d.create(target.id, name.encode(), kind, _space(values.shape), _without_times())
    dataset.write(h5s.ALL, h5s.ALL, np.ascontiguousarray(values), kind)
    return dataset


def read_group(source: h5py.Group) -> dict[str, np.ndarray]:
    arrays = {}
    for name in source.id:
        dataset = h5d.open(source.id, name)
        arrays[name.decode()] = values = np.zeros(dataset.shape, dataset.dtype)
        dataset.read(h5s.ALL, h5s.ALL, values)
    return arrays


def _write_text(dataset: h5d.DatasetID, name: bytes, text: str) -> None:
    in_file, in_memory = _text_types()
    h5a.create(dataset, name, in_file, _space(())).write(np.array(text, object), in_memory)


@cache
def _text_types() -> tuple[h5t.TypeID, h5t.TypeID]:
    return h5t.py_create(h5py.string_dtype(), logical=True), h5t.py_create(h5py.string_dtype())


@cache
def _type(dtype: np.dtype) -> h5t.TypeID:
    return h5t.py_create(dtype, logical=True)


@lru_cache(_KEPT_SHAPES)
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape)


@cache
def _without_times() -> h5p.PropDCID:
    """So that equal results give equal bytes."""
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    return properties
