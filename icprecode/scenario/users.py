"""The users, their transmitters and receivers, and the values that each of these has."""

from operator import attrgetter
from typing import TypeVar

from icprecode.errors import InputError, counted
from icprecode.model.network import Network
from icprecode.scenario.keys import ScenarioKeys

T = TypeVar("T")

# The keys that may be lists, and what such a list has an entry for.
LISTED = {"antennas.tx": "transmitter", "antennas.rx": "receiver", "modulation": "user"}
LISTED |= {"streams": "user", "power": "transmitter", "weights": "user", "ia.streams": "user"}


def for_each(value: T | tuple[T, ...], count: int, what: str) -> tuple[T, ...]:
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise InputError(
            f"expected {count} {'entry' if count == 1 else 'entries'}, one for each {what}, "
            f"found {len(value)}; a single value without brackets serves all {what}s"
        )
    return value


def counts(network: Network) -> dict[str, int]:
    return dict(zip(("receiver", "transmitter"), network.shape), user=len(network.receiver))


def stated_network(keys: ScenarioKeys, default_users: int | None = None) -> Network | None:
    """From `network`, with as many users as `users` or else the first list with one for each."""
    if isinstance(keys.network, dict):
        own = list(range(1, max(map(len, keys.network.values())) + 1))
        sides = (keys.network.get(side, own) for side in ("transmitter", "receiver"))
        return Network(*(tuple(number - 1 for number in side) for side in sides))
    shared = {"downlink": "transmitter", "uplink": "receiver"}.get(keys.network or "")
    values = (attrgetter(key)(keys) for key, what in LISTED.items() if what != shared)
    users = keys.users or next((len(x) for x in values if isinstance(x, tuple)), default_users)
    return Network.named(keys.network or "interference", users) if users else None


def network_for(keys: ScenarioKeys, shape: tuple[int, int]) -> Network:
    """The network of channels with so many receivers and transmitters."""
    found = f"found {counted(shape[0], 'receiver')} and {counted(shape[1], 'transmitter')}"
    implied = "interference" if shape[0] == shape[1] else "downlink" if shape[1] == 1 else "uplink"
    stated = stated_network(keys) if isinstance(keys.network, dict) else None
    network = stated or Network.named(str(keys.network or implied), max(shape))
    if network.shape == shape:
        return network
    if keys.network is None:
        raise InputError(f"{found}; say with `network` who serves each user, or check their order")
    needs = " and ".join(map(counted, network.shape, ("receiver", "transmitter")))
    raise InputError(f"expected {needs}, as `network` says, but {found}")
