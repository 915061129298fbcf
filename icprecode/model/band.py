"""The subcarriers of a band, and the groups of them that share a precoder.

Within the core, a message has one precoder matrix for the whole band, in which the matrices of the
groups stand on top of one another. So its shape is (groups * tx, columns), and whatever works on
the rows or the columns of a flat channel's precoder works on that of a band.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

BAND_POWERS = ("equal", "shared")


@dataclass(frozen=True, eq=False)
class Band:
    """Subcarriers in groups.

    Attributes:
        group_of: The group of each subcarrier, in rising order.
        widths: Each subcarrier's share of the bandwidth. A search may add first axes.
        shares_power: Whether only the mean power over the band is limited, and not each group's.
        is_flat: Whether this only stands for a flat channel, whose arrays have no axis for it.
    """

    group_of: np.ndarray
    widths: np.ndarray
    shares_power: bool = False
    is_flat: bool = False

    @classmethod
    def of(cls, subcarriers: int, group: int, shares_power: bool = False) -> "Band":
        """Equally wide subcarriers in groups of this size. The last group may be shorter."""
        widths = np.full(subcarriers, 1 / subcarriers)
        return cls(np.arange(subcarriers) // group, widths, shares_power and group < subcarriers)

    @property
    def subcarriers(self) -> int:
        return len(self.group_of)

    @property
    def groups(self) -> int:
        return int(self.group_of[-1]) + 1

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of subcarriers in each group."""
        return np.bincount(self.group_of)

    @cached_property
    def firsts(self) -> np.ndarray:
        """The first subcarrier of each group."""
        return self.sizes.cumsum() - self.sizes

    @property
    def middles(self) -> np.ndarray:
        """The middle subcarrier of each group, which is the later one of two."""
        return self.firsts + self.sizes // 2

    @cached_property
    def group_widths(self) -> np.ndarray:
        """Each group's share of the bandwidth."""
        return np.bincount(self.group_of, self.widths)

    def of_groups(self, groups: np.ndarray) -> tuple[np.ndarray, "Band"]:
        """The subcarriers of some groups, which must be in rising order, and the band of these."""
        kept = np.flatnonzero(np.isin(self.group_of, groups))
        widths = self.widths[kept] / self.widths[kept].sum()
        shares_power = self.shares_power and len(groups) > 1
        return kept, Band(groups.searchsorted(self.group_of[kept]), widths, shares_power)

    def thinned(self, most: int, rng: np.random.Generator) -> tuple[np.ndarray, "Band"]:
        """At most so many subcarriers of each group, and the band in which they stand for all.

        They are evenly spaced from a random offset, so their mean is an unbiased estimate.
        """
        counts = self.sizes.clip(max=most)
        group_of = np.arange(self.groups).repeat(counts)
        places = np.arange(len(group_of)) - (counts.cumsum() - counts)[group_of]
        steps = (self.sizes / counts)[group_of]
        offsets = rng.random(self.groups)[group_of]
        kept = self.firsts[group_of] + ((places + offsets) * steps).astype(int)
        return kept, Band(group_of, (self.group_widths / counts)[group_of], self.shares_power)

    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """Each group's subcarriers in a row, and their shares of its width.

        A shorter group is filled up with subcarriers that have no width.
        """
        places = np.arange(self.sizes.max())
        members = self.firsts[:, None] + places % self.sizes[:, None]
        widths = self.widths[members] * (places < self.sizes[:, None])
        return members, widths / self.group_widths[:, None]


FLAT = Band(np.zeros(1, int), np.ones(1), is_flat=True)


def by_group(precoder: np.ndarray, groups: int) -> np.ndarray:
    """A band's precoder (..., groups * tx, columns) as (..., groups, tx, columns)."""
    *batch, rows, columns = precoder.shape
    return precoder.reshape(*batch, groups, rows // groups, columns)


def of_band(matrices: np.ndarray) -> np.ndarray:
    """The reverse of `by_group`."""
    *batch, groups, tx, columns = matrices.shape
    return matrices.reshape(*batch, groups * tx, columns)


def spread_evenly(count: int, total: int) -> np.ndarray:
    """At most `count` of the numbers below `total`, each in the middle of an equal stretch.

    >>> spread_evenly(3, 12).tolist()
    [2, 6, 10]
    """
    count = min(count, total)
    return (2 * np.arange(count) + 1) * total // (2 * count)
