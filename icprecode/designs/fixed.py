"""The designs that need no search."""

import numpy as np

from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.own import checked, within_limits
from icprecode.errors import InputError
from icprecode.model.seeds import Seeds
from icprecode.model.system import System


def none(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """The scaled identity: stream s leaves from antenna s."""
    shapes = zip(system.tx, system.streams)
    return Design(system.at_full_power([np.eye(*shape, dtype=complex) for shape in shapes]))


def low_snr(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Proposition 2: the first stream on the direct link's strongest mode, the others silent."""
    beams = [np.linalg.svd(row[j])[2][:1].conj().T for j, row in enumerate(system.channels)]
    sending = system.at_power(system.active)
    return Design(sending.at_full_power(system.padded([with_fixed_phases(v) for v in beams])))


def given(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """The user's matrices, scaled by one factor so that the tightest user meets its limit.

    A user without power is silent, and does not count as the tightest. Without `scale_given`,
    the matrices are sent as they are.
    """
    if settings.given is None:
        raise InputError("precoders: the design 'given' needs them; add G1, G2, ...")
    if not settings.scale_given:
        precoders = within_limits(system, checked(system, settings.given))
        return Design(precoders, bit_labels=settings.given_labels)
    precoders = [g * (power > 0) for g, power in zip(settings.given, system.power)]
    norms = [np.linalg.norm(g) for g in precoders]
    factor = min((np.sqrt(p) / n for p, n in zip(system.power, norms) if n > 0), default=0)
    return Design([factor * g for g in precoders], bit_labels=settings.given_labels)


def with_fixed_phases(vectors: np.ndarray) -> np.ndarray:
    """Columns turned so that their first entries are positive; the phase shows in the rate."""
    first = vectors[(np.abs(vectors) > 1e-6).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.exp(-1j * np.angle(first))
