"""The covariances Q_j that are best for Gaussian inputs, and the two usual ways to send them.

That optimum fixes only G G^H. The finite-alphabet rate depends on which G is taken.
"""

import numpy as np

from icprecode.designs import fixed
from icprecode.designs.alignment import max_sinr
from icprecode.designs.ascent import Ascent, lbfgs
from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.objective import Objective
from icprecode.designs.spaces import AllPrecoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System
from icprecode.rates.gaussian import GaussianRates

_RANDOM_STARTS = 4
_MODERATE_GAIN = 300.0  # above this received power the problem is badly conditioned
_RUNG = 100.0


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Q^(1/2); the eigenvector form where there are fewer streams than antennas."""
    return Design([hermitian_form(g) for g in optimum(system, seeds)])


def design_eigen(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Eigenvectors times root powers, strongest first."""
    return Design([eigen_form(g) for g in optimum(system, seeds)])


def hermitian_form(precoder: np.ndarray) -> np.ndarray:
    if precoder.shape[0] != precoder.shape[1]:
        return eigen_form(precoder)
    vectors, values = _modes(precoder)
    return (vectors * values) @ vectors.conj().T


def eigen_form(precoder: np.ndarray) -> np.ndarray:
    vectors, values = _modes(precoder)
    return (fixed.with_fixed_phases(vectors) * values) @ np.eye(len(values), precoder.shape[1])


def optimum(system: System, seeds: Seeds) -> Precoders:
    """The best of several local searches for the weighted sum rate with Gaussian inputs."""
    rng, plain = seeds.generator("gaussian"), DesignSettings()
    identity = fixed.none(system, plain, seeds).precoders
    starts = [identity, *(system.random_precoders(rng) for _ in range(_RANDOM_STARTS))]
    users = range(system.num_users)
    if len(users) > 1:  # the optimum often silences users
        starts += [[g * (1 if i == j else 0.03) for i, g in enumerate(identity)] for j in users]
    if len(users) > 2:
        starts += [[g * (0.03 if i == j else 1) for i, g in enumerate(identity)] for j in users]

    gain = max(
        power * np.linalg.norm(link) ** 2
        for row in system.channels
        for link, power in zip(row, system.power)
    )
    level = min(1.0, _MODERATE_GAIN / gain) if gain else 1.0
    while level < 1:
        ends = _searches(
            system.at_power(level), [[g * level**0.5 for g in s] for s in starts], 1e-4
        )
        starts = [[g / level**0.5 for g in end.precoders] for end in ends]
        level *= _RUNG

    if len(users) > 1:
        aligned = system.padded(max_sinr.design(system, plain, seeds).precoders)
        # An unused stream has no gradient, so the second start gives each a little power.
        nudge = system.random_precoders(rng)
        starts += [aligned, [g + 0.03 / np.sqrt(1 + gain) * n for g, n in zip(aligned, nudge)]]
    best = max(_searches(system, starts, 1e-5), key=lambda end: end.trace[-1])
    return _searches(system, [best.precoders], 1e-12)[0].precoders


def _searches(system: System, starts: list[Precoders], tolerance: float) -> list[Ascent]:
    objective, space = Objective(system, GaussianRates(system)), AllPrecoders(system)
    return [lbfgs(objective, space, start, tolerance, 500, ceiling=np.inf) for start in starts]


def _modes(precoder: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvectors and root powers of G G^H, with the search's residue in unused modes removed."""
    vectors, values, _ = np.linalg.svd(precoder, full_matrices=False)
    return vectors, np.where(values > 1e-4 * min(values[0], 1), values, 0)
