"""Other views of an array that is not yet in memory: axes split or joined, and entries picked."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from icprecode import limits
from icprecode.formats.variables import Array, Index

_EVERYTHING = slice(None)


def split(array: Array, stored: Sequence[Sequence[str]], sizes: Mapping[str, int]) -> Array:
    """The array with an axis for each name. A stored axis of several names is read whole."""
    names = [name for axis in stored for name in axis]
    # In memory the last axis changes fastest.
    in_memory = [name for axis in stored for name in reversed(axis)]

    def load(index: Index) -> np.ndarray:
        wanted = dict(zip(names, index))
        early = {axis[0]: wanted.pop(axis[0]) for axis in stored if len(axis) == 1}
        shape = [len(range(sizes[name])[early.get(name, _EVERYTHING)]) for name in in_memory]
        limits.check(math.prod(shape), limits.ENTRIES, f"entries in {array.name}")
        data = _read(array, [early.get(axis[0], _EVERYTHING) for axis in stored])
        data = np.reshape(data, shape).transpose([in_memory.index(name) for name in names])
        return data[tuple(wanted.get(name, _EVERYTHING) for name in names)]

    return Array(array.name, tuple(sizes.values()), load)


def joined(array: Array, sizes: Sequence[int], groups: Sequence[Sequence[int]]) -> Array:
    """The array with one axis for each group of its axes, of which the first changes fastest.

    The array's axes have these `sizes`. Those of a group of several are read whole.
    """

    def load(index: Index) -> np.ndarray:
        early = {group[0]: part for group, part in zip(groups, index) if len(group) == 1}
        parts = [early.get(axis, _EVERYTHING) for axis in range(len(sizes))]
        shape = [len(range(size)[part]) for size, part in zip(sizes, parts)]
        limits.check(math.prod(shape), limits.ENTRIES, f"entries in {array.name}")
        data = np.reshape(_read(array, parts), shape)
        data = data.transpose([axis for group in groups for axis in reversed(group)])
        data = data.reshape([math.prod(shape[axis] for axis in group) for group in groups])
        return data[tuple(p if len(group) > 1 else _EVERYTHING for group, p in zip(groups, index))]

    return Array(array.name, tuple(math.prod(sizes[a] for a in group) for group in groups), load)


def picked(array: Array, picks: Sequence[Sequence[int]]) -> np.ndarray:
    """The entries with these indices along each axis.

    A list is read as the range that spans it. Where that would be too large, it is read in halves.
    """
    spans = [each if isinstance(each, range) else range(min(each), max(each) + 1) for each in picks]
    listed = [axis for axis, each in enumerate(picks) if not isinstance(each, range)]
    sparse = [axis for axis in listed if len(picks[axis]) < len(spans[axis])]
    if sparse and math.prod(map(len, spans)) > limits.ENTRIES:
        axis = sparse[0]
        middle = len(picks[axis]) // 2
        halves = picks[axis][:middle], picks[axis][middle:]
        parts = [picked(array, [*picks[:axis], half, *picks[axis + 1 :]]) for half in halves]
        return np.concatenate(parts, axis=axis)
    data = _read(array, [slice(span.start, span.stop, span.step) for span in spans])
    data = np.reshape(data, list(map(len, spans)))
    for axis in listed:
        data = data.take(np.subtract(picks[axis], spans[axis].start), axis=axis)
    return data


def _read(array: Array, parts: Sequence[slice]) -> np.ndarray:
    """The array may lack the last of these axes, or have more, as long as they have one entry."""
    rank = len(array.shape)
    return np.asarray(array.load((*parts, *[_EVERYTHING] * rank)[:rank]))
