"""The scenario's own precoders, and the checks of any precoders that a user hands over."""

import math
from typing import Any

import numpy as np

from icprecode.designs.base import Design, Entry
from icprecode.errors import InputError
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search.settings import DesignSettings

_POWER_ROUNDING = 1e-6  # relative; it allows for precoders in single precision
SOLVER_TOLERANCE = 1e-3  # the relative excess of power that a user's function is forgiven


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """The matrices as they are, or with `scale_given` scaled together to the tightest limit.

    A transmitter without power is then silent, and does not count as the tightest.
    """
    if settings.given is None:
        raise InputError("precoders: the design 'given' needs them; add G1, G2, ...")
    if not settings.scale_given:
        precoders = within_limits(system, checked(system, settings.given))
        return Design(precoders, bit_labels=settings.given_labels)
    precoders = system.limits.scaled(settings.given, system.limits.values > 0)
    factor = np.nan_to_num(system.limits.room(precoders).min(), posinf=0)
    return Design([factor * g for g in precoders], bit_labels=settings.given_labels)


def checked(system: System, precoders: Any) -> Precoders:
    """Copies of a user's matrices, if they are finite and have the shapes that the system needs."""
    sequence = isinstance(precoders, list | tuple) or getattr(precoders, "ndim", 0) > 0
    if not sequence or len(precoders) != system.num_users:
        found = len(precoders) if sequence else type(precoders).__name__
        raise InputError(
            f"expected a list of {system.num_users} matrices, one for each user, found {found}"
        )
    matrices = []
    for user, (value, shape) in enumerate(zip(precoders, system.shapes), 1):
        try:
            matrix = np.asarray(untracked(value)).astype(complex, casting="same_kind")
        except (TypeError, ValueError, RuntimeError):
            found = type(value).__name__
            raise InputError(f"user {user}: expected a matrix of numbers, found {found}") from None
        if matrix.ndim < 2 and 1 in shape and matrix.size == math.prod(shape):
            matrix = matrix.reshape(shape)
        if matrix.shape != shape:
            raise InputError(
                f"user {user}: expected the shape {shape} (tx, streams), found {matrix.shape}"
            )
        if not np.isfinite(matrix).all():
            raise InputError(f"user {user}: the precoder has a NaN or an infinite entry")
        matrices.append(matrix)
    return matrices


def untracked(value: Any) -> Any:
    """A PyTorch tensor in a form that NumPy can read. Anything else stays as it is."""
    if hasattr(value, "detach") and hasattr(value, "resolve_conj"):
        return value.detach().cpu().resolve_conj().resolve_neg()
    return value


def returned_design(system: System, returned: Any) -> Design:
    """What a user's function returned. A solver's small excess of power is scaled away."""
    precoders = within_limits(system, checked(system, returned), SOLVER_TOLERANCE)
    excess = float(system.limits.room(precoders).min() ** -2 - 1)
    if excess <= _POWER_ROUNDING:
        return Design(precoders)
    return Design(system.limits.scaled_down(precoders), power_excess=excess)


def within_limits(
    system: System, precoders: Precoders, tolerance: float = _POWER_ROUNDING
) -> Precoders:
    """The same precoders, unless they pass a power limit."""
    limits, used = system.limits, system.limits.used(precoders)
    for index in np.flatnonzero(~(used <= limits.values * (1 + tolerance))):
        t, found = limits.transmitter[index], "tr(G G^H)"
        users = [str(j + 1) for j, own in enumerate(system.network.transmitter) if own == t]
        who = f"user {users[0]}" if len(users) == 1 else f"users {', '.join(users)} together"
        if system.per_antenna:
            found = f"that of antenna {index - limits.transmitter.searchsorted(t) + 1}"
        raise InputError(
            f"{who}: too much power: {found} is {used[index]:.7g}, "
            f"and the limit is {limits.values[index]:.7g}"
        )
    return precoders


DESIGN = Entry(
    "given",
    design,
    2,
    "Given precoders",
    ("#111111", (4, 1, 0)),
    keys=("precoders", "precoders.scale"),
    needs_estimate=False,
    sends_given=True,
)
