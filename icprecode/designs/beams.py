"""What the designs with a closed form share. A user who does not count is silent in them."""

import numpy as np

from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System

NO_LINK = 1e-12  # of a link's strongest mode; a weaker one is rounding


def with_fixed_phases(vectors: np.ndarray) -> np.ndarray:
    """Columns turned so that their first entries are positive; the phase shows in the rate."""
    first = vectors[(np.abs(vectors) > 1e-6).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.exp(-1j * np.angle(first))


def audible_streams(system: System, user: int) -> int:
    """Streams beyond the rank of the direct link would spend power on what nobody can hear."""
    return (
        min(system.users.streams[user], system.users.ranks[user])
        if system.users.active[user]
        else 0
    )


def cross_links(system: System, user: int) -> list[np.ndarray]:
    """The links from a user's transmitter to the other receivers that serve a user who counts."""
    network = system.network
    others = {r for r, active in zip(network.receiver, system.users.active) if active}
    return [
        system.users.links[r][network.transmitter[user]]
        for r in sorted(others - {network.receiver[user]})
    ]


def water_filled(system: System, bases: dict[int, np.ndarray], power: float) -> Precoders:
    """For some users, the strongest modes within a basis, filled to one level with this power.

    A user's weight multiplies its level, which maximizes the weighted sum rate.
    """
    beams = []
    gains = []
    for user, basis in bases.items():
        _, values, modes = np.linalg.svd(
            system.users.channels[user][user] @ basis, full_matrices=False
        )
        gains.append(values[values > NO_LINK * values.max(initial=0)][: system.users.streams[user]])
        beams.append(with_fixed_phases(basis @ hermitian(modes[: len(gains[-1])])).astype(complex))
    weights = system.weights[list(bases)].repeat(list(map(len, gains)))
    floors = np.concatenate(gains) ** -2.0 / weights
    # Taken from the best mode's floor, the others' do not round a small power away.
    order = floors.argsort()
    floors = floors - floors.min(initial=np.inf)
    levels = (power + (weights * floors)[order].cumsum()) / weights[order].cumsum()
    amplitudes = np.sqrt(weights * (levels.min(initial=np.inf) - floors).clip(0))
    return [v * a for v, a in zip(beams, np.split(amplitudes, np.cumsum(list(map(len, gains)))))]
