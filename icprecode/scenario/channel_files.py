"""Channels from a file: named links, a cell or struct array, a block matrix or an N-D array."""

from collections.abc import Sequence
from itertools import chain, permutations

import numpy as np

from icprecode import limits
from icprecode.errors import InputError, counted
from icprecode.formats.axes import (
    Labelled,
    Layout,
    Sizes,
    check_sizes,
    numbered,
    only_variable,
    stored_axes,
)
from icprecode.formats.cells import Users, named_arrays, split_cell
from icprecode.formats.matrix_files import Paths, open_matrices
from icprecode.formats.variables import Cell, Value, Variables, as_array
from icprecode.model.fading import Links
from icprecode.model.network import Network
from icprecode.scenario.keys import CHANNEL_AXES, ScenarioKeys
from icprecode.scenario.links import link_grid
from icprecode.scenario.users import for_each, stated_network
from icprecode.spellings.messages import listing
from icprecode.spellings.words import link_indices

_MATRIX = ("rx", "tx")
_USERS = ("receiver", "transmitter")
_MOST = {"realization": limits.REALIZATIONS, "rx": limits.ANTENNAS, "tx": limits.ANTENNAS}
_MOST |= {"receiver": limits.USERS, "transmitter": limits.USERS}


def read_channels(
    path: Paths, keys: ScenarioKeys, variable: str | None
) -> tuple[Links, int | None, str]:
    """The links, each of shape (realizations, [subcarriers,] rx, tx), and how they were read.

    Between them stands the number of realizations that are times and subcarriers of one draw, or
    None if the file has no such axes. Several subcarriers are a band, unless `band` is false.
    """
    section = keys.channels
    with open_matrices(path, variable, "H") as (source, _):
        axes = numbered(section.axes) or stored_axes(source, "channel_axes", CHANNEL_AXES)
        layout = Layout(axes, _MATRIX, section.select or {}, _stated_sizes(keys))
        sizes, arrays = _arrays(source, layout, keys)
        is_band = keys.has_band if keys.states_band else arrays[0].size("subcarrier") > 1
        if is_band:
            _keep_subcarriers(arrays)
        # Cells over the antennas are those of one link, unless the scenario has several.
        is_one_link = set(_MATRIX) & set(arrays[0].along_cells) and not _states_links(keys)
        if sizes or is_one_link or set(_USERS) & set(arrays[0].axes):
            links = _links(arrays, sizes or (1, 1), section.realizations)
            how = ""
        else:
            links = _block(arrays[0], keys)
            how = ", split into blocks"
    shown = arrays[min(1, len(arrays) - 1)].reading
    if len(arrays) > 1:
        shown += f" for {'transmitter' if sizes[1] > 1 else 'receiver'} 2"
    users = counted(len(links), "user")
    if len(links) != len(links[0]):
        users = f"{counted(len(links), 'receiver')}, {counted(len(links[0]), 'transmitter')}"
    counts = f"{users}, {counted(len(links[0][0]), 'realization')}"
    if is_band:
        counts += f" of {counted(links[0][0].shape[1], 'subcarrier')}"
    return links, arrays[0].per_draw, f"{shown}{how}; {counts}"


def _keep_subcarriers(arrays: list[Labelled]) -> None:
    """Make the subcarriers of each array a band."""
    for array in arrays:
        if "subcarrier" not in array.axes:
            raise InputError(
                f"`band` needs an axis subcarrier, and this was read: {array.reading}; "
                "name that axis in channels.axes, or remove `band`"
            )
        array.is_band = True
    sizes = {array.size("subcarrier") for array in arrays}
    if len(sizes) > 1:
        raise InputError(f"the links differ in their subcarriers: {listing(sorted(sizes))}")
    limits.check(sizes.pop(), limits.SUBCARRIERS, "subcarriers")


def _link_axes(array: Labelled) -> tuple[str, ...]:
    return ("realization", "subcarrier", *_MATRIX) if array.is_band else ("realization", *_MATRIX)


def _states_links(keys: ScenarioKeys) -> bool:
    return bool(keys.users or keys.network or keys.antennas.rx or keys.antennas.tx)


def _stated_sizes(keys: ScenarioKeys) -> Sizes:
    network = stated_network(keys)
    sizes = dict(zip(_USERS, network.shape)) if network else {}
    sizes |= {"downlink": {"transmitter": 1}, "uplink": {"receiver": 1}}.get(str(keys.network), {})
    for side, counts in keys.antennas:
        if counts:
            distinct = set(np.ravel(counts).tolist())
            if len(distinct) == 1:
                sizes[side] = distinct.pop()
    return sizes


def _users(keys: ScenarioKeys, stated: Sizes) -> Users:
    """The axes of a file that run over the users.

    Only `network` can say that a row or a column of cells runs over users, and over whom.
    """
    shared = [axis for axis in _USERS if keys.network and stated.get(axis) == 1]

    def allowed(sizes: Sizes) -> bool:
        free = shared or isinstance(keys.network, dict)
        return bool(free) or sizes["receiver"] == sizes["transmitter"]

    def expected(sizes: Sizes) -> bool:
        if not sizes.keys() & _USERS:  # the matrices are blocks, which need their antennas
            one_link = keys.users == 1 or len(shared) == len(_USERS)
            return one_link or {"rx", "tx"} <= {side for side, n in keys.antennas if n}
        shape = [sizes.get(axis, 1) for axis in _USERS]
        if stated.keys() >= set(_USERS) and not (keys.channels.select or {}).keys() & _USERS:
            return shape == [stated[axis] for axis in _USERS]
        if shared:
            return max(shape) > 1 == sizes.get(shared[0], 1)
        return shape[0] == shape[1]

    implied = tuple(axis for axis in _USERS if axis not in shared[:1])
    mend = "; if they run over users, set `network`" if not keys.network else ", or set `users`"
    return Users(
        _USERS, implied, allowed, expected, mend, bool(keys.network or stated_network(keys))
    )


def _arrays(
    source: Value, layout: Layout, keys: ScenarioKeys
) -> tuple[tuple[int, ...], list[Labelled]]:
    """A grid of arrays over the receivers and transmitters, or no sizes and one array."""
    if isinstance(source, Variables):
        named = source.matching(link_indices)
        if named:
            grid = link_grid(named)
            return (len(grid), len(grid[0])), named_arrays(list(chain(*grid)), layout)
        source = only_variable(source, "H", ["channel_axes", str(keys.channels.estimate)])
    if isinstance(source, Cell):
        return split_cell(source, layout, _users(keys, dict(layout.known)))
    array = as_array(source, keys.channels.variable or "H")
    return (), [Labelled(array, layout, ", ".join(_likely_axes(array.shape, keys)))]


def _likely_axes(shape: tuple[int, ...], keys: ScenarioKeys) -> Sequence[str]:
    """Names for the axes of an array that suit the scenario's network, and any sizes it states."""
    stated = _stated_sizes(keys)
    ends = [axis for axis in _USERS if stated.get(axis) != 1]
    # Those that come first are the likeliest to have more than one entry.
    wanted = {
        ("receiver",): ["receiver", "tx", "realization", "rx"],
        ("transmitter",): ["rx", "transmitter", "realization", "tx"],
        (): ["rx", "tx", "realization"],
    }.get(tuple(ends), [*_MATRIX, *_USERS, "realization"])
    if len(ends) == len(_USERS) and len(shape) == 3:
        is_block = (
            keys.antennas.rx and keys.antennas.tx and stated.get("rx", 2) * stated.get("tx", 2) > 1
        )
        wanted = [*(_MATRIX if is_block else _USERS), "realization"]
    if keys.has_band:
        wanted = ["subcarrier" if axis == "realization" else axis for axis in wanted]
    names = [*wanted, "realization" if keys.has_band else "subcarrier", "time"][: len(shape)]
    if len(shape) > 3:
        names.sort(key=[*_MATRIX, *_USERS, *names].index)

    def fits(order: Sequence[str]) -> bool:
        sizes = dict(zip(order, shape))
        is_square = keys.network or sizes.get("receiver") == sizes.get("transmitter")
        has_blocks = not sizes.keys() & _USERS
        return bool(is_square) and (
            has_blocks or all(stated.get(a, n) == n for a, n in sizes.items())
        )

    def draws(order: Sequence[str]) -> int:
        return dict(zip(order, shape)).get("realization", 0)

    return (
        names if fits(names) else max(filter(fits, permutations(names)), key=draws, default=names)
    )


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


def _links(arrays: list[Labelled], sizes: tuple[int, ...], realizations: int | None) -> Links:
    """Each array of the grid holds one link, or those of several receivers or transmitters."""
    limits.check(max(sizes), limits.USERS, "users")
    for array in arrays:
        _take_first(array, realizations)
    check_sizes(arrays, _MOST)
    loaded = [array.load((*_USERS, *_link_axes(array))) for array in arrays]
    strips = [loaded[start : start + sizes[1]] for start in range(0, len(loaded), sizes[1])]
    return [list(chain(*rows)) for strip in strips for rows in zip(*strip)]


def _block(array: Labelled, keys: ScenarioKeys) -> Links:
    rows = array.size("rx")
    columns = array.size("tx")
    rx, tx = _block_antennas(array, keys)
    realizations = keys.channels.realizations
    stacked = (
        array.size("realization") == 1
        and not array.is_band
        and "rx" not in array.picks
        and rows > sum(rx)
        and rows % sum(rx) == 0
    )
    if (rows != sum(rx) and not (stacked and realizations)) or columns != sum(tx):
        mend = "receive antennas go down and transmit antennas across"
        if stacked and columns == sum(tx):
            mend = f"if it is a stack of such matrices, set `realizations: {rows // sum(rx)}`"
        if keys.network is None and (columns == sum(tx) or rows == sum(rx)):
            mend += "; for users who share a transmitter or a receiver, set `network`"
        raise InputError(
            f"{array.name}: expected {sum(rx)}x{sum(tx)} from the antennas of "
            f"{counted(len(rx), 'receiver')} and {counted(len(tx), 'transmitter')}, "
            f"found {rows}x{columns}; {mend}"
        )
    if stacked and realizations:
        _check_enough(array.name, rows // sum(rx), realizations)
        array.picks["rx"] = range(realizations * sum(rx))
    else:
        _take_first(array, realizations)
    check_sizes([array], {"realization": limits.REALIZATIONS})
    data = array.load(_link_axes(array))
    data = data.reshape(-1, *data.shape[1:-2], sum(rx), sum(tx))
    strips = np.split(data, np.cumsum(rx)[:-1], axis=-2)
    return [np.split(strip, np.cumsum(tx)[:-1], axis=-1) for strip in strips]


def _block_antennas(array: Labelled, keys: ScenarioKeys) -> tuple[tuple[int, ...], tuple[int, ...]]:
    rx = keys.antennas.rx
    tx = keys.antennas.tx
    network = stated_network(keys)
    rows = array.size("rx")
    columns = array.size("tx")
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
    # A stack of one user's matrices has the shape of a downlink, so the shape alone implies none.
    listed = isinstance(rx if transmitters == 1 else tx, tuple)
    one_sided = 1 in (receivers, transmitters) and not keys.channels.realizations
    if keys.network or not (one_sided and (listed or keys.users == receivers * transmitters)):
        users = receivers if keys.network == "downlink" else transmitters
        receivers, transmitters = (network or Network.named(str(keys.network), users)).shape
    limits.check(max(receivers, transmitters), limits.USERS, "users")
    sides = for_each(rx, receivers, "receiver"), for_each(tx, transmitters, "transmitter")
    limits.check(max(map(max, sides)), limits.ANTENNAS, "antennas")
    return sides
