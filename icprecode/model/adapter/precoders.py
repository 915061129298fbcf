"""The checks of precoders that a user hands over, and their way into the system's form."""

import math
from typing import Any

import numpy as np

from icprecode.errors import InputError
from icprecode.model.adapter.construction import codeword_words, has_common
from icprecode.model.adapter.restriction import with_silent
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

_POWER_ROUNDING = 1e-6  # relative; it allows for precoders in single precision
SOLVER_TOLERANCE = 1e-3  # the relative excess of power that a user's function is forgiven


def checked(system: System, precoders: Any) -> Precoders:
    """Copies of a user's matrices in the system's form. Common ones that are left out are zero."""
    matrices = zip(_matrices(system, precoders), system.codewords, system.shapes)
    wide = [g if g.shape == shape else codeword.widened(g) for g, codeword, shape in matrices]
    return with_silent(system, wide)


def gradient_as_given(system: System, precoders: Any, gradient: Precoders) -> Precoders:
    """A gradient by the `checked` matrices, as one by the user's own."""
    matrices = zip(_matrices(system, precoders), gradient, system.codewords)
    return [d if d.shape == g.shape else codeword.narrowed(d) for g, d, codeword in matrices]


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
    if system.per_antenna:
        quantity = f"that of antenna {index - limits.transmitter.searchsorted(transmitter) + 1}"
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
    """Copies of the matrices, if there is one for each user or for each codeword."""
    users = system.num_users
    codewords = len(system.codewords)
    is_sequence = isinstance(precoders, list | tuple) or getattr(precoders, "ndim", 0) > 0
    if not is_sequence or len(precoders) not in (users, codewords):
        found = len(precoders) if is_sequence else type(precoders).__name__
        common = f" or {codewords} with the common ones last," if has_common(system) else ""
        raise InputError(
            f"expected a list of {users} matrices, one for each user,{common} found {found}"
        )
    return [_matrix(system, codeword, value) for codeword, value in enumerate(precoders)]


def _matrix(system: System, codeword: int, value: Any) -> np.ndarray:
    """A copy of one matrix, if it is finite and has its codeword's shape or the linear one."""
    who = codeword_words(system, codeword)
    full = system.shapes[codeword]
    linear = full[0], system.codewords[codeword].streams
    try:
        matrix = np.asarray(untracked(value)).astype(complex, casting="same_kind")
    except (TypeError, ValueError, RuntimeError):
        found = type(value).__name__
        raise InputError(f"{who}: expected a matrix of numbers, found {found}") from None
    for shape in (linear, full):
        if matrix.ndim < 2 and 1 in shape and matrix.size == math.prod(shape):
            matrix = matrix.reshape(shape)
    if matrix.shape not in (linear, full):
        wide = f" or {full} (widely linear)," if full != linear else ""
        raise InputError(
            f"{who}: expected the shape {linear} (tx, streams),{wide} found {matrix.shape}"
        )
    if not np.isfinite(matrix).all():
        raise InputError(f"{who}: the precoder has a NaN or an infinite entry")
    return matrix
