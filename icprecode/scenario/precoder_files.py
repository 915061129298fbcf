"""Precoders from a file: named matrices, a cell array, a block matrix, an N-D array or a result."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.axes import Labelled, Layout, Sizes, check_sizes, only_variable, stored_axes
from icprecode.formats.cells import Users, named_arrays, split_cell
from icprecode.formats.matrix_files import open_matrices
from icprecode.formats.variables import Cell, Value, Variables, as_array
from icprecode.model.power import Precoders
from icprecode.scenario.keys import PRECODER_AXES, PrecoderKeys
from icprecode.spellings.messages import decibels, listing, shape_text

_LABELS = "bit_labels"
_MATRIX = ("tx", "stream")
_STACK = ("snr_db", "realization", "tx", "stream")
_SIDE = limits.USERS * limits.ANTENNAS
_MOST = {"realization": limits.REALIZATIONS, "tx": _SIDE, "stream": _SIDE, "user": limits.USERS}


def read_precoders(
    path: Path,
    section: PrecoderKeys,
    tx: Sequence[int],
    streams: Sequence[int],
    realizations: int | None,
) -> tuple[Precoders, np.ndarray | None, tuple[float, ...], str]:
    """Each user's array (SNR, realizations, rows, columns), any labels, the SNRs, and a note.

    The labels are a matrix (users, vectors) beside G1, G2, ..., with the same further axes.

    The arrays are cut to the first `realizations`. There are no SNR values where one set of
    precoders serves all, and otherwise NaN marks a point that the file lacks.
    """
    with open_matrices(path, section.variable, "G") as (source, beside):
        axes = section.axes or stored_axes(source, "precoder_axes", PRECODER_AXES)
        sides = {"tx": tx, "stream": streams, "user": [len(tx)]}
        known = {axis: counts[0] for axis, counts in sides.items() if len(set(counts)) == 1}
        arrays = _arrays(source, Layout(axes, _MATRIX, section.select or {}, known), len(tx))
        picks = {"design": _pick(beside, "design", section.design, arrays)}
        if not (curve := _curve(beside, section, arrays)):
            picks["snr_db"] = _pick(beside, "snr_db", (section.snr_db or (None,))[0], arrays)
        for each in arrays:
            each.picks, each.first = each.picks | picks, realizations
        check_sizes(arrays, _MOST)
        reading = arrays[0].reading + (" for user 1" if len(arrays) > 1 else "")
        reading += f"; for {decibels(curve)}" if curve else "; the same for every SNR"
        labels = None
        if _LABELS in beside.openers and section.bit_labels is not False:
            layout = Layout(axes, _MATRIX)
            table = Labelled(as_array(beside.get(_LABELS), _LABELS), layout, "tx, stream")
            table.picks, table.first = arrays[0].picks, realizations
            if not np.isnan(found := table.load(_STACK, gaps=True).real).all():
                labels, reading = found, f"{reading}; with chosen labels"
        return _for_each_user(arrays, tx, streams, gaps=bool(curve)), labels, curve, reading


def _for_each_user(
    arrays: list[Labelled], tx: Sequence[int], streams: Sequence[int], gaps: bool
) -> Precoders:
    array, users = arrays[0], len(tx)
    if len(arrays) == users and "user" not in array.axes:
        return [each.load(_STACK, gaps) for each in arrays]
    if "user" not in array.axes:
        return _split_block(array.name, array.load(_STACK, gaps), tx, streams)
    if array.size("user") != users:
        raise InputError(
            f"{array.description}: expected {users} users, found {array.size('user')}; "
            "check the order of `axes`"
        )
    return list(array.load(("user", *_STACK), gaps))


def _arrays(source: Value, layout: Layout, users: int) -> list[Labelled]:
    """One array for each user, or one for all."""
    if isinstance(source, Variables):
        if named := source.matching(re.compile("G[0-9]+").fullmatch):
            expected = [f"G{user + 1}" for user in range(users)]
            if set(named) != set(expected):
                raise InputError(
                    f"expected {listing(expected)}, one for each user, found {listing(named)}"
                )
            return named_arrays([named[name] for name in expected], layout)
        source = only_variable(source, "G", ["precoder_axes", "design", "snr_db", _LABELS])
    if not isinstance(source, Cell):
        return [Labelled(as_array(source, "G"), layout, "tx, stream, user, realization")]

    def fits(sizes: Sizes) -> bool:
        return "user" in sizes and (sizes["user"] == users or "user" in layout.select)

    sizes, arrays = split_cell(source, layout, Users(("user",), ("user",), fits, fits))
    if sizes not in ((), (users,)):
        raise InputError(
            f"{source.name}: expected {users} users, found {sizes[0]}; check `axes` and `select`"
        )
    return arrays


def _curve(source: Variables, section: PrecoderKeys, arrays: list[Labelled]) -> tuple[float, ...]:
    """The values along the axis snr_db, or none if one point of it is to serve every SNR."""
    count, stated = max(each.size("snr_db") for each in arrays), section.snr_db or ()
    # Precoders that are not scaled fit only the SNR that they were made for.
    bound = section.scale is False and "snr_db" in arrays[0].axes and "snr_db" in source.openers
    if len(stated) == 1 or (count == 1 and not stated and not bound):
        return ()
    if "snr_db" not in source.openers and not stated:
        raise InputError(
            f"has {count} points along snr_db, but no variable snr_db with their values; "
            "save one, or list them in `precoders.snr_db`"
        )
    values = tuple(map(float, _labels(source, "snr_db"))) if "snr_db" in source.openers else stated
    if stated and stated != values:
        raise InputError("has a variable snr_db with other values; remove `precoders.snr_db`")
    _check_labels("snr_db", values, arrays)
    return values


def _check_labels(axis: str, labels: Sequence[object], arrays: list[Labelled]) -> None:
    if any(each.size(axis) != len(labels) for each in arrays):
        raise InputError(f"{axis} has {len(labels)} values, which the precoders' shapes do not fit")
    if len(set(labels)) < len(labels):
        raise InputError(f"{axis} has a value twice, so it does not tell the precoders apart")


def _pick(
    source: Variables, axis: str, wanted: str | float | None, arrays: list[Labelled]
) -> slice:
    """The one design or SNR to take."""
    count = max(each.size(axis) for each in arrays)
    if wanted is None and count == 1:
        return slice(1)
    if axis not in source.openers:
        raise InputError(f"has no variable {axis} to tell which precoders are which")
    labels = _labels(source, axis)
    _check_labels(axis, labels, arrays)
    held = listing((f"{x:.12g}" if isinstance(x, float) else x for x in labels), 50)
    if wanted is None:
        raise InputError(f"holds several of {axis}: {held}; pick one with `precoders.{axis}`")
    if wanted not in labels:
        raise InputError(f"has no {axis} {wanted}; set `precoders.{axis}` to one of {held}")
    return slice(labels.index(wanted), labels.index(wanted) + 1)


def _labels(source: Variables, axis: str) -> list[str | float]:
    if axis == "design":
        return list(source.texts(axis))
    values = Labelled(as_array(source.get(axis), axis), Layout(("row", "column")))
    limits.check(values.entries, 100 * limits.GRID_POINTS, "values of snr_db")
    numbers = values.load(("row", "column")).real.ravel()
    # A 0.1 that was saved in single precision is still meant as 0.1.
    return [round(float(str(np.float32(x)) if np.float32(x) == x else x), 9) for x in numbers]


def _split_block(
    name: str, data: np.ndarray, tx: Sequence[int], streams: Sequence[int]
) -> Precoders:
    shape = data.shape[-2:]
    row_cuts, column_cuts = np.cumsum(tx)[:-1], np.cumsum(streams)[:-1]
    if shape == (sum(tx), sum(streams)):
        bands = [np.split(band, column_cuts, axis=-1) for band in np.split(data, row_cuts, axis=-2)]
        outside = (g for j, band in enumerate(bands) for i, g in enumerate(band) if i != j)
        if any(np.nan_to_num(g).any() for g in outside):
            raise InputError(f"{name}: expected zeros outside the users' diagonal blocks")
        return [band[user] for user, band in enumerate(bands)]
    if shape == (sum(tx), max(streams)):
        return np.split(data, row_cuts, axis=-2)
    if shape == (max(tx), sum(streams)):
        return np.split(data, column_cuts, axis=-1)
    raise InputError(
        f"{name}: expected {sum(tx)}x{max(streams)} ([G1; G2]), {max(tx)}x{sum(streams)} "
        f"([G1, G2]) or {sum(tx)}x{sum(streams)} (block diagonal), found {shape_text(shape)}; "
        "check `streams:`"
    )
