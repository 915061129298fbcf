"""The scenario's own precoders, and the checks of any precoders that a user hands over."""

import math
from typing import Any

import numpy as np

from icprecode.designs.base import Design, Entry
from icprecode.errors import InputError
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import EXTENSIONS, System
from icprecode.rates.plans import plans_of
from icprecode.search.settings import DesignSettings

_POWER_ROUNDING = 1e-6  # relative; it allows for precoders in single precision
SOLVER_TOLERANCE = 1e-3  # the relative excess of power that a user's function is forgiven


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """The matrices as they are, or with `scale_given` scaled together to the tightest limit.

    A transmitter without power is then silent, and does not count as the tightest.
    """
    if settings.given is None:
        raise InputError("precoders: the design 'given' needs them; add G1, G2, ...")
    precoders = checked(system, settings.given)
    if settings.scale_given:
        precoders = system.limits.scaled(precoders, system.limits.values > 0)
        factor = np.nan_to_num(system.limits.room(precoders).min(), posinf=0)
        precoders = [factor * g for g in precoders]
    # A file's plan may be one that the scenario does not allow, as where its `common` differs.
    plan = settings.given_decodes
    plan = plan if plan and plan in plans_of(system, chain_rule=False).decodes else None
    return Design(within_limits(system, precoders), bit_labels=settings.given_labels, decodes=plan)


def checked(system: System, precoders: Any) -> Precoders:
    """Copies of a user's matrices in the system's form. Common ones that are left out are zero."""
    matrices = enumerate(_matrices(system, precoders))
    wide = [g if g.shape == system.shapes[c] else system.widened(c, g) for c, g in matrices]
    return system.extended(wide, system)


def gradient_as_given(system: System, precoders: Any, gradient: Precoders) -> Precoders:
    """A gradient by the `checked` matrices, as one by the user's own."""
    pairs = enumerate(zip(_matrices(system, precoders), gradient))
    return [d if d.shape == g.shape else system.narrowed(c, d) for c, (g, d) in pairs]


def _matrices(system: System, precoders: Any) -> Precoders:
    """Copies, if they are finite and have the system's shapes or their linear form."""
    users, codewords = system.num_users, len(system.codewords)
    sequence = isinstance(precoders, list | tuple) or getattr(precoders, "ndim", 0) > 0
    if not sequence or len(precoders) not in (users, codewords):
        found = len(precoders) if sequence else type(precoders).__name__
        common = f" or {codewords} with the common ones last," if system.common else ""
        raise InputError(
            f"expected a list of {users} matrices, one for each user,{common} found {found}"
        )
    matrices = []
    for c, (value, *shapes) in enumerate(zip(precoders, system.linear.shapes, system.shapes)):
        who = f"user {c + 1}" if c < users else f"common message {c + 1 - users}"
        try:
            matrix = np.asarray(untracked(value)).astype(complex, casting="same_kind")
        except (TypeError, ValueError, RuntimeError):
            found = type(value).__name__
            raise InputError(f"{who}: expected a matrix of numbers, found {found}") from None
        for shape in shapes:
            if matrix.ndim < 2 and 1 in shape and matrix.size == math.prod(shape):
                matrix = matrix.reshape(shape)
        if matrix.shape not in shapes:
            wide = f" or {shapes[1]} (widely linear)," if shapes[1] != shapes[0] else ""
            raise InputError(
                f"{who}: expected the shape {shapes[0]} (tx, streams),{wide} found {matrix.shape}"
            )
        if not np.isfinite(matrix).all():
            raise InputError(f"{who}: the precoder has a NaN or an infinite entry")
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
        who += ", with the common message" if system.common else ""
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
    extensions=EXTENSIONS,
    sends_given=True,
)
