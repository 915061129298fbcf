"""The covariances Q_j that are best for Gaussian inputs, and the two usual ways to send them.

That optimum fixes only G G^H. The finite-alphabet rate depends on which G is taken.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icprecode.designs import rzf, wmmse
from icprecode.designs.alignment import max_sinr
from icprecode.designs.alignment.feasibility import is_solvable
from icprecode.designs.base import Design
from icprecode.designs.forms import eigen_form, hermitian_form, in_form
from icprecode.model.adapter.restriction import COMMON, WIDELY_LINEAR, extended, restricted
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.gaussian import GaussianRates
from icprecode.search import starts
from icprecode.search.ascent import lbfgs
from icprecode.search.candidates import Candidates
from icprecode.search.efforts import EFFORTS, Effort
from icprecode.search.findings import Findings
from icprecode.search.ladder import Ladder
from icprecode.search.objective import Objective, objective_of
from icprecode.search.race import Search
from icprecode.search.settings import DesignSettings
from icprecode.search.spaces import AllPrecoders

_STARTS_PER_USER = 16
_MOST_STARTS = 96
_MODERATE_GAIN = 300.0  # above this received power the problem is badly conditioned
_RUNG = 10.0
_NUDGE = 0.03
_CROWDED_ROUNDS = 4  # at least, past two users, where many starts can agree on the second best
_EVALUATIONS = 1000  # of the polish
_LAST_SHARPNESSES = (4e3, 3e4)  # of the soft minima, which the last climbs sharpen in turn
_LAST_TOLERANCE = 1e-9
_GUIDE_STARTS = 12
_GUIDE_EVALUATIONS = 30
_GUIDE_TOLERANCE = 1e-4


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """Q^(1/2); the eigenvector form where there are fewer streams than antennas."""
    found = optimum(system, settings, seeds)
    return replace(found, precoders=in_form(hermitian_form, system, found.precoders))


def design_eigen(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """Eigenvectors times root powers, strongest first."""
    found = optimum(system, settings, seeds)
    return replace(found, precoders=in_form(eigen_form, system, found.precoders))


def optimum(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The search for the scenario's objective with Gaussian inputs.

    At a high SNR it also explores at a lower one, and carries the best optima up.
    """
    rng = seeds.generator("gaussian")
    effort = _effort(settings.effort, system.num_users)
    objective = settings.objective

    def search_at(level: float) -> Search:
        scaled = system.at_power(level)
        return Search(
            _Landscape(scaled, objective), AllPrecoders(scaled), effort, _EVALUATIONS, rng
        )

    powers = system.transmitter_power
    gain = max(
        p * np.linalg.norm(h) ** 2 for row in system.channel.links for h, p in zip(row, powers)
    )
    levels = [min(1.0, _MODERATE_GAIN / gain) if gain else 1.0]
    while levels[-1] < 1:
        levels.append(min(1.0, levels[-1] * _RUNG))

    def explore(search: Search, level: float) -> Findings:
        scaled = system.at_power(level)
        kinds = [partial(kind, scaled) for kind in (starts.at_random_powers, starts.at_full_power)]
        count = min(_STARTS_PER_USER * system.num_users, _MOST_STARTS)
        return search.explore(count, kinds, kinds, partial(starts.varied, scaled, mixing=False))

    ladder = Ladder(search_at, levels)
    found = ladder.climb(explore, effort.refined_count)
    optima = found.optima
    search = ladder.search

    if system.num_users > 1:
        nulling = max_sinr if is_solvable(restricted(system), DesignSettings()) else rzf
        aligned = system.padded(nulling.DESIGN.make(system, DesignSettings(), seeds).precoders)
        # An unused stream has no gradient, so the second start gives each a little power.
        nudge = system.random_precoders(rng)
        nudged = [g + _NUDGE / np.sqrt(1 + gain) * n for g, n in zip(aligned, nudge)]
        optima += search.refine_best(search.candidates_of(starts.stacked([aligned, nudged])))
    plain = restricted(system)
    if plain is not system:
        simpler = extended(system, optimum(plain, settings, seeds)).precoders
        optima += search.candidates_of(starts.stacked([system.padded(simpler)]))
    elif system.num_users > 2 and len(levels) > 1:
        # Other users may deserve to send than at the lowest SNR. Higher up, WMMSE is too slow.
        rival = wmmse.DESIGN.make(system.at_power(levels[1]), DesignSettings(), seeds).precoders
        raised = starts.stacked([[g / np.sqrt(levels[1]) for g in rival]])
        optima += search.refine_best(search.candidates_of(raised))
    precoders, winner = search.polish_best(optima)
    exact = _Landscape(system, objective).draw(0, rng)
    if exact.has_soft_minima:
        for sharpness in _LAST_SHARPNESSES:
            sharp = exact.sharpened(sharpness, sharpness)
            lbfgs(winner, sharp, AllPrecoders(system), _EVALUATIONS, _LAST_TOLERANCE)
            precoders = search.snapped_to_limits(winner, sharp)
    return system.transmission(precoders, consensus=found.consensus)


def guide(system: System, rng: np.random.Generator) -> Precoders:
    """A good local optimum for Gaussian inputs, at a small part of the search's cost."""
    space = AllPrecoders(system)
    x = space.coordinates(starts.at_random_powers(system, _GUIDE_STARTS, rng))
    if system.network.is_shared:  # with many antennas, random starts have too far to go
        nulling = rzf.DESIGN.make(system, DesignSettings(), Seeds(0)).precoders
        x = np.vstack([x, space.coordinates(starts.stacked([nulling]))])
    candidates = Candidates.at(x, np.arange(len(x)))
    lbfgs(candidates, _Landscape(system).draw(0, rng), space, _GUIDE_EVALUATIONS, _GUIDE_TOLERANCE)
    return [g[0] for g in space.precoders(candidates.best(1).points)]


@dataclass(frozen=True, eq=False)
class _Landscape:
    """An objective with Gaussian inputs, which is exact and needs no samples."""

    system: System
    objective: str = "sum-rate"
    costly = False

    @property
    def optimum_density(self) -> float:
        """Each further user multiplies the ways to share out the dimensions."""
        return (self.system.num_users - 1) / 2

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        rates_of = partial(GaussianRates, self.system)
        found = objective_of(self.system, self.objective, samples, rates_of, chain_rule=True)
        return replace(found, saturates=False)


def _effort(name: str, users: int) -> Effort:
    """Exact values allow long climbs. A weak baseline would inflate gains, so none is quick."""
    effort = EFFORTS["normal" if name == "quick" else name]
    return replace(
        effort,
        later_first_climb=effort.first_climb,
        least_rounds=max(effort.least_rounds, _CROWDED_ROUNDS if users > 2 else 1),
        refined_count=4 * effort.refined_count,
        refinement=replace(effort.refinement, evaluations=100, tolerance=1e-6),
        polish=replace(effort.polish, evaluations=_EVALUATIONS, tolerance=1e-13),
    )


DESIGN = Design(
    "gaussian",
    design,
    3,
    "Gaussian design",
    ("#0059a8", "^"),
    calls=(max_sinr.DESIGN, rzf.DESIGN, wmmse.DESIGN),
    keys=("optimizer.effort", "objective"),
    seconds=0.1,
    extensions=(COMMON, WIDELY_LINEAR),
    ignores_constellations=True,
    gaussian_optimum=True,
)
EIGEN = replace(
    DESIGN,
    name="gaussian-eigen",
    method=design_eigen,
    words="Gaussian design, eigenmodes",
    look=("#009e73", "D"),
)
