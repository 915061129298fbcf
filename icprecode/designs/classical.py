"""The textbook designs for Gaussian inputs that have a closed form.

A user who does not count is silent in them, and nobody spares its receiver.
"""

import numpy as np
from scipy.linalg import null_space

from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.fixed import with_fixed_phases
from icprecode.designs.gaussian import hermitian_form
from icprecode.errors import InputError
from icprecode.model.seeds import Seeds
from icprecode.model.system import System, hermitian, whitening

_NO_LINK = 1e-12  # of a link's strongest mode; a weaker one is rounding


def waterfilling(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Each user water-fills its own link (Telatar 1999), and sends the Hermitian root."""
    whole = [np.eye(tx) for tx in system.tx]
    return Design([hermitian_form(_filled(system, j, basis)) for j, basis in enumerate(whole)])


def zero_forcing(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Block diagonalization (Spencer, Swindlehurst and Haardt 2004), with its water-filling."""
    return Design([_filled(system, j, _unheard(system, j)) for j in range(system.num_users)])


def check_zero_forcing(system: System, settings: DesignSettings) -> list[str]:
    for user in range(system.num_users):
        _unheard(system, user)
    return []


def slnr(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """The strongest solutions of H^H H v = s (rx / P I + C^H C) v, for the cross links C.

    This is the signal-to-leakage-and-noise ratio of Sadek, Tarighat and Sayed (2007). Solutions
    with s = 0 cannot be heard, so streams beyond the rank of H are silent.
    """
    precoders = []
    for j, (power, rx) in enumerate(zip(system.power, system.rx)):
        streams = min(system.streams[j], system.ranks[j]) if system.active[j] else 0
        leaks = np.concatenate([np.zeros((0, system.tx[j])), *_cross_links(system, j)])
        back = hermitian(whitening(np.sqrt(power / rx) * hermitian(leaks)))
        beams = back @ hermitian(np.linalg.svd(system.channels[j][j] @ back).Vh[:streams])
        precoders.append(with_fixed_phases(beams / np.linalg.norm(beams, axis=0)))
    return Design(system.at_full_power(system.padded(precoders)))


def _filled(system: System, user: int, basis: np.ndarray) -> np.ndarray:
    """The direct link's strongest modes within the basis, times their water-filled amplitudes."""
    streams, power = system.streams[user], system.power[user] * system.active[user]
    _, gains, modes = np.linalg.svd(system.channels[user][user] @ basis, full_matrices=False)
    gains = gains[gains > _NO_LINK * gains.max(initial=0)][:streams]
    # Taken from the best mode's floor, the others' do not round a small power away.
    floors = gains**-2.0 - gains[:1] ** -2.0
    levels = (power + floors.cumsum()) / np.arange(1, len(floors) + 1)
    powers = (levels.min(initial=np.inf) - floors).clip(0)
    beams = with_fixed_phases(basis @ hermitian(modes[: len(gains)])) * np.sqrt(powers)
    return beams.astype(complex) @ np.eye(len(gains), streams)


def _unheard(system: System, user: int) -> np.ndarray:
    """An orthonormal basis of the directions that reach no other receiver."""
    tx = system.tx[user]
    links = [h / np.linalg.norm(h) for h in _cross_links(system, user) if h.any()]
    if not (links and system.active[user]):
        return np.eye(tx)
    basis = null_space(np.concatenate(links), _NO_LINK)
    if not basis.size:
        others = sum(map(len, links))
        raise InputError(
            f"the cross links of transmitter {user + 1} have no null space. It has {tx} antennas "
            f"and needs at least {others + 1}, one more than the other receivers together"
        )
    return basis


def _cross_links(system: System, user: int) -> list[np.ndarray]:
    return [row[user] for j, row in enumerate(system.channels) if j != user and system.active[j]]
