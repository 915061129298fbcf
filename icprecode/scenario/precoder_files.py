"""Precoders from a file: named matrices, a cell array, a block matrix, an N-D array or a result."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.axes import Labelled, check_sizes, only_variable, stored_axes
from icprecode.formats.matrix_files import open_matrices
from icprecode.formats.variables import Array, Cell, Value, Variables, as_array
from icprecode.model.system import Precoders
from icprecode.scenario.keys import PRECODER_AXES, PrecoderKeys
from icprecode.spellings.messages import listing, shape_text

_STACK = ("realization", "tx", "stream")
_SIDE = limits.USERS * limits.ANTENNAS
_MOST = {"realization": limits.REALIZATIONS, "tx": _SIDE, "stream": _SIDE, "user": limits.USERS}


def read_precoders(
    path: Path,
    section: PrecoderKeys,
    tx: Sequence[int],
    streams: Sequence[int],
    realizations: int | None,
) -> Precoders:
    """An array (realizations, rows, columns) for each user, cut to the first `realizations`."""
    users = len(tx)
    with open_matrices(path, section.variable, "G") as source:
        axes = section.axes or stored_axes(source, "precoder_axes", PRECODER_AXES)
        arrays = [
            Labelled(each, axes, ("tx", "stream"), "tx, stream, user, realization")
            for each in _arrays(source, users)
        ]
        picks = {"realization": slice(realizations)}
        for axis, wanted in (("design", section.design), ("snr_db", section.snr_db)):
            picks[axis] = _pick(source, axis, wanted, arrays)
        for each in arrays:
            each.picks = picks
        check_sizes(arrays, _MOST)
        if len(arrays) == users:
            return [each.load(_STACK) for each in arrays]
        (array,) = arrays
        if "user" not in array.axes:
            return _split_block(array, tx, streams)
        if array.size("user") != users:
            raise InputError(
                f"{array.description}: expected {users} users, found {array.size('user')}; "
                "check the order of `axes`"
            )
        return list(array.load(("user", *_STACK)))


def _arrays(source: Value, users: int) -> list[Array]:
    """One array for each user, or one for all."""
    if isinstance(source, Variables):
        if named := source.matching(re.compile("G[0-9]+").fullmatch):
            expected = [f"G{user + 1}" for user in range(users)]
            if set(named) != set(expected):
                raise InputError(
                    f"expected {listing(expected)}, one for each user, found {listing(named)}"
                )
            return [named[name] for name in expected]
        source = only_variable(source, "G", ["precoder_axes", "design", "snr_db"])
    if not isinstance(source, Cell):
        return [as_array(source, "G")]
    if source.shape not in ((1, users), (users, 1)):
        raise InputError(
            f"{source.name}: expected a 1x{users} cell array, found {shape_text(source.shape)}"
        )
    return [as_array(item, source.name) for item in source.items()]


def _pick(source: Value, axis: str, wanted: str | float | None, arrays: list[Labelled]) -> slice:
    """The one design or SNR to take."""
    count = max(each.size(axis) for each in arrays)
    if wanted is None and count == 1:
        return slice(1)
    if not isinstance(source, Variables) or axis not in source.openers:
        raise InputError(f"has no variable {axis} to tell which precoders are which")
    labels = _labels(source, axis)
    if any(each.size(axis) != len(labels) for each in arrays):
        raise InputError(f"{axis} has {len(labels)} values, which the precoders' shapes do not fit")
    held = listing((f"{x:.12g}" if isinstance(x, float) else x for x in labels), 50)
    if wanted is None:
        raise InputError(f"holds several of {axis}: {held}; pick one with `precoders.{axis}`")
    if wanted not in labels:
        raise InputError(f"has no {axis} {wanted}; set `precoders.{axis}` to one of {held}")
    return slice(labels.index(wanted), labels.index(wanted) + 1)


def _labels(source: Variables, axis: str) -> list[str | float]:
    if axis == "design":
        return list(source.texts(axis))
    values = Labelled(as_array(source.get(axis), axis), ("row", "column"), (), "")
    limits.check(values.entries, 100 * limits.GRID_POINTS, "values of snr_db")
    return [round(float(x), 9) for x in values.load(("row", "column")).real.ravel()]


def _split_block(array: Labelled, tx: Sequence[int], streams: Sequence[int]) -> Precoders:
    data = array.load(_STACK)
    shape = data.shape[1:]
    row_cuts, column_cuts = np.cumsum(tx)[:-1], np.cumsum(streams)[:-1]
    if shape == (sum(tx), sum(streams)):
        bands = [np.split(band, column_cuts, axis=2) for band in np.split(data, row_cuts, axis=1)]
        if any(g.any() for j, band in enumerate(bands) for i, g in enumerate(band) if i != j):
            raise InputError(f"{array.name}: expected zeros outside the users' diagonal blocks")
        return [band[user] for user, band in enumerate(bands)]
    if shape == (sum(tx), max(streams)):
        return np.split(data, row_cuts, axis=1)
    if shape == (max(tx), sum(streams)):
        return np.split(data, column_cuts, axis=2)
    raise InputError(
        f"{array.name}: expected {sum(tx)}x{max(streams)} ([G1; G2]), {max(tx)}x{sum(streams)} "
        f"([G1, G2]) or {sum(tx)}x{sum(streams)} (block diagonal), found {shape_text(shape)}; "
        "check `streams:`"
    )
