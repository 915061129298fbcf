"""The best precoders that the search finds for the scenario's objective.

A quick optimum of the sum rate with Gaussian inputs guides a part of the starts, whatever the
objective. Simple designs join the last comparison, so that the result is not below them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.designs import gaussian, gaussian_mixed, low_snr, none, rzf
from icprecode.designs.alignment import max_sinr
from icprecode.designs.alignment.feasibility import is_solvable
from icprecode.designs.base import OBJECTIVE_KEYS, Design
from icprecode.designs.choices import labels
from icprecode.designs.forms import usual_forms
from icprecode.designs.methods import Batched, Request
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.restriction import EXTENSIONS, extended, one_step_simpler, restricted
from icprecode.model.decoding import Decoding
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import AllPrecoders, Problem, Solution, Starts, solve

_LABEL_SAMPLES = 16384


def design(requests: Sequence[Request]) -> list[Transmission]:
    """The best precoders that the search finds, and the best labels if they are asked for.

    Labels are improved from the best precoders for each metric, and the better end is taken.
    """
    settings = requests[0].settings
    problems = [each.settings.problem(each.system, each.seeds) for each in requests]
    gray = best_transmissions(problems, settings)
    if settings.labels == "gray":
        return gray
    of_symbols = [replace(each, bitwise=False, throughput=None, entrants=()) for each in problems]
    starts = zip(best_transmissions(of_symbols, settings), gray)
    return [_with_labels(problem, pair, settings) for problem, pair in zip(problems, starts)]


def best_transmissions(problems: Sequence[Problem], settings: DesignSettings) -> list[Transmission]:
    """The search over all precoders within the power limits, with its reports."""
    if _equals_linear_problem(problems[0].system):
        linear = best_transmissions([_simpler(each) for each in problems], settings)
        return [extended(problem.system, found) for problem, found in zip(problems, linear)]
    return [each.transmission(with_report=True) for each in _solutions(problems, settings)]


def _solutions(problems: Sequence[Problem], settings: DesignSettings) -> list[Solution]:
    return solve(problems, AllPrecoders, _Starts(settings), settings.search_effort())


@dataclass(frozen=True, eq=False)
class _Starts(Starts):
    settings: DesignSettings

    def guides(self, problems: Sequence[Problem]) -> list[Precoders]:
        if problems[0].costly:  # beside such rates, the whole search for Gaussian inputs is free
            return [each.precoders for each in gaussian.optima(problems, self.settings.effort)]
        return gaussian.guides(problems)

    def saddles(self, problems: Sequence[Problem]) -> list[Precoders]:
        """So a scheme does not lose to one that it contains."""
        simpler = [_simpler(each) for each in problems]
        if simpler[0].system is problems[0].system:
            return []
        found = [each.transmission() for each in _solutions(simpler, self.settings)]
        return [extended(problem.system, each).precoders for problem, each in zip(problems, found)]

    def rivals(
        self, problem: Problem, guide: Precoders | None, is_nearly_saturated: bool
    ) -> list[Precoders]:
        assert guide
        system = problem.system
        closed_forms = [none, low_snr, rzf] if system.network.is_shared else [none, low_snr]
        rivals = usual_forms(system, guide)
        rivals += [each.DESIGN.precoders_for(problem) for each in closed_forms]
        if system.detector.by_stream and not system.network.is_shared:
            plain = restricted(system)
            aligning = DesignSettings(ia_streams=plain.users.streams)
            nulling = max_sinr if is_solvable(plain, aligning) else rzf
            rivals.append(nulling.DESIGN.precoders_for(problem, aligning))
        # Near saturation the losses are too rare for a race to keep a beam in a narrow null.
        is_affordable = not problem.costly and self.settings.effort != "quick"
        if is_nearly_saturated and is_affordable and system.num_users > 1:
            plain_problem = replace(problem, robust=False, entrants=())
            rivals.append(gaussian_mixed.solutions([plain_problem], self.settings)[0].precoders)
        return rivals

    def for_band(self, problem: Problem) -> list[Precoders]:
        (guide,) = gaussian.guides([problem])
        closed_forms = [x.DESIGN.precoders_for(problem) for x in (none, low_snr, rzf)]
        return [*usual_forms(problem.system, guide), *closed_forms]


def _simpler(problem: Problem) -> Problem:
    """The problem with one extension less. Without any, its system stays the same object.

    Three users who decode jointly have broad optima that hide the best `successive` one, so there
    the simpler system is the one that cancels.
    """
    system = problem.system
    simpler = one_step_simpler(system)
    three_jointly = system.decoding.is_joint and system.num_users == 3 and not system.decoding.plan
    if simpler is system and three_jointly:
        simpler = replace(system, decoding=Decoding("successive"))
    return replace(problem, system=simpler, entrants=())


def _equals_linear_problem(system: System) -> bool:
    """Whether a widely linear system gains nothing, as with real alphabets and a `map` receiver."""
    is_real = all(message.columns_per_stream == 1 for message in system.messages)
    return system.widely_linear and is_real and system.detector.knows_interference


def _with_labels(
    problem: Problem, starts: Sequence[Transmission], settings: DesignSettings
) -> Transmission:
    """The best end after labels and precoders have been improved in turns from each start."""

    def value(end: Solution) -> float:
        rng = problem.seeds.generator("labels", "judge")
        return float(end.problem.draw(_LABEL_SAMPLES, rng).values(end.precoders))

    rng = problem.seeds.generator("labels")
    effort = settings.search_effort()
    ends = [labels.alternate(problem, start.precoders, effort, rng) for start in starts]
    start, end = max(zip(starts, ends), key=lambda pair: value(pair[1]))
    assert start.search  # which stays the report, but for the end of the last polish
    report = replace(
        end.report(),
        trace=np.append(start.search.trace, end.value),
        start_values=start.search.start_values,
    )
    return replace(end.transmission(), search=report, consensus=start.consensus)


DESIGN = Design(
    "optimized",
    Batched(design),
    3,
    "Optimized design",
    ("#c1121f", "o"),
    calls=tuple(each.DESIGN for each in (gaussian_mixed, none, low_snr)),
    keys=(*OBJECTIVE_KEYS, "labels"),
    seconds=0.15,
    samples=1.5e5,
    problem=DesignSettings.problem,
    command="optimize",
    extensions=EXTENSIONS,
    chooses_labels=True,
)
