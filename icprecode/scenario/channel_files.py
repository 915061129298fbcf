"""Channels from a file: named links, a cell or struct array, a block matrix or an N-D array."""

from collections.abc import Sequence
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
from icprecode.model.network import Network
from icprecode.scenario.keys import CHANNEL_AXES, ScenarioKeys
from icprecode.scenario.links import link_grid
from icprecode.scenario.users import for_each, stated_network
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
            sizes, arrays = (
                (len(grid), len(grid[0])),
                named_arrays(chain(*grid), axes, select, _MATRIX),
            )
        else:
            sizes, arrays = _unnamed(source, axes, keys)
        if sizes:
            links, layout = _separate(arrays, sizes, section.realizations), ""
        elif set(_USERS) & set(arrays[0].axes):
            links, layout = _indexed(arrays[0], section.realizations), ""
        else:
            links, layout = _block(arrays[0], keys), ", split into blocks"
    shown = arrays[min(1, len(arrays) - 1)].reading + (
        f" for the link {'H12' if len(links[0]) > 1 else 'H21'}" if len(arrays) > 1 else ""
    )
    users = counted(len(links), "user")
    if len(links) != len(links[0]):
        users = f"{counted(len(links), 'receiver')}, {counted(len(links[0]), 'transmitter')}"
    counts = f"{users}, {counted(len(links[0][0]), 'realization')}"
    return links, f"{shown}{layout}; {counts}"


def _unnamed(
    source: Value, axes: Sequence[str] | None, keys: ScenarioKeys
) -> tuple[tuple[int, ...], list[Labelled]]:
    select, name = keys.channels.select or {}, keys.channels.variable or "H"
    if isinstance(source, Variables):
        source = only_variable(source, "H", ["channel_axes"])
    if isinstance(source, Cell):
        square = keys.network is None and len(source.shape) > 2
        fits = lambda n: not square or n["receiver"] == n["transmitter"]  # noqa: E731
        return split_cell(source, axes, select, _MATRIX, _USERS, fits)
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


def _separate(links: list[Labelled], sizes: tuple[int, ...], realizations: int | None) -> Channels:
    limits.check(max(sizes), limits.USERS, "users")
    for link in links:
        _take_first(link, realizations)
    check_sizes(links, _MOST)
    return [[links[sizes[1] * j + i].load(_LINK) for i in range(sizes[1])] for j in range(sizes[0])]


def _indexed(array: Labelled, realizations: int | None) -> Channels:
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
            f"{array.name}: expected {sum(rx)}x{sum(tx)} from the antennas of "
            f"{counted(len(rx), 'receiver')} and {counted(len(tx), 'transmitter')}, "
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
    rx, tx, network = keys.antennas.rx, keys.antennas.tx, stated_network(keys)
    rows, columns = array.size("rx"), array.size("tx")
    if keys.network == "downlink" or (network and network.shape[1] == 1):
        tx = tx or columns
    if keys.network == "uplink" or (network and network.shape[0] == 1):
        rx = rx or rows
    if rx is None or tx is None:
        raise InputError(
            f"{array.description}; to split it into links, add `antennas: {{tx: ..., rx: ...}}`"
        )
    receivers, transmitters = (
        len(count) if isinstance(count, tuple) else max(1, size // count)
        for count, size in ((rx, rows), (tx, columns))
    )
    # Further rows are further realizations if those are asked for, and else further receivers.
    one_sided = 1 in (receivers, transmitters) and not keys.channels.realizations
    if keys.network or not one_sided:
        users = receivers if keys.network == "downlink" else transmitters
        receivers, transmitters = (network or Network.named(str(keys.network), users)).shape
    limits.check(max(receivers, transmitters), limits.USERS, "users")
    sides = for_each(rx, receivers, "receiver"), for_each(tx, transmitters, "transmitter")
    limits.check(max(map(max, sides)), limits.ANTENNAS, "antennas")
    return sides
