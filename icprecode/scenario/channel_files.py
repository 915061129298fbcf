"""Channels from a file: named links, a cell array, a block matrix or an N-D array."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.axes import Labelled, check_sizes, only_variable, stored_axes
from icprecode.formats.matrix_files import open_matrices
from icprecode.formats.variables import Array, Cell, Variables, as_array
from icprecode.model.system import Channels
from icprecode.scenario.keys import CHANNEL_AXES, ScenarioKeys
from icprecode.scenario.links import link_grid
from icprecode.scenario.users import for_each_user, stated_users
from icprecode.spellings.messages import shape_text
from icprecode.spellings.words import link_indices

_LINK = ("realization", "rx", "tx")
_MOST = {"realization": limits.REALIZATIONS, "rx": limits.ANTENNAS, "tx": limits.ANTENNAS}
_MOST |= {"receiver": limits.USERS, "transmitter": limits.USERS}


def read_channels(path: Path, keys: ScenarioKeys) -> Channels:
    """The links, each of shape (realizations, rx, tx)."""
    section = keys.channels
    with open_matrices(path, section.variable, "H") as (source, _):
        axes = section.axes or stored_axes(source, "channel_axes", CHANNEL_AXES)
        if isinstance(source, Variables):
            if named := source.matching(link_indices):
                return _separate(link_grid(named), axes, section.realizations)
            source = only_variable(source, "H", ["channel_axes"])
        if isinstance(source, Cell):
            return _separate(_cell_grid(source), axes, section.realizations)
        array = as_array(source, section.variable or "H")
        example = ", ".join(CHANNEL_AXES if len(array.shape) > 3 else ("rx", "tx", "realization"))
        if len(array.shape) == 4:
            example = example.removesuffix(", realization")
        labelled = Labelled(array, axes, ("rx", "tx"), example)
        if {"receiver", "transmitter"} & set(labelled.axes):
            return _indexed(labelled, section.realizations)
        return _block(labelled, keys)


def _take_first(array: Labelled, realizations: int | None) -> None:
    if realizations:
        _check_enough(array.name, array.size("realization"), realizations)
        array.picks["realization"] = slice(realizations)


def _check_enough(name: str, found: int, realizations: int) -> None:
    if found < realizations:
        raise InputError(
            f"{name}: expected at least {realizations} realizations, found {found}; "
            "lower `realizations`"
        )


def _cell_grid(cell: Cell) -> list[list[Array]]:
    users = cell.shape[0]
    if cell.shape != (users, users) or not users:
        shape = shape_text(cell.shape)
        raise InputError(f"{cell.name}: expected a K x K cell array H{{j,i}}, found {shape}")
    limits.check(users, limits.USERS, "users")
    items = cell.items()

    def link(j: int, i: int) -> Array:
        name = f"{cell.name}{{{j + 1},{i + 1}}}"
        return replace(as_array(items[j + users * i], name), name=name)

    return [[link(j, i) for i in range(users)] for j in range(users)]


def _separate(
    grid: list[list[Array]], axes: Sequence[str] | None, realizations: int | None
) -> Channels:
    links = [[Labelled(h, axes, ("rx", "tx"), "rx, tx, realization") for h in row] for row in grid]
    every = [link for row in links for link in row]
    for link in every:
        _take_first(link, realizations)
    check_sizes(every, _MOST)
    return [[link.load(_LINK) for link in row] for row in links]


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
    stacked = "realization" not in array.axes and rows > sum(rx) and rows % sum(rx) == 0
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
