"""The size of a whole study, which is checked before any channel is drawn."""

import contextlib
from collections.abc import Callable, Iterable
from functools import cache

from icprecode import limits
from icprecode.errors import InputError
from icprecode.scenario.cases import LEVELS
from icprecode.scenario.channels import DEFAULT_ANTENNAS, DEFAULT_USERS, build_channels
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.overrides import Override
from icprecode.scenario.sources import Sources
from icprecode.scenario.users import LISTED, for_each, stated_network
from icprecode.spellings.dotted import lies_in

_OF_CHANNELS = {"model", "realizations", "csi_error", "csi_draws", "estimate"}
_OF_CHANNELS |= {"file", "variable", "axes", "select"}
_SIZE_KEYS = {
    "users",
    "network",
    "band",
    *LISTED,
    *LEVELS,
    *(f"channels.{key}" for key in _OF_CHANNELS),
}


def check_size(
    cases: Iterable[list[Override]],
    checked: Callable[[list[Override]], tuple[ScenarioKeys, Mistakes]],
    sources: Sources,
) -> None:
    """Add up the cases, and refuse as soon as they pass a limit.

    Cases that agree in the keys which set a size are looked at once. A case with a mistake in
    those counts for nothing, as that is reported when it is built.
    """
    sizes: dict[str, tuple[int, int]] = {}
    entries = items = 0
    for changes in cases:
        kind = repr([(each.key, each.value) for each in changes if _sets_a_size(each.key)])
        if kind not in sizes:
            keys, mistakes = checked(changes)
            if not mistakes.sound("channels", "antennas", "network", "users"):
                continue
            sizes[kind] = _entries_and_items(keys, sources)
        entries = entries + sizes[kind][0]
        items = items + sizes[kind][1]
        limits.check(entries, limits.STUDY_ENTRIES, "channel entries in all cases together")
        limits.check(items, limits.ITEMS, "work items (SNRs x realizations in all cases)")


@cache
def _sets_a_size(key: str) -> bool:
    return any(lies_in(key, other) or lies_in(other, key) for other in _SIZE_KEYS)


def _entries_and_items(keys: ScenarioKeys, sources: Sources) -> tuple[int, int]:
    section = keys.channels
    (realizations, entries) = _channels(keys, sources)
    if section.csi_error or section.estimate:  # the estimates are a second copy
        realizations = realizations * (section.csi_draws or 1)
        entries = 2 * entries
    grid = keys.snr_db or keys.power_dbm or keys.ebn0_db or ()
    return realizations * entries, realizations * len(grid)


def _channels(keys: ScenarioKeys, sources: Sources) -> tuple[int, int]:
    """The number of realizations, and the entries of all links in one of them."""
    network = stated_network(keys, DEFAULT_USERS) if keys.channels.model else None
    if not keys.channels.model:  # a file is read once, for this and for its cases
        links = build_channels(keys, sources, Mistakes(str))[1]
        if links:
            return len(links[0][0]), sum(link[0].size for row in links for link in row)
    elif network:
        with contextlib.suppress(InputError):
            rx, tx = (
                sum(for_each(counts or DEFAULT_ANTENNAS, ends, "end"))
                for counts, ends in zip((keys.antennas.rx, keys.antennas.tx), network.shape)
            )
            realizations = keys.channels.realizations or 1
            entries = rx * tx * (keys.band.subcarriers or 1) if keys.has_band else rx * tx
            limits.check(realizations * entries, limits.ENTRIES, "channel entries")
            return realizations, entries
    return 0, 0
