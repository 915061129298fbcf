"""The `precoders` section: the matrices of the design `given`."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.system import Channels, Precoders
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.precoder_files import read_precoders
from icprecode.scenario.sources import Sources
from icprecode.spellings.messages import listing, shape_text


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
    streams: Sequence[int],
    sources: Sources,
    mistakes: Mistakes,
) -> tuple[Precoders | None, tuple[float, ...]]:
    """An array ([SNR,] 1 or realizations, tx, streams) for each user, and the SNR values if any."""
    section, total = keys.precoders, len(channels[0][0])
    tx = [link.shape[2] for link in channels[0]]
    found = {name: g[None] for name, g in section.stacks.items()}
    curve: tuple[float, ...] = ()
    if section.file and mistakes.sound("precoders"):
        with mistakes.at("precoders.file"):
            choices = section, tx, streams, keys.channels.realizations and total
            stacks, curve, note = sources.read(
                section.file, lambda p: read_precoders(p, *choices), choices
            )
            mistakes.notes.append(f"precoders.file: {section.file}: {note}")
            found = {f"G{user + 1}": stack for user, stack in enumerate(stacks)}
    if count := next((g.shape[1] for g in found.values() if g.shape[1] not in (1, total)), 0):
        mistakes.add(
            "precoders.file" if section.file else "precoders",
            f"expected 1 realization or the channels' {total}, found {count}; "
            "set channels.realizations to take the first ones of both",
        )
        return None, ()
    precoders = []
    for user, shape in enumerate(zip(tx, streams)):
        if (name := f"G{user + 1}") in found:
            with mistakes.at(f"precoders.{name}"):
                precoders.append(_fitted(found[name], *shape))
    if len(precoders) < len(tx):
        return None, ()
    peaks = reduce(np.maximum, [np.abs(g).max(axis=(2, 3)) for g in precoders])
    if (silent := np.argwhere(peaks < 1 / limits.MAGNITUDE)).size:
        where = f" at {curve[silent[0, 0]]:g} dB" if curve else ""
        where += f" in realization {silent[0, 1] + 1}" if peaks.shape[1] > 1 else ""
        mistakes.add("precoders", f"all are zero{where}; at least one user must send")
    return (precoders, curve) if curve else ([g[0] for g in precoders], ())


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
