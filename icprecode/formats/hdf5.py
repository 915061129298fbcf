"""HDF5: plain files, icprecode's results, and those of MATLAB -v7.3 and Octave (reversed axes)."""

import importlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.variables import (
    PRECODER_KEYS,
    SET_KEYS,
    Array,
    Cell,
    Entries,
    Index,
    Value,
    Variables,
    as_array,
    check_cell_size,
    compressed_entries,
    export_axes,
    from_parts,
)
from icprecode.spellings.messages import shown

_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}
_PART_NAMES = (("real", "imag"), ("r", "i"), ("re", "im"))
_READ_CLASSES = {"", "double", "single", "logical", "char", "cell", "struct"}
_READ_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


@contextmanager
def open_hdf5(path: Path, of_set: Mapping[str, str] | None) -> Iterator[Variables]:
    """`of_set` has the values of some scenario keys, which pick a set of a result file.
    With None, its first set serves.

    HDF5 raises BlockingIOError if another process has the file open for writing.
    """
    try:
        opened = h5py.File(path, "r")
    except OSError as error:
        if isinstance(error, BlockingIOError) or "lock" not in str(error).replace(str(path), ""):
            raise
        # The file system has no locks, or this process has the file open without them.
        opened = h5py.File(path, "r", locking=False)
    with opened as file:
        is_result = _label(file, "format") == "icprecode"
        if not is_result:
            yield _members(file)
        else:
            yield _result(file if of_set is None else _chosen_set(file, of_set))


def _chosen_set(file: h5py.File, wanted: Mapping[str, str]) -> h5py.Group:
    """The set of precoders that has the wanted keys. Of several, that of `rate` is meant."""
    sets = [file, *file.get("sets", {}).values()]
    keys = [SET_KEYS | json.loads(_label(each, "scenario") or "{}") for each in sets]
    fitting = [each for each, own in zip(sets, keys) if wanted.items() <= own.items()]
    meant = [each for each in fitting if "set" not in each.attrs] or fitting
    if len(meant) != 1:
        held = "; ".join(" and ".join(f"{key}: {own[key]}" for key in SET_KEYS) for own in keys)
        raise InputError(
            f"holds precoders for {held}; pick with `precoders.metric` and `precoders.receiver`"
        )
    return meant[0]


def _result(file: h5py.Group) -> Variables:
    """A result file, under the names that its export has."""
    scenario = json.loads(_label(file, "scenario") or "{}")
    openers: dict[str, Callable[[], Value]] = {**export_axes(bool(scenario.get("band")))}
    if "cases" in file:
        openers["case_keys"] = list
    openers |= {key: scenario[key].split for key in PRECODER_KEYS if key in scenario}
    openers |= {key: (SET_KEYS | scenario)[key].split for key in SET_KEYS}
    for name in ("channels", "rates"):
        if name in list(file):
            group = _member(file, name)
            if isinstance(group, Variables):
                openers |= group.openers
    return Variables(openers)


def _members(group: h5py.Group) -> Variables:
    limits.check(len(group), limits.VARIABLES, "variables")
    names = (name for name in group if not name.startswith("#"))  # MATLAB's own groups
    return Variables({name: partial(_member, group, name) for name in names})


def _member(group: h5py.Group, name: str, reverse: bool = False) -> Value:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"{name} is a link, and links are not followed; store the data itself")
    node = group[name]
    if isinstance(node, h5py.Group) and "OCTAVE_NEW_FORMAT" in node.attrs:
        if (
            isinstance(node.get("value", getlink=True), h5py.HardLink)
            and isinstance(node["value"], h5py.Group)
            and _member(node, "type") != ["scalar struct"]
        ):
            raise InputError(
                f"{name} is a cell array or the like from Octave's `save -hdf5`, which is not "
                "read; save it with save('-v7', ...)"
            )
        return _member(node, "value", reverse=True)
    return _value(node, (group.name if reverse else node.name).lstrip("/"), reverse)


def _value(node: h5py.HLObject, name: str, reverse: bool = False) -> Value:
    if "MATLAB_sparse" in node.attrs:
        return _sparse(node, name)
    matlab_class = _label(node, "MATLAB_class")
    if matlab_class not in _READ_CLASSES:
        # The numbers in an object's dataset are only handles to its contents.
        raise InputError(
            f"{name} is of the class {shown(matlab_class)} that cannot be read; "
            "save a numeric array or a cell array"
        )
    if isinstance(node, h5py.Group):
        return _members(node)
    if node.external or node.is_virtual:
        raise InputError(f"{name} is stored in another file, which is not read; store it here")
    limits.check(math.prod(node.chunks or ()), limits.ENTRIES, f"entries in a chunk of {name}")
    listing = h5py.check_ref_dtype(node.dtype) is h5py.Reference  # cells, or a struct array
    reverse = reverse or listing or bool(matlab_class)
    if node.shape is None or "MATLAB_empty" in node.attrs:
        return Array.whole(name, (0, 0), partial(np.zeros, (0, 0)))
    shape = node.shape[::-1] if reverse else node.shape
    if listing:
        check_cell_size(name, shape)
        return Cell(name, shape, partial(_cells, node, name))
    if matlab_class == "char" or h5py.check_string_dtype(node.dtype):
        return _text(node, name)
    parts = node.dtype.names or ()
    types = [node.dtype[part] for part in parts] or [node.dtype]
    if (parts and parts not in _PART_NAMES) or any(each.kind not in "biufc" for each in types):
        raise InputError(f"{name}: expected numbers, found the type {node.dtype}")

    def load(index: Index) -> np.ndarray:
        _load_filters(node, name)
        data = np.asarray(node[index[::-1] if reverse else index])
        data = from_parts(data[parts[0]], data[parts[1]]) if parts else data
        return data.T if reverse else data

    return Array(name, shape, load)


def _load_filters(node: h5py.Dataset, name: str) -> None:
    """Have hdf5plugin register the dataset's compression filters that h5py lacks."""
    if not node.chunks:
        return
    properties = node.id.get_create_plist()
    for code, _, _, label in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            words = _FILTERS.get(code) or label.decode("latin-1").partition(";")[0] or "unnamed"
            raise InputError(
                f"{name} is compressed with the HDF5 filter {shown(words)} (number {code}), which "
                "h5py lacks; run `pip install hdf5plugin`, or save it with gzip"
            )


def _sparse(node: h5py.Group, name: str) -> Array:
    """MATLAB stores compressed columns, and for a matrix of zeros only their starts."""
    starts = as_array(_member(node, "jc"), name)

    def numbers(part: str) -> np.ndarray:
        if part not in list(node):
            return np.zeros(0)
        array = as_array(_member(node, part), name)
        limits.check(math.prod(array.shape), limits.ENTRIES, f"entries in {name}")
        return array.load(()).ravel()

    def entries() -> Entries:
        return compressed_entries(*map(numbers, ("ir", "jc", "data")))

    shape = int(np.ravel(node.attrs["MATLAB_sparse"])[0]), math.prod(starts.shape) - 1
    return Array.sparse(name, shape, entries)


def _cells(node: h5py.Dataset, name: str) -> list[Value]:
    references = enumerate(node[...].ravel(), 1)
    return [_value(node.file[each], f"{name}{{{number}}}") for number, each in references]


def _text(node: h5py.Dataset, name: str) -> list[str]:
    limits.check(node.size * node.dtype.itemsize, limits.SCENARIO_BYTES, f"bytes of text in {name}")
    if h5py.check_string_dtype(node.dtype):
        return np.ravel(node.asstr()[()]).tolist()
    return ["".join(map(chr, row)) for row in np.atleast_2d(node[...].T)]


def _label(node: h5py.HLObject, attribute: str) -> str:
    value = node.attrs.get(attribute, "")
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
