"""Things named H11, H12, ... as a grid of receivers and transmitters."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from icprecode import limits
from icprecode.errors import InputError, counted
from icprecode.model.channel import link_name
from icprecode.spellings.messages import listing
from icprecode.spellings.words import link_indices

T = TypeVar("T")


def grid_shape(names: Iterable[str]) -> tuple[int, int]:
    """The highest receiver and the highest transmitter that the links name."""
    receivers, transmitters = zip(*(link_indices(name) or (0, 0) for name in names))
    limits.check(1 + max(*receivers, *transmitters), limits.USERS, "users")
    return 1 + max(receivers), 1 + max(transmitters)


def link_grid(links: Mapping[str, T]) -> list[list[T]]:
    """[j][i] is the link from transmitter i to receiver j."""
    rows, columns = grid_shape(links)
    names = [[link_name(j, i) for i in range(columns)] for j in range(rows)]
    missing = [name for row in names for name in row if name not in links]
    if missing:
        raise InputError(
            f"{listing(missing)} missing: expected {rows * columns} links for "
            f"{counted(rows, 'receiver')} and {counted(columns, 'transmitter')}, "
            f"found {len(links)}; give an absent link as a matrix of zeros"
        )
    return [[links[name] for name in row] for row in names]
