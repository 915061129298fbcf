"""Random precoders, each with a first axis for the draws."""

import numpy as np

from icprecode.model.matrices import complex_normal
from icprecode.model.power import Precoders
from icprecode.model.system import System

POWER_SPAN_DB = 20.0


def at_random_powers(
    system: System, count: int, rng: np.random.Generator, span_db: float | np.ndarray
) -> Precoders:
    """Gaussian matrices whose powers lie up to `span_db` below the strongest message's."""
    amplitudes = random_amplitudes(system, count, rng, span_db)
    uneven = [g * a[:, None, None] for g, a in zip(system.random_precoders(rng, count), amplitudes)]
    # A transmitter is as far below its limits as its strongest message.
    own = system.limits.transmitter[:, None] == system.senders
    levels = (own * amplitudes.T[:, None]).max(axis=-1)
    return system.limits.scaled(system.limits.filled(uneven), levels)


def random_amplitudes(
    system: System,
    count: int,
    rng: np.random.Generator,
    span_db: float | np.ndarray = POWER_SPAN_DB,
) -> np.ndarray:
    """Amplitudes (messages, draws): 1 for the strongest, and up to `span_db` less."""
    back_off = span_db * rng.random((len(system.shapes), count)) * np.sqrt(rng.random(count))
    return 10 ** ((back_off.min(axis=0) - back_off) / 20)


def unitary(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Haar-distributed unitary matrices (Mezzadri 2007)."""
    basis, triangle = np.linalg.qr(complex_normal(rng, (count, size, size)))
    return basis * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
