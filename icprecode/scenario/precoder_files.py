"""Precoders from a file: named matrices, a cell array, a block matrix, an N-D array or a result."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from icprecode import limits
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.formats.axes import (
    Labelled,
    Layout,
    Sizes,
    check_sizes,
    names_of,
    numbered,
    only_variable,
    stored_axes,
)
from icprecode.formats.cells import Users, named_arrays, split_cell
from icprecode.formats.matrix_files import Paths, open_matrices
from icprecode.formats.variables import SET_KEYS, Cell, Value, Variables, as_array
from icprecode.model.network import precoder_names
from icprecode.model.power import Precoders
from icprecode.scenario.keys import PRECODER_AXES, PrecoderKeys
from icprecode.spellings.messages import decibels, listing, shape_text

_LABELS = "bit_labels"
_NAMES = "constellation_names"
_MATRIX = ("tx", "stream")
_STACK = ("snr_db", "realization", "tx", "stream")
_BAND_STACK = ("snr_db", "realization", "group", "tx", "stream")
_SIDE = limits.USERS * limits.ANTENNAS
_MOST = {"realization": limits.REALIZATIONS, "tx": _SIDE, "stream": _SIDE, "user": limits.USERS}


@dataclass(frozen=True)
class Forms:
    """The sizes of each message's precoder. The common ones follow the users' own."""

    users: int
    tx: tuple[int, ...]
    streams: tuple[int, ...]
    columns: tuple[int, ...]  # in the widely linear form, where the scenario has that
    wide: bool
    groups: int | None  # of the band, if there is one

    @property
    def names(self) -> list[str]:
        return precoder_names(self.users, len(self.tx))

    @property
    def counts(self) -> set[int]:
        """How many precoders may be given. Common ones that are left out are silent."""
        return {self.users, len(self.tx)}


class Beside(NamedTuple):
    """What goes with a file's precoders. The tables have their axes (SNR, realizations)."""

    labels: np.ndarray | None = None  # (..., users, vectors)
    plans: np.ndarray | None = None  # (..., receivers, steps)
    snr_db: tuple[float, ...] = ()  # none where one set of precoders serves all
    constellations: np.ndarray | None = None  # (..., messages), from 1, into their names
    constellation_names: tuple[str, ...] = ()
    streams: np.ndarray | None = None  # (..., users), in our own files
    time_shares: np.ndarray | None = (
        None  # (..., users), in those of a design whose users take turns
    )
    made_for: float | None = None  # the SNR of one set of our own that serves all


def ordered_names(found: Collection[str], users: int, messages: int) -> list[str]:
    """The names of the users' precoders, and then of all common ones or of none."""
    own = precoder_names(users, users)
    every = precoder_names(users, messages)
    for names in (own, every, precoder_names(messages, messages)):
        if set(found) == set(names):
            return names
    common = f" and perhaps {listing(every[users:])}," if messages > users else ""
    mend = "; those with C need `common`" if not common and min(found).startswith("C") else ""
    raise InputError(
        f"expected {listing(own)}, one for each user,{common} found {listing(found)}{mend}"
    )


def read_precoders(
    path: Paths, section: PrecoderKeys, forms: Forms, decoding: str | None, realizations: int | None
) -> tuple[Precoders, Beside, str]:
    """Each message's array (SNR, realizations, [groups,] rows, columns), its tables, and a note.

    The arrays are cut to the first `realizations`, and NaN marks a point that the file lacks.
    Plans are read if the file's are for this `decoding`.
    """
    of_set = {key: getattr(section, key) for key in SET_KEYS if getattr(section, key)}
    with open_matrices(path, section.variable, "G", of_set) as (source, beside):
        for key in (key for key in of_set if not _stated(beside, key)):
            raise InputError(f"is no result file, so it has no sets; remove `precoders.{key}`")
        if _stated(beside, "precoding") == "widely-linear" and not forms.wide:
            raise InputError("holds widely linear precoders; set precoding: widely-linear")
        axes = numbered(section.axes) or stored_axes(source, "precoder_axes", PRECODER_AXES)
        select = section.select or {}
        if forms.groups and "group" not in names_of(axes or ()):
            axes = axes and tuple("group" if axis == "subcarrier" else axis for axis in axes)
            select = {"group" if axis == "subcarrier" else axis: x for axis, x in select.items()}
        sides = {"tx": forms.tx, "stream": forms.streams + forms.columns, "user": forms.counts}
        known = {axis: min(counts) for axis, counts in sides.items() if len(set(counts)) == 1}
        arrays = _arrays(source, Layout(axes, _MATRIX, select, known), forms)
        if not forms.groups and arrays[0].size("group") > 1:
            raise InputError("holds precoders for the groups of a band; add `band`")
        picks = {"design": _pick(beside, "design", section.design, arrays)}
        is_ours = {"precoder_axes", "streams"} <= beside.openers.keys()
        curve = _curve(beside, section, arrays)
        if not curve:
            picks["snr_db"] = _pick(beside, "snr_db", (section.snr_db or (None,))[0], arrays)
        made_for = None
        if is_ours and not curve and "snr_db" in beside.openers:
            made_for = float(_labels(beside, "snr_db")[picks["snr_db"][0]])
        for each in arrays:
            each.picks = each.picks | picks
            each.first = realizations
        check_sizes(arrays, _MOST)
        reading = arrays[0].reading + (" for user 1" if len(arrays) > 1 else "")
        reading += f"; for {decibels(curve)}" if curve else "; the same for every SNR"

        def table(name: str, lacking: str = "") -> np.ndarray | None:
            if name not in beside.openers:
                return None
            own = axes and tuple(axis for axis in axes if axis not in (lacking, "group"))
            layout = Layout(own, _MATRIX)
            array = Labelled(as_array(beside.get(name), name), layout, "tx, stream")
            array.picks = arrays[0].picks
            array.first = realizations
            found = array.load(_STACK, gaps=True).real
            return None if np.isnan(found).all() else found

        labels = None if section.bit_labels is False else table(_LABELS)
        plans = table("decodes") if decoding and _stated(beside, "decoding") == decoding else None
        chosen = None
        names: tuple[str, ...] = ()
        if section.constellations is not False and _NAMES in beside.openers:
            chosen = table("constellations", lacking="stream")
            chosen = None if chosen is None else chosen[..., 0]
            names = tuple(beside.texts(_NAMES))
        streams, shares = (
            table(name, lacking="stream") if is_ours else None
            for name in ("streams", "time_shares")
        )
        if streams is not None and shares is None and _takes_turns(beside, picks["design"]):
            shares = np.full_like(streams, 1 / forms.users)  # which the first format left out
        held = {"chosen labels": labels, "decoding plans": plans, "chosen constellations": chosen}
        held["time shares"] = shares
        reading += "".join(f"; with {words}" for words, found in held.items() if found is not None)
        stacks = _for_each_message(arrays, forms, gaps=bool(curve))
        if any(np.nan_to_num(g).any() for g in stacks[len(forms.tx) :]):
            raise InputError("holds the precoders of common messages; add `common`")
        streams, shares = (None if each is None else each[..., 0] for each in (streams, shares))
        tables = Beside(labels, plans, curve, chosen, names, streams, shares, made_for)
        return stacks[: len(forms.tx)], tables, reading


def _takes_turns(source: Variables, picked: range) -> bool:
    """Whether the picked design of one of our files has its users send one at a time."""
    names = source.texts("design") if "design" in source.openers else []
    return any(DESIGNS[name].in_turns for name in names[picked[0] :][:1] if name in DESIGNS)


def _stated(source: Variables, key: str) -> str | None:
    """The value of a scenario key, if the file is one of our results or exports."""
    return "".join(source.texts(key)) if {key, "precoder_axes"} <= source.openers.keys() else None


def _for_each_message(arrays: list[Labelled], forms: Forms, gaps: bool) -> Precoders:
    array = arrays[0]
    axes = _BAND_STACK if forms.groups else _STACK
    if len(arrays) >= forms.users and "user" not in array.axes:
        return [each.load(axes, gaps) for each in arrays]
    if "user" not in array.axes:
        stacks = _split_any_block(array.name, array.load(axes, gaps), forms)
    elif array.size("user") in forms.counts:
        stacks = list(array.load(("user", *axes), gaps))
    else:
        raise InputError(
            f"{array.description}: expected {forms.users} users, found {array.size('user')}; "
            "check the order of `axes`"
        )
    if max(g.shape[-1] for g in stacks) > max(forms.streams[: len(stacks)]):
        return stacks
    # One array fills up its narrower precoders with zeros, which are then no Q columns.
    return [
        g if np.nan_to_num(g[..., count:]).any() else g[..., :count]
        for g, count in zip(stacks, forms.streams)
    ]


def _arrays(source: Value, layout: Layout, forms: Forms) -> list[Labelled]:
    """One array for each message, or one for all."""
    if isinstance(source, Variables):
        named = source.matching(re.compile("G[0-9]+").fullmatch)
        if named:
            messages = len(forms.tx)
            if messages > forms.users or _stated(source, "decoding"):  # else C1 may be anything
                named |= source.matching(re.compile("C[0-9]+").fullmatch)
                messages = max(messages, forms.users + sum(name[0] == "C" for name in named))
            names = ordered_names(named, forms.users, messages)
            return named_arrays([named[name] for name in names], layout)
        source = only_variable(source, "G", ["precoder_axes", "design", "snr_db", _LABELS])
    if not isinstance(source, Cell):
        return [Labelled(as_array(source, "G"), layout, "tx, stream, user, realization")]

    def fits(sizes: Sizes) -> bool:
        return "user" in sizes and (sizes["user"] in forms.counts or "user" in layout.select)

    sizes, arrays = split_cell(
        source, layout, Users(("user",), ("user",), fits, fits, is_stated=True)
    )
    if sizes and sizes[0] not in forms.counts:
        raise InputError(
            f"{source.name}: expected {forms.users} users, found {sizes[0]}; "
            "check `axes` and `select`"
        )
    return arrays


def _curve(source: Variables, section: PrecoderKeys, arrays: list[Labelled]) -> tuple[float, ...]:
    """The values along the axis snr_db, or none if one point of it is to serve every SNR."""
    count = max(each.size("snr_db") for each in arrays)
    stated = section.snr_db or ()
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
) -> range:
    """The one design or SNR to take."""
    count = max(each.size(axis) for each in arrays)
    if wanted is None and count == 1:
        return range(1)
    if axis not in source.openers:
        raise InputError(f"has no variable {axis} to tell which precoders are which")
    labels = _labels(source, axis)
    _check_labels(axis, labels, arrays)
    held = listing((f"{x:.12g}" if isinstance(x, float) else x for x in labels), 50)
    if wanted is None:
        raise InputError(f"holds several of {axis}: {held}; pick one with `precoders.{axis}`")
    if wanted not in labels:
        raise InputError(f"has no {axis} {wanted}; set `precoders.{axis}` to one of {held}")
    return range(labels.index(wanted), labels.index(wanted) + 1)


def _labels(source: Variables, axis: str) -> list[str | float]:
    if axis == "design":
        return list(source.texts(axis))
    values = Labelled(as_array(source.get(axis), axis), Layout(("row", "column")))
    limits.check(values.entries, 100 * limits.GRID_POINTS, "values of snr_db")
    numbers = values.load(("row", "column")).real.ravel()
    # A 0.1 that was saved in single precision is still meant as 0.1.
    return [round(float(str(np.float32(x)) if np.float32(x) == x else x), 9) for x in numbers]


def _split_any_block(name: str, data: np.ndarray, forms: Forms) -> Precoders:
    """A block matrix as precoders, in the one form that fits its shape.

    The forms are linear and widely linear, each with or without common precoders.
    """
    readings = {}
    errors = []
    for count, columns in product(sorted(forms.counts), (forms.streams, forms.columns)):
        try:
            readings[columns[:count]] = _split_block(name, data, forms.tx[:count], columns[:count])
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if len(readings) > 1:
        raise InputError(
            f"{name}: its shape {shape_text(data.shape[-2:])} can be split in several ways; "
            f"save the precoders apart, as {listing(forms.names)}"
        )
    return readings.popitem()[1]


def _split_block(
    name: str, data: np.ndarray, tx: Sequence[int], streams: Sequence[int]
) -> Precoders:
    shape = data.shape[-2:]
    row_cuts = np.cumsum(tx)[:-1]
    column_cuts = np.cumsum(streams)[:-1]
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
