"""Channels from a file: named links, a cell or struct array, a block matrix or an N-D array."""

from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError, counted
from icprecode.formats.axes import Labelled, check_sizes, named_arrays, only_variable, stored_axes
from icprecode.formats.cells import split_cell
from icprecode.formats.matrix_files import open_matrices
from icprecode.formats.variables import Cell, Value, Variables, as_array
from icprecode.model.fading import Channels
from icprecode.scenario.keys import CHANNEL_AXES, ScenarioKeys
from icprecode.scenario.links import link_grid
from icprecode.scenario.users import for_each_user, stated_users
from icprecode.spellings.words import link_indices

_MATRIX, _USERS = ("rx", "tx"), ("receiver", "transmitter")
_LINK = ("realization", "rx", "tx")
_MOST = {"realization": limits.REALIZATIONS, "rx": limits.ANTENNAS, "tx": limits.ANTENNAS}
_MOST |= {"receiver": limits.USERS, "transmitter": limits.USERS}


def read_channels(path: Path, keys: ScenarioKeys) -> tuple[Channels, str]:
    """The links, each of shape (realizations, rx, tx), and how the file was understood."""
    section, select = keys.channels, keys.channels.select or {}
    with open_matrices(path, section.variable, "H") as (source, _):
        axes = section.axes or stored_axes(source, "channel_axes", CHANNEL_AXES)
        sizes: tuple[int, ...] = ()
        if isinstance(source, Variables) and (named := source.matching(link_indices)):
            grid = link_grid(named)
            sizes, arrays = (len(grid),), named_arrays(chain(*grid), axes, select, _MATRIX)
        else:
            sizes, arrays = _unnamed(source, axes, select, section.variable or "H")
        if sizes:
            links, layout = _separate(arrays, sizes[0], section.realizations), ""
        elif set(_USERS) & set(arrays[0].axes):
            links, layout = _indexed(arrays[0], section.realizations), ""
        else:
            links, layout = _block(arrays[0], keys), ", split into blocks"
    shown = arrays[min(1, len(arrays) - 1)].reading + (
        " for the link H12" if len(arrays) > 1 else ""
    )
    counts = f"{counted(len(links), 'user')}, {counted(len(links[0][0]), 'realization')}"
    return links, f"{shown}{layout}; {counts}"


def _unnamed(
    source: Value, axes: Sequence[str] | None, select: Mapping[str, str], name: str
) -> tuple[tuple[int, ...], list[Labelled]]:
    if isinstance(source, Variables):
        source = only_variable(source, "H", ["channel_axes"])
    if isinstance(source, Cell):
        sizes, arrays = split_cell(
            source, axes, select, _MATRIX, _USERS, lambda n: n["receiver"] == n["transmitter"]
        )
        if len(set(sizes)) > 1:
            raise InputError(f"select: leaves {sizes[0]} receivers and {sizes[1]} transmitters")
        return sizes, arrays
    array = as_array(source, name)
    example = (
        *_MATRIX,
        *(_USERS if len(array.shape) > 3 else ()),
        *(["realization"] if len(array.shape) != 4 else []),
    )
    return (), [Labelled(array, axes, _MATRIX, ", ".join(example), select)]


def _take_first(array: Labelled, realizations: int | None) -> None:
    if realizations:
        _check_enough(array.name, array.size("realization"), realizations)
        array.first = realizations


def _check_enough(name: str, found: int, realizations: int) -> None:
    if found < realizations:
        raise InputError(
            f"{name}: expected at least {realizations} realizations, found {found}; "
            "lower `realizations`"
        )


def _separate(links: list[Labelled], users: int, realizations: int | None) -> Channels:
    limits.check(users, limits.USERS, "users")
    for link in links:
        _take_first(link, realizations)
    check_sizes(links, _MOST)
    return [[links[users * j + i].load(_LINK) for i in range(users)] for j in range(users)]


def _indexed(array: Labelled, realizations: int | None) -> Channels:
    if array.size("receiver") != array.size("transmitter"):
        raise InputError(
            f"{array.description}: expected as many receivers as transmitters, found "
            f"{array.size('receiver')} and {array.size('transmitter')}; check the order of `axes`"
        )
    _take_first(array, realizations)
    check_sizes([array], _MOST)
    return [list(row) for row in array.load(("receiver", "transmitter", *_LINK))]


def _block(array: Labelled, keys: ScenarioKeys) -> Channels:
    rows, columns = array.size("rx"), array.size("tx")
    rx, tx = _block_antennas(array, keys)
    realizations = keys.channels.realizations
    stacked = (
        array.size("realization") == 1
        and "rx" not in array.picks
        and rows > sum(rx)
        and rows % sum(rx) == 0
    )
    if (rows != sum(rx) and not (stacked and realizations)) or columns != sum(tx):
        mend = "receive antennas go down and transmit antennas across"
        if stacked and columns == sum(tx):
            mend = f"if it is a stack of such matrices, set `realizations: {rows // sum(rx)}`"
        raise InputError(
            f"{array.name}: expected {sum(rx)}x{sum(tx)} from the antennas of {len(rx)} users, "
            f"found {rows}x{columns}; {mend}"
        )
    if stacked and realizations:
        _check_enough(array.name, rows // sum(rx), realizations)
        array.picks["rx"] = slice(realizations * sum(rx))
    else:
        _take_first(array, realizations)
    check_sizes([array], {"realization": limits.REALIZATIONS})
    data = array.load(_LINK).reshape(-1, sum(rx), sum(tx))
    bands = np.split(data, np.cumsum(rx)[:-1], axis=1)
    return [np.split(band, np.cumsum(tx)[:-1], axis=2) for band in bands]


def _block_antennas(array: Labelled, keys: ScenarioKeys) -> tuple[tuple[int, ...], tuple[int, ...]]:
    rx, tx, users = keys.antennas.rx, keys.antennas.tx, stated_users(keys)
    if users == 1:
        rx, tx = rx or array.size("rx"), tx or array.size("tx")
    if rx is None or tx is None:
        raise InputError(
            f"{array.description}; to split it into links, add `antennas: {{tx: ..., rx: ...}}`"
        )
    if users is None:
        assert isinstance(tx, int)  # a list would have told the number of users
        users = max(1, array.size("tx") // tx)
        limits.check(users, limits.USERS, "users")
    sides = for_each_user(rx, users), for_each_user(tx, users)
    limits.check(max(map(max, sides)), limits.ANTENNAS, "antennas")
    return sides
