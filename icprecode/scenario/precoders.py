"""The `precoders` section: the matrices of the design `given`."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.fading import Links
from icprecode.model.network import Network
from icprecode.model.power import Precoders
from icprecode.scenario.checks import PerUser, sent_streams
from icprecode.scenario.decoding import decoding_of
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.precoder_files import Beside, Forms, ordered_names, read_precoders
from icprecode.scenario.sources import Sources
from icprecode.spellings.messages import listing, shape_text

_WITHOUT_LABELS = "`precoders.bit_labels: false` leaves them out"


class Given(NamedTuple):
    """An array ([SNR,] 1 or realizations, tx, streams) for each codeword, and what goes along."""

    precoders: Precoders | None = None
    labels: np.ndarray | None = None
    plans: np.ndarray | None = None
    snr_db: tuple[float, ...] = ()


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
        elif "given" in keys.designs and mistakes.sound("designs"):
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
    forms = _forms(keys, lists)
    found = {name: g[None] for name, g in section.stacks.items()}
    beside = Beside()
    if section.file and mistakes.sound("precoders"):
        with mistakes.at("precoders.file"):
            # With perfect knowledge, choosing the plan anew finds the stored one or a better one.
            decoding = decoding_of(keys) if keys.channels.csi_error and not keys.decodes else None
            choices = section, forms, decoding, keys.channels.realizations and total
            stacks, beside, note = sources.read(
                section.file, lambda p: read_precoders(p, *choices), choices
            )
            mistakes.notes.append(f"precoders.file: {section.file}: {note}")
            found = dict(zip(forms.names, stacks))
            if beside.labels is not None and "modulation" in lists:
                sizes = [m.size**count for m, count in zip(lists["modulation"], lists["streams"])]
                check_labels(beside.labels, stacks[0].shape[:2], sizes, f"; {_WITHOUT_LABELS}")
    elif found and mistakes.sound("precoders"):
        names = ordered_names(found, forms.users, len(forms.tx))
        found = dict(zip(forms.names, map(found.__getitem__, names)))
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
                precoders.append(_fitted(found[name], name.startswith("C"), *shape))
    if len(precoders) < max(len(found), forms.users):
        return Given()
    peaks = reduce(np.maximum, [np.abs(g).max(axis=(2, 3)) for g in precoders])
    silent = np.argwhere(peaks < 1 / limits.MAGNITUDE)
    if silent.size:
        where = f" at {curve[silent[0, 0]]:g} dB" if curve else ""
        where += f" in realization {silent[0, 1] + 1}" if peaks.shape[1] > 1 else ""
        mistakes.add("precoders", f"all are zero{where}; at least one user must send")
    if curve:
        return Given(precoders, *beside)
    labels, plans = (None if table is None else table[0] for table in beside[:2])
    return Given([g[0] for g in precoders], labels, plans)


def _forms(keys: ScenarioKeys, lists: PerUser) -> Forms:
    commons = lists["antennas.tx"] if keys.common.modulation else ()
    streams = (*lists["streams"], *(keys.common.streams for _ in commons))
    sent = sent_streams(keys, lists)
    wide = keys.precoding == "widely-linear"
    columns = streams
    if wide and len(sent) == len(streams):
        columns = tuple(count * len(each.real_parts) for each, count in sent)
    return Forms(len(lists["tx"]), (*lists["tx"], *commons), streams, columns, wide)


def check_labels(table: np.ndarray, lead: tuple[int, ...], sizes: list[int], mend: str) -> None:
    """Each matrix must hold every label of each user once, or else be all NaN."""
    ordered = np.sort(table[~np.isnan(table).all(axis=(-2, -1))], axis=-1)
    expected = np.arange(table.shape[-1]) * np.ones((len(sizes), 1))
    expected[expected >= np.array(sizes, float)[:, None]] = np.nan
    fits = table.shape[:-1] == (*lead, len(sizes)) and table.shape[-1] >= max(sizes)
    if not fits or not all(np.array_equal(each, expected, equal_nan=True) for each in ordered):
        raise InputError(
            "bit_labels: expected for each set of precoders a row for each user, with each label "
            f"from 0 once; the users have {listing(sizes)} symbol vectors{mend}"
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
