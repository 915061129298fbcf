"""The `precoders` section: the matrices of the design `given`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.system import Channels, Precoders
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.precoder_files import read_precoders
from icprecode.spellings.messages import listing, shape_text


def check_precoder_keys(keys: ScenarioKeys, users: int | None, mistakes: Mistakes) -> None:
    """The checks that need no channels."""
    section = keys.precoders
    given = section.model_fields_set
    if "file" in given:
        if section.matrices:
            mistakes.add("precoders", "expected matrices (G1, ...) or a file, found both")
        return
    for key in sorted(given):
        mistakes.add(f"precoders.{key}", "needs a file; add precoders.file, or remove it")
    if "given" in keys.designs and not section.matrices and mistakes.sound("precoders"):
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
    keys: ScenarioKeys, channels: Channels, streams: Sequence[int], folder: Path, mistakes: Mistakes
) -> Precoders | None:
    """One array (1 or realizations, tx, streams) for each user, if the scenario has them."""
    section = keys.precoders
    tx = [link.shape[2] for link in channels[0]]
    found = {name: g[None] for name, g in section.matrices.items() if g is not None}
    if section.file and mistakes.sound("precoders"):
        with mistakes.at("precoders.file"):
            path = folder / section.file
            stacks = read_precoders(path, section, tx, streams, keys.channels.realizations)
            if (count := len(stacks[0])) not in (1, len(channels[0][0])):
                raise InputError(
                    f"{path}: expected 1 realization or the channels' {len(channels[0][0])}, "
                    f"found {count}; set channels.realizations to take the first ones of both"
                )
            found = {f"G{user + 1}": stack for user, stack in enumerate(stacks)}
    precoders = []
    for user, shape in enumerate(zip(tx, streams)):
        if (name := f"G{user + 1}") in found:
            with mistakes.at(f"precoders.{name}"):
                precoders.append(_fitted(found[name], *shape))
    if len(precoders) < len(tx):
        return None
    peaks = np.max([np.abs(g).max(axis=(1, 2)) for g in precoders], axis=0)
    if peaks.min() < 1 / limits.MAGNITUDE:
        where = f" in realization {peaks.argmin() + 1}" if len(peaks) > 1 else ""
        mistakes.add("precoders", f"all are zero{where}; at least one user must send")
    return precoders


def _fitted(stack: np.ndarray, tx: int, streams: int) -> np.ndarray:
    rows, columns = stack.shape[1:]
    if rows == tx and columns >= streams and not stack[:, :, streams:].any():
        return np.ascontiguousarray(stack[:, :, :streams])
    mend = f"set `streams:` to {columns} for this user"
    if rows != tx or columns > tx:
        mend = "it has a row for each transmit antenna and a column for each of the `streams:`"
    raise InputError(
        f"expected {tx}x{streams} (tx by streams), found {shape_text((rows, columns))}; {mend}"
    )
