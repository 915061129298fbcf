"""The covariances Q_j that are best for Gaussian inputs, and the two usual ways to send them.

That optimum fixes only G G^H. The finite-alphabet rate depends on which G is taken.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icprecode.designs import none, rzf, wmmse
from icprecode.designs.alignment import max_sinr
from icprecode.designs.alignment.feasibility import is_solvable
from icprecode.designs.base import Design
from icprecode.designs.forms import Form, eigen_form, hermitian_form, in_form
from icprecode.designs.methods import Batched, Request
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.restriction import COMMON, WIDELY_LINEAR, extended, restricted
from icprecode.model.power import Precoders
from icprecode.model.transmission import Transmission
from icprecode.search import AllPrecoders, Effort, GaussianProblem, Problem, Solution, Starts, solve

_NUDGE = 0.03


def design(requests: Sequence[Request]) -> list[Transmission]:
    """Q^(1/2); the eigenvector form where there are fewer streams than antennas."""
    return _in_form(hermitian_form, requests)


def design_eigen(requests: Sequence[Request]) -> list[Transmission]:
    """Eigenvectors times root powers, strongest first."""
    return _in_form(eigen_form, requests)


def _in_form(form: Form, requests: Sequence[Request]) -> list[Transmission]:
    problems = [each.settings.problem(each.system, each.seeds) for each in requests]
    return [
        replace(each.transmission(), precoders=in_form(form, each.problem.system, each.precoders))
        for each in optima(problems, requests[0].settings.effort)
    ]


def optima(problems: Sequence[Problem], effort: str) -> list[Solution]:
    """The solutions for the same systems and objectives with Gaussian inputs.

    A weak baseline would inflate gains, so no such search is quick.
    """
    gaussian = [
        GaussianProblem(each.system, each.objective, seeds=each.seeds, advance=each.advance)
        for each in problems
    ]
    whole = Effort.named("normal" if effort == "quick" else effort)
    users = problems[0].system.num_users
    return solve(gaussian, AllPrecoders, _Starts(effort), whole.for_exact_rates(users))


def guides(problems: Sequence[Problem]) -> list[Precoders]:
    """Good local optima of the Gaussian sum rate, at a small part of the search's cost."""
    gaussian = []
    for each in problems:
        # With many antennas at one transmitter, random starts have too far to go.
        entrants = [rzf.DESIGN.precoders_for(each)] if each.system.network.is_shared else []
        gaussian.append(
            GaussianProblem(each.system, seeds=each.seeds.at("guide"), entrants=entrants)
        )
    return [
        each.precoders for each in solve(gaussian, AllPrecoders, _Guide(), Effort.named("guide"))
    ]


class _Guide(Starts):
    def for_band(self, problem: Problem) -> list[Precoders]:
        designs = [none.DESIGN] if problem.entrants else [none.DESIGN, rzf.DESIGN]
        return [each.precoders_for(problem) for each in designs]


class _Starts(Starts):
    def __init__(self, effort: str) -> None:
        self._effort = effort

    def saddles(self, problems: Sequence[Problem]) -> list[Precoders]:
        """The optima of linear precoders without common messages, which must not be better."""
        plain = [replace(each, system=restricted(each.system)) for each in problems]
        if plain[0].system is problems[0].system:
            return []
        return [
            problem.system.padded(extended(problem.system, found.transmission()).precoders)
            for problem, found in zip(problems, optima(plain, self._effort))
        ]

    def guesses(self, problem: Problem) -> list[Precoders]:
        """Precoders that null interference, which random starts seldom find at a high SNR."""
        assert isinstance(problem, GaussianProblem)
        system = problem.system
        if system.num_users == 1:
            return []
        plain = restricted(system)
        nulling = max_sinr if is_solvable(plain, DesignSettings()) else rzf
        aligned = nulling.DESIGN.precoders_for(problem)
        # An unused stream has no gradient, so the second guess gives each a little power.
        nudge = system.random_precoders(problem.seeds.generator("nudge"))
        size = _NUDGE / np.sqrt(1 + problem.gain)
        guesses = [aligned, [g + size * n for g, n in zip(aligned, nudge)]]
        levels = problem.power_levels
        if plain is system and system.num_users > 2 and len(levels) > 1:
            # Other users may deserve to send than at the lowest SNR. Higher up, WMMSE is too slow.
            lower = wmmse.DESIGN.precoders_for(problem.at_power(levels[1]))
            guesses.append([g / np.sqrt(levels[1]) for g in lower])
        return guesses

    def for_band(self, problem: Problem) -> list[Precoders]:
        return [each.DESIGN.precoders_for(problem) for each in (rzf, wmmse)]


DESIGN = Design(
    "gaussian",
    Batched(design),
    3,
    "Gaussian design",
    ("#0059a8", "^"),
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
    method=Batched(design_eigen),
    words="Gaussian design, eigenmodes",
    look=("#009e73", "D"),
)
