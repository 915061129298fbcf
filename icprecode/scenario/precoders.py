"""The `precoders` section: the matrices of the design `given`."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from icprecode import limits
from icprecode.errors import InputError, counted
from icprecode.model.fading import Links
from icprecode.model.network import Network
from icprecode.model.power import Precoders
from icprecode.scenario.band import band_of
from icprecode.scenario.checks import PerUser, has_choices, modulations, sent_streams
from icprecode.scenario.decoding import decoding_of
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.modulation import Selectable
from icprecode.scenario.precoder_files import Beside, Forms, ordered_names, read_precoders
from icprecode.scenario.resolved import plain_value
from icprecode.scenario.settings import Settings
from icprecode.scenario.sources import Sources, file_text
from icprecode.spellings.messages import listing, shape_text, shown

_ROUNDING = 1e-6
_WITHOUT_LABELS = "`precoders.bit_labels: false` leaves them out"
_WITHOUT_CHOICE = "leave the file's out with `precoders.constellations: false`"


class Given(NamedTuple):
    """An array ([SNR,] 1 or realizations, [groups,] tx, streams) for each message, and tables."""

    precoders: Precoders | None = None
    labels: np.ndarray | None = None
    plans: np.ndarray | None = None
    constellations: np.ndarray | None = None
    streams: np.ndarray | None = None  # of each user, where one has fewer than the scenario allows
    time_shares: np.ndarray | None = None
    snr_db: tuple[float, ...] = ()
    are_ours: bool = False
    made_for: float | None = None  # the SNR of one set of our own that serves all


def check_precoder_keys(keys: ScenarioKeys, network: Network | None, mistakes: Mistakes) -> None:
    """The checks that need no channels."""
    section = keys.precoders
    given = section.model_fields_set
    if "file" in given:
        if section.matrices:
            mistakes.add("precoders", "expected matrices (G1, ...) or a file, found both")
        return
    for key in sorted(given - {"name", "scale"}):
        mistakes.add(f"precoders.{key}", "needs a file; add precoders.file, or remove it")
    if not section.matrices and mistakes.sound("precoders"):
        if given:
            mistakes.add("precoders", "has no matrices; add G1, G2, ... or a file")
        elif "given" in (keys.designs or ()) and mistakes.sound("designs"):
            mistakes.add("designs", "`given` needs `precoders`; add G1, G2, ... or a file there")
    if section.matrices and network and mistakes.sound("common"):
        users = len(network.receiver)
        commons = network.shape[1] if keys.common.modulation else 0
        with mistakes.at("precoders"):
            ordered_names(section.matrices, users, users + commons)


def build_precoders(
    keys: ScenarioKeys,
    channels: Links,
    lists: PerUser,
    sources: Sources,
    mistakes: Mistakes,
) -> Given:
    """The precoders of `given`, or nothing where there are none or a mistake hides them."""
    section = keys.precoders
    total = len(channels[0][0])
    forms = _forms(keys, lists, channels)
    found = {}
    for name, g in section.good_matrices.items():
        with mistakes.at(f"precoders.{name}"):
            found[name] = _with_all_axes(g, forms)
    beside = Beside()
    chosen = None
    if section.file and mistakes.sound("precoders"):
        with mistakes.at("precoders.file"):
            # With perfect knowledge, choosing the plan anew finds the stored one or a better one.
            is_uncertain = keys.channels.csi_error or keys.channels.estimate
            decoding = decoding_of(keys) if is_uncertain and not keys.decodes else None
            choices = section, forms, decoding, keys.channels.realizations and total
            stacks, beside, note = sources.read(
                section.file, lambda p: read_precoders(p, *choices), choices
            )
            mistakes.notes.append(f"precoders.file: {file_text(section.file)}: {note}")
            found = dict(zip(forms.names, stacks))
            if "modulation" in lists:
                chosen = _chosen(beside, keys, lists)
            _check_turns(beside, keys, forms.users)
            if beside.labels is not None and "modulation" in lists:
                users = zip(lists["modulation"], lists["streams"])
                sizes = [None if isinstance(m, Selectable) else m.size**count for m, count in users]
                check_labels(beside.labels, stacks[0].shape[:2], sizes, f"; {_WITHOUT_LABELS}")
    elif found and mistakes.sound("precoders"):
        names = ordered_names(found, forms.users, len(forms.tx))
        found = {ours: found[theirs] for ours, theirs in zip(forms.names, names)}
    curve = beside.snr_db
    count = next((g.shape[1] for g in found.values() if g.shape[1] not in (1, total)), 0)
    if count:
        mistakes.add(
            "precoders.file" if section.file else "precoders",
            f"expected 1 realization or the channels' {total}, found {count}; "
            "set channels.realizations to take the first ones of both",
        )
        return Given()
    precoders = []
    for name, *shape in zip(forms.names, forms.tx, forms.streams, forms.columns):
        if name in found:
            with mistakes.at(f"precoders.{name}"):
                _check_groups(found[name], forms)
                precoders.append(_fitted(found[name], name.startswith("C"), *shape))
    if len(precoders) < max(len(found), forms.users):
        return Given()
    of_points = (np.abs(g).reshape(*g.shape[:2], -1) for g in precoders)
    peaks = reduce(np.maximum, [each.max(axis=2) for each in of_points])
    silent = np.argwhere(peaks < 1 / limits.MAGNITUDE)
    if silent.size:
        where = f" at {curve[silent[0, 0]]:g} dB" if curve else ""
        where += f" in realization {silent[0, 1] + 1}" if peaks.shape[1] > 1 else ""
        mistakes.add("precoders", f"all are zero{where}; at least one user must send")
    streams = None if has_choices(keys) else _fewer_streams(beside.streams, precoders, forms)
    tables = beside.labels, beside.plans, chosen, streams, beside.time_shares
    are_ours = beside.streams is not None
    if curve:
        return Given(precoders, *tables, curve, are_ours)
    labels, plans, chosen, streams, shares = (each if each is None else each[0] for each in tables)
    firsts = [g[0] for g in precoders]
    return Given(firsts, labels, plans, chosen, streams, shares, (), are_ours, beside.made_for)


def _fewer_streams(stated: np.ndarray | None, stacks: Precoders, forms: Forms) -> np.ndarray | None:
    """Each user's most streams on any channel, if a file states fewer than the scenario allows.

    The file fills such precoders up with zero columns. A column with power always counts.
    """
    if stated is None or stated.shape != (*stacks[0].shape[:2], forms.users):
        return None
    allowed = forms.streams[: forms.users]
    with_power = []
    for g, count in zip(stacks, allowed):
        is_sent = (
            np.nan_to_num(g).reshape(*g.shape[:2], -1, count, g.shape[-1] // count).any((2, 4))
        )
        with_power.append((is_sent * np.arange(1, count + 1)).max(axis=-1))
    streams = np.fmax(stated, np.stack(with_power, axis=-1)).max(axis=1, keepdims=True)
    streams = streams.clip(1, allowed)
    return streams if (streams < allowed).any() else None


def _check_turns(beside: Beside, keys: ScenarioKeys, users: int) -> None:
    """Time shares must be shares, and each turn comes with all that its design chose."""
    if beside.time_shares is None:
        return
    shares = np.nan_to_num(beside.time_shares)
    if shares.shape[-1] != users:
        raise InputError(
            f"time_shares: expected {users}, one for each user, found {shares.shape[-1]}"
        )
    if shares.min() < 0 or shares.sum(axis=-1).max() > 1 + _ROUNDING:
        raise InputError("time_shares: expected numbers from 0 that add up to at most 1")
    if has_choices(keys) and beside.constellations is None:
        raise InputError(
            "its users take turns with fixed constellations; set `modulation` to those"
        )
    if keys.labels == "all" and beside.labels is None:
        raise InputError("its users take turns with Gray labels; remove `labels: all`")


def _with_all_axes(written: np.ndarray, forms: Forms) -> np.ndarray:
    """A precoder from the scenario itself as (1, realizations, [groups,] rows, columns)."""
    if written.ndim == 4 and not forms.groups:
        raise InputError(f"has shape {shape_text(written.shape)}; if it has groups, add `band`")
    return np.array(written, ndmin=5 if forms.groups else 4)


def _check_groups(stack: np.ndarray, forms: Forms) -> None:
    """One matrix serves all groups."""
    if forms.groups and stack.shape[2] not in (1, forms.groups):
        raise InputError(
            f"expected precoders for the band's {counted(forms.groups, 'group')}, found "
            f"{stack.shape[2]}; set band.group to the size that they were made for"
        )


def _chosen(beside: Beside, keys: ScenarioKeys, lists: PerUser) -> np.ndarray | None:
    """The file's chosen constellations as indices into the scenario's, which must allow them."""
    if beside.constellations is None:
        return None
    common = plain_value(keys.common) if keys.common.modulation else None
    stated = Settings({"modulation": plain_value(lists["modulation"]), "common": common})
    ours = [name.strip() for name in stated.constellation_names.values()]
    every = list(dict.fromkeys(chain(*(options for options, _ in modulations(keys, lists)))))
    table = np.full_like(beside.constellations, np.nan)
    per_stream = keys.codewords == "per-stream"
    of_codewords = [
        options
        for options, streams in modulations(keys, lists)
        for _ in range(streams if per_stream else 1)
    ]
    users = sum(lists["streams"]) if per_stream else len(lists["streams"])
    if np.shape(table)[-1] not in (users, len(of_codewords)):
        raise InputError(
            f"it has the constellations of {np.shape(table)[-1]} codewords, and this scenario has "
            f"{len(of_codewords)}; use the same `codewords` and `streams`, or {_WITHOUT_CHOICE}"
        )
    for message, options in enumerate(of_codewords[: np.shape(table)[-1]]):
        allowed = {ours[every.index(each)]: every.index(each) for each in options}
        theirs = beside.constellations[..., message]
        for number in np.unique(theirs[~np.isnan(theirs)]):
            if number not in range(1, len(beside.constellation_names) + 1):
                raise InputError(f"constellations: {number:g} is not one of constellation_names")
            name = beside.constellation_names[int(number) - 1]
            if name not in allowed:
                raise InputError(
                    f"codeword {message + 1} was designed for {shown(name)}, and this scenario "
                    f"gives it {listing(allowed)}; choose from the same constellations, or "
                    f"{_WITHOUT_CHOICE}"
                )
            table[..., message][theirs == number] = allowed[name]
    return table if has_choices(keys) else None


def _forms(keys: ScenarioKeys, lists: PerUser, channels: Links) -> Forms:
    commons = lists["antennas.tx"] if keys.common.modulation else ()
    streams = (*lists["streams"], *(keys.common.streams for _ in commons))
    sent = sent_streams(keys, lists)
    wide = keys.precoding == "widely-linear"
    columns = streams
    if wide and len(sent) == len(streams):
        columns = tuple(count * len(each.real_parts) for each, count in sent)
    groups = None
    if keys.has_band:
        groups = band_of(dict(keys.band) | {"subcarriers": channels[0][0].shape[1]}).groups
    return Forms(len(lists["tx"]), (*lists["tx"], *commons), streams, columns, wide, groups)


def check_labels(
    table: np.ndarray, lead: tuple[int, ...], sizes: Sequence[int | None], mend: str
) -> None:
    """Each matrix must hold every label of each user once, or else be all NaN.

    A user whose size is None chooses its constellation, and may have any number of labels.
    """
    fits = table.size > 0 and table.shape[:-1] == (*lead, len(sizes))
    if fits:
        ordered = np.sort(table[~np.isnan(table).all(axis=(-2, -1))], axis=-1)
        counts = (~np.isnan(ordered)).sum(axis=-1)
        fits = bool(((ordered == np.arange(table.shape[-1])) | np.isnan(ordered)).all())
        fits &= all((counts[:, j] == size).all() for j, size in enumerate(sizes) if size)
    if not fits:
        vectors = listing(str(size or "a chosen number of") for size in sizes)
        raise InputError(
            "bit_labels: expected for each set of precoders a row for each user, with each label "
            f"from 0 once; the users have {vectors} symbol vectors{mend}"
        )


def _fitted(stack: np.ndarray, common: bool, tx: int, streams: int, wide: int) -> np.ndarray:
    """A precoder with a column for each stream, or with `wide` ones. Further ones must be zero."""
    rows, columns = stack.shape[-2:]
    kept = wide if columns > streams else streams
    if rows == tx and columns >= kept and not np.nan_to_num(stack[..., kept:]).any():
        return np.ascontiguousarray(stack[..., :kept])
    mend = f"set `streams:` to {columns} for this user"
    mend = f"set `common.streams` to {columns}" if common else mend
    if rows != tx or wide != streams:
        mend = "it has a row for each transmit antenna and a column for each of the `streams:`"
    if wide != streams:
        mend += ", or for each of their I and Q parts"
    elif rows == tx and columns == 2 * streams:
        mend += ", or `precoding: widely-linear` if the columns are for I and Q parts"
    raise InputError(
        f"expected {tx}x{streams} (tx by streams), found {shape_text((rows, columns))}; {mend}"
    )
