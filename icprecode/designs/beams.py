"""What the designs with a closed form share. A user who does not count is silent in them."""

from collections.abc import Callable

import numpy as np

from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System

NO_LINK = 1e-12  # of a link's strongest mode; a weaker one is rounding


def with_fixed_phases(vectors: np.ndarray) -> np.ndarray:
    """Columns turned so that their first entries are positive; the phase shows in the rate."""
    first = vectors[(np.abs(vectors) > 1e-6).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.exp(-1j * np.angle(first))


def hermitian_form(precoder: np.ndarray) -> np.ndarray:
    if precoder.shape[0] != precoder.shape[1]:
        return eigen_form(precoder)
    vectors, values = _modes(precoder)
    return (vectors * values) @ vectors.conj().T


def eigen_form(precoder: np.ndarray) -> np.ndarray:
    vectors, values = _modes(precoder)
    return (with_fixed_phases(vectors) * values) @ np.eye(len(values), precoder.shape[1])


def in_form(
    form: Callable[[np.ndarray], np.ndarray], system: System, precoders: Precoders
) -> Precoders:
    """Each precoder in this form, with its covariance kept. A widely linear one has a real one."""

    def of_real(precoder: np.ndarray) -> np.ndarray:
        # The rows are the real and the imaginary part of each antenna in turn, like the columns.
        real = form(np.stack([precoder.real, precoder.imag], axis=1).reshape(-1, precoder.shape[1]))
        return real[::2].real + 1j * real[1::2].real

    shapes = zip(precoders, system.shapes, system.linear.shapes)
    return [form(g) if shape == linear else of_real(g) for g, shape, linear in shapes]


def _modes(precoder: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvectors and root powers of G G^H, with the search's residue in unused modes removed."""
    vectors, values, _ = np.linalg.svd(precoder, full_matrices=False)
    return vectors, np.where(values > 1e-4 * min(values[0], 1), values, 0)


def audible_streams(system: System, user: int) -> int:
    """Streams beyond the rank of the direct link would spend power on what nobody can hear."""
    return min(system.streams[user], system.ranks[user]) if system.active[user] else 0


def cross_links(system: System, user: int) -> list[np.ndarray]:
    """The links from a user's transmitter to the other receivers that serve a user who counts."""
    network = system.network
    others = {r for r, active in zip(network.receiver, system.active) if active}
    return [
        system.links[r][network.transmitter[user]]
        for r in sorted(others - {network.receiver[user]})
    ]


def water_filled(system: System, bases: dict[int, np.ndarray], power: float) -> Precoders:
    """For some users, the strongest modes within a basis, filled to one level with this power.

    A user's weight multiplies its level, which maximizes the weighted sum rate.
    """
    beams, gains = [], []
    for user, basis in bases.items():
        _, values, modes = np.linalg.svd(system.channels[user][user] @ basis, full_matrices=False)
        gains.append(values[values > NO_LINK * values.max(initial=0)][: system.streams[user]])
        beams.append(with_fixed_phases(basis @ hermitian(modes[: len(gains[-1])])).astype(complex))
    weights = system.weights[list(bases)].repeat(list(map(len, gains)))
    floors = np.concatenate(gains) ** -2.0 / weights
    # Taken from the best mode's floor, the others' do not round a small power away.
    floors, order = floors - floors.min(initial=np.inf), floors.argsort()
    levels = (power + (weights * floors)[order].cumsum()) / weights[order].cumsum()
    amplitudes = np.sqrt(weights * (levels.min(initial=np.inf) - floors).clip(0))
    return [v * a for v, a in zip(beams, np.split(amplitudes, np.cumsum(list(map(len, gains)))))]
