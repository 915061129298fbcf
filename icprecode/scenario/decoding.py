"""The keys `decoding`, `decodes` and `common`."""

from collections.abc import Sequence

from icprecode.errors import InputError, counted
from icprecode.model.decoding import DecodingPlan, message_number
from icprecode.model.network import Network
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes


def decoding_of(keys: ScenarioKeys) -> str:
    return keys.decoding or ("successive" if keys.common.modulation or keys.decodes else "own")


def check_decoding(keys: ScenarioKeys, network: Network | None, mistakes: Mistakes) -> None:
    if not mistakes.sound("common"):
        return
    if keys.common.model_fields_set == {"streams"}:
        mistakes.add("common.modulation", "is required; add it, as in {modulation: qpsk}")
    if keys.decodes and keys.decoding == "own":
        mistakes.add("decodes", "needs decoding: successive or joint, found own")
    if keys.decodes and network:
        with mistakes.at("decodes"):
            fixed_plan(keys.decodes, network, bool(keys.common.modulation))


def fixed_plan(
    lists: Sequence[Sequence[int | str]], network: Network, common: bool
) -> DecodingPlan:
    """The plan that `decodes` states. Common messages that a list leaves out come first."""
    (receivers, transmitters) = network.shape
    users = len(network.receiver)
    if len(lists) != receivers:
        expected = counted(receivers, "list")
        raise InputError(f"expected {expected}, one for each receiver, found {len(lists)}")
    commons = range(users, users + (transmitters if common else 0))
    plan = []
    for receiver, names in enumerate(lists):
        order = [message_number(name, users) for name in names]
        who = f"receiver {receiver + 1}"
        for name, c in zip(names, order):
            if isinstance(name, str) and c not in commons:
                mend = f"there are {len(commons)}" if common else "add `common`"
                raise InputError(f"{who} decodes {name}, which is no common message; {mend}")
            if isinstance(name, int) and c >= users:
                raise InputError(f"{who} decodes user {name}, and there are {users}")
            if order.count(c) > 1:
                raise InputError(f"{who} decodes {name} twice")
            if common and c < users and network.receiver[c] != receiver:
                raise InputError(
                    f"{who} decodes user {name}, but with `common` it decodes no private message "
                    "other than its own"
                )
        for user in (j for j in range(users) if network.receiver[j] == receiver):
            if user not in order:
                raise InputError(f"{who} leaves out its own user {user + 1}; add it to the list")
        plan.append((*(c for c in commons if c not in order), *order))
    return tuple(plan)
