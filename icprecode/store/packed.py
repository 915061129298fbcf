"""The layout of a part: the arrays of all its cases, end to end in one dataset for each type.

HDF5 spends far longer on making a dataset than on filling it, so a part with a dataset for each
array would take a sweep of many cases too long to save. The dataset `index` is JSON. For each case
it has the texts, and the type and shape of each array, in the order in which they are stored.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import h5py
import numpy as np

from icprecode.store.datasets import read_group, write_array

Texts = dict[str, str]
Arrays = dict[str, dict[str, np.ndarray]]
StoredCase = tuple[Texts, Arrays]


def pack(target: h5py.Group, cases: Iterable[StoredCase]) -> None:
    pools: dict[str, list[np.ndarray]] = defaultdict(list)

    def placed(values: np.ndarray) -> tuple[str, tuple[int, ...]]:
        pools[values.dtype.str].append(values)
        return values.dtype.str, values.shape

    index = [
        (texts, {g: {name: placed(x) for name, x in group.items()} for g, group in arrays.items()})
        for texts, arrays in cases
    ]
    write_array(target, "index", np.frombuffer(json.dumps(index).encode(), np.uint8))
    for kind, pool in pools.items():
        write_array(target, kind, np.concatenate(pool, axis=None, dtype=kind))


def unpack(source: h5py.Group) -> list[StoredCase]:
    pools = read_group(source)
    used = Counter[str]()

    def taken(kind: str, shape: list[int]) -> np.ndarray:
        start = used[kind]
        used[kind] += math.prod(shape)
        return pools[kind][start : used[kind]].reshape(shape).copy()

    return [
        (texts, {g: {name: taken(*x) for name, x in group.items()} for g, group in places.items()})
        for texts, places in json.loads(pools["index"].tobytes())
    ]
