"""The number of users, and values that each user has."""

from typing import TypeVar

from icprecode.errors import InputError
from icprecode.scenario.keys import ScenarioKeys

T = TypeVar("T")


def for_each_user(value: T | tuple[T, ...], users: int) -> tuple[T, ...]:
    if not isinstance(value, tuple):
        return (value,) * users
    if len(value) != users:
        raise InputError(
            f"expected {users} entries, one for each user, found {len(value)}; "
            "a single value without brackets serves all users"
        )
    return value


def per_user_keys(keys: ScenarioKeys) -> dict[str, object]:
    """The values that may be lists with an entry for each user, by their dotted keys."""
    return {
        "antennas.tx": keys.antennas.tx,
        "antennas.rx": keys.antennas.rx,
        "modulation": keys.modulation,
        "streams": keys.streams,
        "power": keys.power,
        "weights": keys.weights,
        "ia.streams": keys.ia.streams,
    }


def stated_users(keys: ScenarioKeys) -> int | None:
    """`users`, or else the length of the first list with an entry for each user."""
    lists = (value for value in per_user_keys(keys).values() if isinstance(value, tuple))
    return keys.users or next(map(len, lists), None)
