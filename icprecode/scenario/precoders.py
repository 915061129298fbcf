"""The `precoders` section: the matrices of the design `given`."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.fading import Channels
from icprecode.model.power import Precoders
from icprecode.scenario.checks import PerUser
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.precoder_files import read_precoders
from icprecode.scenario.sources import Sources
from icprecode.spellings.messages import listing, shape_text

_WITHOUT_LABELS = "`precoders.bit_labels: false` leaves them out"


class Given(NamedTuple):
    """An array ([SNR,] 1 or realizations, tx, streams) for each user, and what goes with them."""

    precoders: Precoders | None = None
    labels: np.ndarray | None = None
    snr_db: tuple[float, ...] = ()


def check_precoder_keys(keys: ScenarioKeys, users: int | None, mistakes: Mistakes) -> None:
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
    if section.matrices and users:
        expected = [f"G{user + 1}" for user in range(users)]
        if set(section.matrices) != set(expected):
            mistakes.add(
                "precoders",
                f"expected {listing(expected)}, one for each user, "
                f"found {listing(section.matrices)}",
            )


def build_precoders(
    keys: ScenarioKeys,
    channels: Channels,
    lists: PerUser,
    sources: Sources,
    mistakes: Mistakes,
) -> Given:
    """The precoders of `given`, or nothing where there are none or a mistake hides them."""
    section, total = keys.precoders, len(channels[0][0])
    tx = lists["tx"]
    found = {name: g[None] for name, g in section.stacks.items()}
    curve: tuple[float, ...] = ()
    streams, labels = lists["streams"], None
    if section.file and mistakes.sound("precoders"):
        with mistakes.at("precoders.file"):
            choices = section, tx, streams, keys.channels.realizations and total
            stacks, labels, curve, note = sources.read(
                section.file, lambda p: read_precoders(p, *choices), choices
            )
            mistakes.notes.append(f"precoders.file: {section.file}: {note}")
            found = {f"G{user + 1}": stack for user, stack in enumerate(stacks)}
            if labels is not None and "modulation" in lists:
                sizes = [each.size**count for each, count in zip(lists["modulation"], streams)]
                check_labels(labels, stacks[0].shape[:2], sizes, f"; {_WITHOUT_LABELS}")
    if count := next((g.shape[1] for g in found.values() if g.shape[1] not in (1, total)), 0):
        mistakes.add(
            "precoders.file" if section.file else "precoders",
            f"expected 1 realization or the channels' {total}, found {count}; "
            "set channels.realizations to take the first ones of both",
        )
        return Given()
    precoders = []
    for user, shape in enumerate(zip(tx, streams)):
        if (name := f"G{user + 1}") in found:
            with mistakes.at(f"precoders.{name}"):
                precoders.append(_fitted(found[name], *shape))
    if len(precoders) < len(tx):
        return Given()
    peaks = reduce(np.maximum, [np.abs(g).max(axis=(2, 3)) for g in precoders])
    if (silent := np.argwhere(peaks < 1 / limits.MAGNITUDE)).size:
        where = f" at {curve[silent[0, 0]]:g} dB" if curve else ""
        where += f" in realization {silent[0, 1] + 1}" if peaks.shape[1] > 1 else ""
        mistakes.add("precoders", f"all are zero{where}; at least one user must send")
    if curve:
        return Given(precoders, labels, curve)
    return Given([g[0] for g in precoders], None if labels is None else labels[0])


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


def _fitted(stack: np.ndarray, tx: int, streams: int) -> np.ndarray:
    rows, columns = stack.shape[-2:]
    if rows == tx and columns >= streams and not np.nan_to_num(stack[..., streams:]).any():
        return np.ascontiguousarray(stack[..., :streams])
    mend = f"set `streams:` to {columns} for this user"
    if rows != tx or columns > tx:
        mend = "it has a row for each transmit antenna and a column for each of the `streams:`"
    raise InputError(
        f"expected {tx}x{streams} (tx by streams), found {shape_text((rows, columns))}; {mend}"
    )
