"""The covariances of `gaussian`, with the unitary mixing of each user's streams that is best.

Gaussian inputs do not notice the mixing, and constellations do (Xiao, Zheng and Ding 2011). The I
and Q parts of widely linear streams are mixed by a real matrix, which keeps them improper.
"""

from collections.abc import Sequence
from dataclasses import replace

from icprecode.designs import gaussian
from icprecode.designs.base import OBJECTIVE_KEYS, Design
from icprecode.designs.forms import eigen_form, in_form, usual_forms
from icprecode.designs.methods import Batched, Request
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.power import Precoders
from icprecode.model.transmission import Transmission
from icprecode.rates.plan_choice import choose_gaussian_plan
from icprecode.search import Mixings, Problem, Solution, Starts, solve


def design(requests: Sequence[Request]) -> list[Transmission]:
    problems = [each.settings.problem(each.system, each.seeds) for each in requests]
    return [each.transmission() for each in solutions(problems, requests[0].settings)]


def solutions(problems: Sequence[Problem], settings: DesignSettings) -> list[Solution]:
    """The best mixing of each problem's optimum for Gaussian inputs."""
    requests = [
        Request(each.system, replace(settings, objective=each.objective), each.seeds)
        for each in problems
    ]
    roots = gaussian.DESIGN.make_all(requests)
    mixing = [replace(problem, fixed=found.precoders) for problem, found in zip(problems, roots)]
    return solve(mixing, Mixings, _UsualForms(), settings.search_effort())


class _UsualForms(Starts):
    """The forms in which `gaussian` is sent, so that the result is not below them."""

    def rivals(
        self, problem: Problem, guide: Precoders | None, is_nearly_saturated: bool
    ) -> list[Precoders]:
        return self.for_band(problem)

    def for_band(self, problem: Problem) -> list[Precoders]:
        system, roots = problem.system, problem.fixed
        assert roots
        if not system.detector.by_stream:
            return [roots, in_form(eigen_form, system, roots)]
        rng = problem.seeds.generator("gaussian plan")
        plan = choose_gaussian_plan(system, roots, problem.objective, rng)
        return usual_forms(system, roots, [plan])


DESIGN = Design(
    "gaussian-mixed",
    Batched(design),
    2,
    "Gaussian design, best mixing",
    ("#004488", (5, 2, 0)),
    calls=(gaussian.DESIGN,),
    keys=OBJECTIVE_KEYS,
    seconds=0.25,
    samples=1.5e5,
    extensions=EXTENSIONS,
    leaves_form_open=True,
)
