"""The arrays of one HDF5 group, with their dimension scales.

A sweep has some forty small datasets for each case. This uses h5py's low-level calls, since the
high-level ones take several times as long for each.
"""

from collections import defaultdict
from functools import cache, lru_cache

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5p, h5r, h5s, h5t

from icprecode.store.layout import Group, Variable
from icprecode.store.outputs import ITEM_FIELDS

_COMPRESS_ABOVE = 1 << 12  # numbers
_SPARSE_SHARE = 0.2  # of NaN, above which an array is worth compressing
_KEPT_SHAPES = 256
_ATTRIBUTE_TYPES = {  # of those that are not text, as HDF5's specification of scales has them
    "DIMENSION_LIST": h5py.vlen_dtype(h5py.ref_dtype),
    "REFERENCE_LIST": np.dtype([("dataset", h5py.ref_dtype), ("dimension", "u4")], align=True),
}


def storable(group: Group) -> Group:
    """A group of real arrays and bytes, with a scale on every axis. Added scales count from 1."""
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
    """The arrays of a stored group, with complex numbers and text again."""
    group = dict(arrays)
    for name in arrays:
        if name.endswith("_real"):
            stem = name.removesuffix("_real")
            group[stem] = group.pop(name).astype(complex)
            group[stem].imag = group.pop(f"{stem}_imag")
        elif name in ("design", "detector", "constellation_names", "component"):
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
            _write_attribute(dataset, "_Encoding", "utf-8")
        if name in ITEM_FIELDS and ITEM_FIELDS[name].words:
            _write_attribute(dataset, "flag_meanings", " ".join(ITEM_FIELDS[name].words))
        _write_attribute(dataset, "axes", ",".join(variable.axes))
    _attach_scales(datasets, group)


def _attach_scales(datasets: dict[str, h5d.DatasetID], group: Group) -> None:
    """Each list is written once. HDF5's own call writes both anew for every axis it attaches."""
    references = {name: h5r.create(dataset, b".", h5r.OBJECT) for name, dataset in datasets.items()}
    attached = defaultdict(list)
    for name, variable in group.items():
        if variable.axes != (name,):
            scales = np.empty(len(variable.axes), object)
            for dimension, axis in enumerate(variable.axes):
                scales[dimension] = np.array([references[axis]], h5py.ref_dtype)
                attached[axis].append((references[name], dimension))
            _write_attribute(datasets[name], "DIMENSION_LIST", scales)
    for axis, places in attached.items():
        _write_attribute(datasets[axis], "REFERENCE_LIST", places)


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


def _write_attribute(dataset: h5d.DatasetID, name: str, value: object) -> None:
    dtype, in_file, in_memory = _attribute_types(name)
    values = np.asarray(value, dtype)
    h5a.create(dataset, name.encode(), in_file, _space(values.shape)).write(values, in_memory)


@cache
def _attribute_types(name: str) -> tuple[np.dtype, h5t.TypeID, h5t.TypeID]:
    dtype = _ATTRIBUTE_TYPES.get(name, h5py.string_dtype())
    return dtype, h5t.py_create(dtype, logical=True), h5t.py_create(dtype)


@cache
def _type(dtype: np.dtype) -> h5t.TypeID:
    return h5t.py_create(dtype, logical=True)


@lru_cache(_KEPT_SHAPES)
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape)


@cache
def _without_times() -> h5p.PropDCID:
    """HDF5 properties that store no time stamps, so that equal results give equal bytes."""
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    return properties
