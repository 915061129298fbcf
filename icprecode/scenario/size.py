"""The size of a whole study, which is checked before any channel is drawn."""

import contextlib

from icprecode import limits
from icprecode.errors import InputError
from icprecode.scenario.channels import DEFAULT_ANTENNAS, DEFAULT_USERS, build_channels
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.sources import Sources
from icprecode.scenario.users import for_each, stated_network


class StudySize:
    """Adds up the cases, and refuses as soon as they pass a limit."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self._entries, self._items = sources, 0, 0

    def add(self, keys: ScenarioKeys, mistakes: Mistakes) -> None:
        """A case with a mistake counts for nothing, as that is reported when it is built."""
        if not mistakes.sound("channels", "antennas", "network", "users"):
            return
        section, (realizations, entries) = keys.channels, self._channels(keys)
        if section.csi_error:  # the estimates are a second copy
            realizations, entries = realizations * (section.csi_draws or 1), 2 * entries
        self._entries += realizations * entries
        self._items += realizations * len(keys.snr_db or keys.power_dbm or keys.ebn0_db or ())
        limits.check(self._entries, limits.STUDY_ENTRIES, "channel entries in all cases together")
        limits.check(self._items, limits.ITEMS, "work items (SNRs x realizations in all cases)")

    def _channels(self, keys: ScenarioKeys) -> tuple[int, int]:
        """The number of realizations, and the entries of all links in one of them."""
        if not keys.channels.model:  # a file is read once, for this and for its cases
            if links := build_channels(keys, self._sources, Mistakes(str))[1]:
                return len(links[0][0]), sum(link[0].size for row in links for link in row)
        elif network := stated_network(keys, DEFAULT_USERS):
            with contextlib.suppress(InputError):
                rx, tx = (
                    sum(for_each(counts or DEFAULT_ANTENNAS, ends, "end"))
                    for counts, ends in zip((keys.antennas.rx, keys.antennas.tx), network.shape)
                )
                realizations = keys.channels.realizations or 1
                limits.check(realizations * rx * tx, limits.ENTRIES, "channel entries")
                return realizations, rx * tx
        return 0, 0
