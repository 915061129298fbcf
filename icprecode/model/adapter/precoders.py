"""The checks of precoders that a user hands over, and their way into the system's form."""

import math
from typing import Any

import numpy as np

from icprecode.errors import InputError
from icprecode.model.adapter.construction import has_common, message_words
from icprecode.model.adapter.restriction import with_silent
from icprecode.model.band import by_group, of_band
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

_POWER_ROUNDING = 1e-6  # relative; it allows for precoders in single precision
SOLVER_TOLERANCE = 1e-3  # the relative excess of power that a user's function is forgiven


def checked(system: System, precoders: Any) -> Precoders:
    """Copies of a user's matrices in the system's form. Common ones that are left out are zero."""
    of_groups = _matrices(system, precoders)
    tall = [np.tile(of_band(g), (system.channel.groups // len(g), 1)) for g in of_groups]
    matrices = zip(tall, system.messages, system.shapes)
    wide = [g if g.shape == shape else message.widened(g) for g, message, shape in matrices]
    return with_silent(system, wide)


def gradient_as_given(system: System, precoders: Any, gradient: Precoders) -> Precoders:
    """A gradient by the `checked` matrices, as one by the user's own."""
    found = []
    matrices = zip(precoders, _matrices(system, precoders), gradient, system.messages)
    for given, g, d, message in matrices:
        of_columns = d if d.shape[1] == g.shape[2] else message.narrowed(d)
        of_groups = by_group(of_columns, system.channel.groups)
        if len(g) == 1:  # one matrix serves all groups
            of_groups = of_groups.sum(axis=0, keepdims=True)
        found.append(of_groups if np.ndim(untracked(given)) == 3 else of_groups[0])
    return found


def as_published(system: System, precoders: Precoders) -> Precoders:
    """Precoders as users get them, which on a band is with a first axis for the groups."""
    if system.channel.band.is_flat:
        return precoders
    return [by_group(g, system.channel.groups) for g in precoders]


def returned_transmission(system: System, returned: Any) -> Transmission:
    """What a user's function returned. A solver's small excess of power is scaled away."""
    precoders = checked(system, returned)
    check_power(system, precoders, SOLVER_TOLERANCE)
    excess = float(system.limits.room(precoders).min() ** -2 - 1)
    if excess <= _POWER_ROUNDING:
        return system.transmission(precoders)
    return system.transmission(system.limits.scaled_down(precoders), power_excess=excess)


def check_power(system: System, precoders: Precoders, tolerance: float = _POWER_ROUNDING) -> None:
    """Raise InputError if the precoders pass a power limit."""
    limits = system.limits
    used = limits.used(precoders)
    passed = np.flatnonzero(~(used <= limits.values * (1 + tolerance)))
    if not len(passed):
        return
    index = passed[0]
    transmitter = limits.transmitter[index]
    users = [str(j + 1) for j, own in enumerate(system.network.transmitter) if own == transmitter]
    who = f"user {users[0]}" if len(users) == 1 else f"users {', '.join(users)} together"
    if has_common(system):
        who += ", with the common message"
    quantity = "tr(G G^H)"
    group, place = divmod(int(index), len(system.on_subcarrier(0).limits.values))
    if system.per_antenna:
        quantity = f"that of antenna {place - limits.transmitter.tolist().index(transmitter) + 1}"
    if system.channel.band.shares_power:
        quantity += ", as a mean over the band,"
    elif system.channel.groups > 1:
        quantity += f" in group {group + 1}"
    raise InputError(
        f"{who}: too much power: {quantity} is {used[index]:.7g}, "
        f"and the limit is {limits.values[index]:.7g}"
    )


def untracked(value: Any) -> Any:
    """A PyTorch tensor in a form that NumPy can read. Anything else stays as it is."""
    if hasattr(value, "detach") and hasattr(value, "resolve_conj"):
        return value.detach().cpu().resolve_conj().resolve_neg()
    return value


def _matrices(system: System, precoders: Any) -> Precoders:
    """Copies of the matrices, if there is one for each user or for each message."""
    users = system.num_users
    messages = len(system.messages)
    is_sequence = isinstance(precoders, list | tuple) or getattr(precoders, "ndim", 0) > 0
    if not is_sequence or len(precoders) not in (users, messages):
        found = len(precoders) if is_sequence else type(precoders).__name__
        common = f" or {messages} with the common ones last," if has_common(system) else ""
        raise InputError(
            f"expected a list of {users} matrices, one for each user,{common} found {found}"
        )
    return [_matrix(system, message, value) for message, value in enumerate(precoders)]


def _matrix(system: System, message: int, value: Any) -> np.ndarray:
    """A copy of one precoder as (groups or 1, tx, columns), if it is finite and has a right shape.

    That is its message's shape or the linear one, and on a band it may have an axis for groups.
    """
    who = message_words(system, message)
    groups = system.channel.groups
    full = system.shapes[message][0] // groups, system.shapes[message][1]
    linear = full[0], system.messages[message].streams
    try:
        matrix = np.asarray(untracked(value)).astype(complex, casting="same_kind")
    except (TypeError, ValueError, RuntimeError):
        found = type(value).__name__
        raise InputError(f"{who}: expected a matrix of numbers, found {found}") from None
    for shape in (linear, full):
        if matrix.ndim < 2 and 1 in shape and matrix.size == math.prod(shape):
            matrix = matrix.reshape(shape)
    has_groups = matrix.ndim == 3 and not system.channel.band.is_flat
    if has_groups and len(matrix) not in (1, groups):
        raise InputError(f"{who}: expected precoders for {groups} groups, found {len(matrix)}")
    if matrix.shape[has_groups:] not in (linear, full):
        wide = f" or {full} (widely linear)," if full != linear else ""
        raise InputError(
            f"{who}: expected the shape {linear} (tx, streams),{wide} found {matrix.shape}"
        )
    if not np.isfinite(matrix).all():
        raise InputError(f"{who}: the precoder has a NaN or an infinite entry")
    return matrix if has_groups else matrix[None]
