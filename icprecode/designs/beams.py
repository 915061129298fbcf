"""What the designs with a closed form share. A user who does not count is silent in them."""

from collections.abc import Callable, Sequence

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


def water_filled(
    of_groups: Sequence[System],
    bases: Sequence[dict[int, np.ndarray]],
    power: float,
    widths: np.ndarray,
) -> list[dict[int, np.ndarray]]:
    """In each group, some users' strongest modes within a basis, all filled to one level.

    The groups have these `widths`, and their mean power is given. A user's weight multiplies its
    level, which maximizes the weighted sum rate.
    """
    places = [(group, user) for group, own in enumerate(bases) for user in own]
    filled: list[dict[int, np.ndarray]] = [{} for _ in bases]
    if not places:
        return filled
    beams, gains = zip(*(_modes(of_groups[n], user, bases[n][user]) for n, user in places))
    counts = list(map(len, gains))
    groups, users = np.repeat(places, counts, axis=0).T
    weights = of_groups[0].weights[users]
    floors = np.concatenate(gains) ** -2.0 / weights
    # Taken from the best mode's floor, the others' do not round a small power away.
    order = floors.argsort()
    floors = floors - floors.min(initial=np.inf)
    volumes = weights * widths[groups]
    levels = (power + (volumes * floors)[order].cumsum()) / volumes[order].cumsum()
    amplitudes = np.sqrt(weights * (levels.min(initial=np.inf) - floors).clip(0))
    for (group, user), v, a in zip(places, beams, np.split(amplitudes, np.cumsum(counts))):
        filled[group][user] = v * a
    return filled


def middle_systems(system: System) -> list[System]:
    """For each group, the system on its middle subcarrier."""
    return [system.on_subcarrier(middle) for middle in system.channel.band.middles.tolist()]


def of_all_groups(
    system: System,
    beams: Sequence[dict[int, np.ndarray]],
    form: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Precoders:
    """The precoders from each group's beams for some users, each of them padded and in a form."""

    def matrix(own: dict[int, np.ndarray], user: int) -> np.ndarray:
        g = own.get(user, np.zeros((system.users.tx[user], 0), complex))
        return form(g @ np.eye(g.shape[1], system.users.streams[user]))

    return [np.vstack([matrix(own, user) for own in beams]) for user in range(system.num_users)]


def _modes(system: System, user: int, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The beams of a user's strongest modes within a basis, and their gains."""
    link = system.users.channels[user][user]
    _, values, modes = np.linalg.svd(link @ basis, full_matrices=False)
    gains = values[values > NO_LINK * values.max(initial=0)][: system.users.streams[user]]
    return with_fixed_phases(basis @ hermitian(modes[: len(gains)])).astype(complex), gains
