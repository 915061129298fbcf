"""The covariances of `gaussian`, with the unitary mixing of each user's streams that is best.

Gaussian inputs do not notice the mixing, and constellations do (Xiao, Zheng and Ding 2011). The I
and Q parts of widely linear streams are mixed by a real matrix, which keeps them improper.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.designs import gaussian
from icprecode.designs.base import OBJECTIVE_KEYS, Design
from icprecode.designs.forms import eigen_form, in_form, usual_forms
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.band import by_group
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.plan_choice import choose_gaussian_plan
from icprecode.search import starts
from icprecode.search.band.efforts import BAND_EFFORTS
from icprecode.search.band.freedom import Freedom
from icprecode.search.band.solving import BandSearch
from icprecode.search.findings import Findings
from icprecode.search.ladder import Ladder
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.spaces import Mixings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The forms of `gaussian` join the last comparison, so that the result is not below them."""
    roots = gaussian.DESIGN.make(system, settings, seeds).precoders
    solve = _best_mixings if system.channel.groups == 1 else _best_mixings_of_band
    return solve(SearchProblem(system, settings), roots, seeds)


def _best_mixings_of_band(problem: SearchProblem, roots: Precoders, seeds: Seeds) -> Transmission:
    system = problem.system
    factors = [by_group(g, system.channel.groups) for g in roots]
    unitaries = Mixings([np.eye(g.shape[1]) for g in roots], _are_real(system))

    def mixed(current: Precoders, rng: np.random.Generator) -> Precoders:
        return [starts.unitary(len(u), u.shape[1], rng) for u in current]

    def audit(of_group: SearchProblem, group: int) -> Transmission:
        own = [f[group] for f in factors]
        return _best_mixings(of_group, own, seeds.at("group", group))

    effort = BAND_EFFORTS[problem.settings.effort]
    freedom = Freedom(unitaries, [mixed], factors)
    search = BandSearch(problem, effort, seeds.at("mixings"), audit, freedom)
    return replace(search.solve(_forms(problem, roots, seeds)), search=None)


def _forms(problem: SearchProblem, roots: Precoders, seeds: Seeds) -> list[Precoders]:
    system = problem.system
    if not system.detector.by_stream:
        return [roots, in_form(eigen_form, system, roots)]
    rng = seeds.generator("gaussian plan")
    plan = choose_gaussian_plan(system, roots, problem.settings.objective, rng)
    return usual_forms(system, roots, [plan])


def _are_real(system: System) -> list[bool]:
    """For each message, whether its mixing must be real."""
    return [message.columns_per_stream > 1 for message in system.messages]


def _best_mixings(problem: SearchProblem, roots: Precoders, seeds: Seeds) -> Transmission:
    system = problem.system
    settings = problem.settings
    rng = seeds.generator("mixings")
    real = _are_real(system)

    def space_at(level: float) -> Mixings:
        return Mixings([np.sqrt(level) * g for g in roots], real)

    def mixed(count: int, rng: np.random.Generator) -> Precoders:
        return [g @ starts.unitary(count, g.shape[1], rng) for g in roots]

    def explore(search: Search, level: float) -> Findings:
        vary = partial(starts.varied, system.at_power(level))
        return search.explore(settings.starts, [mixed], [mixed], vary)

    ladder = Ladder.below_saturation(problem, space_at, mixed, rng)
    found = ladder.climb(explore)
    forms = ladder.search.candidates_of(starts.stacked(_forms(problem, roots, seeds)))
    return system.transmission(
        ladder.search.polish_best(found.optima + forms)[0], consensus=found.consensus
    )


DESIGN = Design(
    "gaussian-mixed",
    design,
    2,
    "Gaussian design, best mixing",
    ("#004488", (5, 2, 0)),
    on_band=design,
    calls=(gaussian.DESIGN,),
    keys=OBJECTIVE_KEYS,
    seconds=0.25,
    samples=1.5e5,
    extensions=EXTENSIONS,
    leaves_form_open=True,
)
