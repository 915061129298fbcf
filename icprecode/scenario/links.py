"""Things named H11, H12, ... as a K x K grid."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.system import link_name
from icprecode.spellings.messages import listing
from icprecode.spellings.words import link_indices

T = TypeVar("T")


def count_users(names: Iterable[str]) -> int:
    """The highest user that the links name."""
    users = 1 + max(max(link_indices(name) or (0,)) for name in names)
    limits.check(users, limits.USERS, "users")
    return users


def link_grid(links: Mapping[str, T]) -> list[list[T]]:
    """[j][i] is the link from transmitter i to receiver j."""
    users = count_users(links)
    names = [[link_name(j, i) for i in range(users)] for j in range(users)]
    if missing := [name for row in names for name in row if name not in links]:
        raise InputError(
            f"{listing(missing)} missing: expected {users**2} links for {users} users, "
            f"found {len(links)}; give an absent link as a matrix of zeros"
        )
    return [[links[name] for name in row] for row in names]
