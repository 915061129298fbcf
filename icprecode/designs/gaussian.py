"""The covariances Q_j that are best for Gaussian inputs, and the two usual ways to send them.

That optimum fixes only G G^H. The finite-alphabet rate depends on which G is taken.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icprecode.designs import candidates, fixed
from icprecode.designs.alignment import max_sinr
from icprecode.designs.ascent import Climbers, lbfgs
from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.efforts import EFFORTS, Effort
from icprecode.designs.objective import Objective
from icprecode.designs.search import Search
from icprecode.designs.spaces import AllPrecoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System
from icprecode.rates.gaussian import GaussianRates

_STARTS_PER_USER, _MOST_STARTS = 16, 96
_MODERATE_GAIN = 300.0  # above this received power the problem is badly conditioned
_RUNG = 10.0
_NUDGE = 0.03
_CROWDED_ROUNDS = 4  # at least, past two users, where many starts can agree on the second best
_EVALUATIONS = 1000  # of the polish
_GUIDE_STARTS, _GUIDE_EVALUATIONS, _GUIDE_TOLERANCE = 12, 30, 1e-4


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Q^(1/2); the eigenvector form where there are fewer streams than antennas."""
    found = optimum(system, settings, seeds)
    return replace(found, precoders=[hermitian_form(g) for g in found.precoders])


def design_eigen(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Eigenvectors times root powers, strongest first."""
    found = optimum(system, settings, seeds)
    return replace(found, precoders=[eigen_form(g) for g in found.precoders])


def hermitian_form(precoder: np.ndarray) -> np.ndarray:
    if precoder.shape[0] != precoder.shape[1]:
        return eigen_form(precoder)
    vectors, values = _modes(precoder)
    return (vectors * values) @ vectors.conj().T


def eigen_form(precoder: np.ndarray) -> np.ndarray:
    vectors, values = _modes(precoder)
    return (fixed.with_fixed_phases(vectors) * values) @ np.eye(len(values), precoder.shape[1])


def optimum(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """The search for the weighted sum rate with Gaussian inputs.

    At a high SNR it explores at a lower one, and carries the best optima up.
    """
    rng, effort = seeds.generator("gaussian"), _effort(settings.effort, system.num_users)

    def search_on(scaled: System) -> Search:
        return Search(_Landscape(scaled), AllPrecoders(scaled), effort, _EVALUATIONS, rng)

    gain = max(
        power * np.linalg.norm(link) ** 2
        for row in system.channels
        for link, power in zip(row, system.power)
    )
    level = min(1.0, _MODERATE_GAIN / gain) if gain else 1.0
    lowest = system.at_power(level)
    search, starts = search_on(lowest), min(_STARTS_PER_USER * system.num_users, _MOST_STARTS)
    kinds = [
        partial(kind, lowest) for kind in (candidates.at_random_powers, candidates.at_full_power)
    ]
    found = search.explore(starts, kinds, kinds, partial(candidates.varied, lowest, mixing=False))
    leaders = found.leaders
    while level < 1:
        level = min(1.0, level * _RUNG)
        search = search_on(system.at_power(level))
        leaders = search.contest(search.judged(leaders.best(effort.finalists)))

    if system.num_users > 1:
        aligned = system.padded(max_sinr.design(system, DesignSettings(), seeds).precoders)
        # An unused stream has no gradient, so the second start gives each a little power.
        nudge = system.random_precoders(rng)
        nudged = [g + _NUDGE / np.sqrt(1 + gain) * n for g, n in zip(aligned, nudge)]
        leaders += search.contest(search.started(candidates.stacked([aligned, nudged])))
    return Design(search.finish(leaders)[0], consensus=found.consensus)


def guide(system: System, rng: np.random.Generator) -> Precoders:
    """A good local optimum for Gaussian inputs, at a small part of the search's cost."""
    space = AllPrecoders(system)
    starts = space.coordinates(candidates.at_random_powers(system, _GUIDE_STARTS, rng))
    climbers = Climbers.at(starts, np.arange(_GUIDE_STARTS))
    lbfgs(climbers, _Landscape(system).draw(0, rng), space, _GUIDE_EVALUATIONS, _GUIDE_TOLERANCE)
    return [g[0] for g in space.precoders(climbers.best(1).x)]


@dataclass(frozen=True, eq=False)
class _Landscape:
    """The weighted sum rate with Gaussian inputs, which is exact and needs no samples."""

    system: System

    @property
    def crowding(self) -> float:
        """Each further user multiplies the ways to share out the dimensions."""
        return (self.system.num_users - 1) / 2

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        return Objective(self.system, GaussianRates(self.system), bounded=False)


def _effort(name: str, users: int) -> Effort:
    """Exact values allow long finals. A weak baseline would inflate gains, so none is quick."""
    effort = EFFORTS["normal" if name == "quick" else name]
    return replace(
        effort,
        later_opening=effort.opening,
        least_rounds=max(effort.least_rounds, _CROWDED_ROUNDS if users > 2 else 1),
        finalists=4 * effort.finalists,
        judged=replace(effort.judged, evaluations=100, tolerance=1e-6),
        polish=replace(effort.polish, evaluations=_EVALUATIONS, tolerance=1e-13),
    )


def _modes(precoder: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvectors and root powers of G G^H, with the search's residue in unused modes removed."""
    vectors, values, _ = np.linalg.svd(precoder, full_matrices=False)
    return vectors, np.where(values > 1e-4 * min(values[0], 1), values, 0)
