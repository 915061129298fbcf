"""The covariances Q_j that are best for Gaussian inputs, and the two usual ways to send them.

That optimum fixes only G G^H. The finite-alphabet rate depends on which G is taken.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from icprecode.designs import none, rzf, wmmse
from icprecode.designs.alignment import max_sinr
from icprecode.designs.alignment.feasibility import is_solvable
from icprecode.designs.base import Design
from icprecode.designs.forms import eigen_form, hermitian_form, in_form
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.restriction import COMMON, WIDELY_LINEAR, extended, restricted
from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.rates.band_means import RateFunction
from icprecode.rates.gaussian import gaussian_function
from icprecode.search import starts
from icprecode.search.ascent import lbfgs
from icprecode.search.band.efforts import BAND_EFFORTS, SCOUT, BandEffort
from icprecode.search.band.solving import BandSearch
from icprecode.search.candidates import Candidates
from icprecode.search.efforts import EFFORTS, Effort
from icprecode.search.findings import Findings
from icprecode.search.ladder import Ladder
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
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
_CHEAPNESS = 4  # exact rates can afford so many times the subcarriers of sampled ones
_BAND_LENGTH = 6  # and so many times the steps in a band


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
    if system.channel.groups > 1:
        return _band_optimum(system, settings, seeds)
    rng = seeds.generator("gaussian")
    effort = _effort(settings.effort, system.num_users)
    objective = settings.objective

    def search_at(level: float) -> Search:
        scaled = system.at_power(level)
        problem = GaussianProblem.of(scaled, objective)
        return Search(problem, AllPrecoders(scaled), effort, _EVALUATIONS, rng)

    powers = system.transmitter_power
    gain = max(
        p * np.linalg.norm(h) ** 2 for row in system.channel.links for h, p in zip(row, powers)
    )
    gain /= system.channel.matrices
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
    exact = GaussianProblem.of(system, objective).draw(0, rng)
    if exact.has_soft_minima or system.channel.matrices > 1:
        for sharpness in _LAST_SHARPNESSES:
            sharp = exact.sharpened(sharpness, sharpness)
            lbfgs(winner, sharp, AllPrecoders(system), _EVALUATIONS, _LAST_TOLERANCE)
            precoders = search.snapped_to_limits(winner, sharp)
    return system.transmission(precoders, consensus=found.consensus)


def _band_optimum(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    known = [each.DESIGN.make(system, DesignSettings(), seeds).precoders for each in (rzf, wmmse)]
    plain = restricted(system)
    if plain is not system:
        known.append(system.padded(extended(system, optimum(plain, settings, seeds)).precoders))

    def audit(problem: SearchProblem, group: int) -> Transmission:
        return optimum(problem.system, problem.settings, seeds.at("group", group))

    name = "normal" if settings.effort == "quick" else settings.effort
    problem = GaussianProblem.of(system, settings.objective, name, advance=settings.advance)
    search = BandSearch(problem, _band_effort(BAND_EFFORTS[name]), seeds.at("gaussian"), audit)
    return replace(search.solve(known), search=None)


def guide(system: System, rng: np.random.Generator) -> Precoders:
    """A good local optimum for Gaussian inputs, at a small part of the search's cost."""
    problem = GaussianProblem.of(system)
    if system.channel.groups > 1:
        seeds = Seeds(int(rng.integers(1 << 62)))
        known = [
            each.DESIGN.make(system, DesignSettings(), seeds).precoders for each in (none, rzf)
        ]
        return BandSearch(problem, _band_effort(SCOUT), seeds).scout(known)
    space = AllPrecoders(system)
    x = space.coordinates(starts.at_random_powers(system, _GUIDE_STARTS, rng))
    if system.network.is_shared:  # with many antennas, random starts have too far to go
        nulling = rzf.DESIGN.make(system, DesignSettings(), Seeds(0)).precoders
        x = np.vstack([x, space.coordinates(starts.stacked([nulling]))])
    candidates = Candidates.at(x, np.arange(len(x)))
    lbfgs(candidates, problem.draw(0, rng), space, _GUIDE_EVALUATIONS, _GUIDE_TOLERANCE)
    return [g[0] for g in space.precoders(candidates.best(1).points)]


class GaussianProblem(SearchProblem):
    """An objective with Gaussian inputs, which is exact.

    Its samples only set how many subcarriers of a large group are taken, and none means all.
    """

    saturates = False

    @classmethod
    def of(
        cls, system: System, objective: Objective = SUM_RATE, effort: str = "normal", **more: Any
    ) -> "GaussianProblem":
        """`more` holds further settings."""
        settings = DesignSettings(objective, effort=effort, max_iterations=_EVALUATIONS, **more)
        return cls(system, settings)

    @property
    def costly(self) -> bool:
        return False

    @property
    def chain_rule(self) -> bool:
        return True

    @property
    def optimum_density(self) -> float:
        """Each further user multiplies the ways to share out the dimensions."""
        return (self.system.num_users - 1) / 2

    def stand_in(self, samples: int, rng: np.random.Generator) -> System:
        return super().stand_in(_CHEAPNESS * samples, rng) if samples else self.system

    def information(
        self,
        system: System,
        terms: Sequence[Term],
        samples: int,
        rng: np.random.Generator,
        rough: bool,
    ) -> RateFunction:
        return gaussian_function(system, terms)


def _band_effort(effort: BandEffort) -> BandEffort:
    polish = replace(effort.polish, evaluations=_EVALUATIONS, tolerance=_LAST_TOLERANCE)
    return replace(effort.lengthened(_BAND_LENGTH), polish=polish)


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
    on_band=design,
    calls=(max_sinr.DESIGN, rzf.DESIGN, wmmse.DESIGN),
    keys=("optimizer.effort", "objective"),
    seconds=0.1,
    extensions=(COMMON, WIDELY_LINEAR),
    ignores_constellations=True,
    leaves_form_open=True,
    gaussian_optimum=True,
)
EIGEN = replace(
    DESIGN,
    name="gaussian-eigen",
    method=design_eigen,
    on_band=design_eigen,
    words="Gaussian design, eigenmodes",
    look=("#009e73", "D"),
)
