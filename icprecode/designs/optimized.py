"""The best precoders that the search finds for the scenario's objective.

A quick optimum for Gaussian inputs guides a part of the starts. Simple designs join the last
comparison, so that the result is not below them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.designs import gaussian, gaussian_mixed, low_snr, none, rzf
from icprecode.designs.alignment import max_sinr
from icprecode.designs.alignment.feasibility import is_solvable
from icprecode.designs.base import OBJECTIVE_KEYS, Design
from icprecode.designs.choices import labels
from icprecode.designs.forms import usual_forms
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.restriction import (
    EXTENSIONS,
    extended,
    one_step_simpler,
    restricted,
)
from icprecode.model.decoding import Decoding
from icprecode.model.power import Precoders
from icprecode.model.reports import SearchReport
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import continuation, silencing, starts
from icprecode.search.band.efforts import BAND_EFFORTS
from icprecode.search.band.solving import BandSearch
from icprecode.search.candidates import Candidates
from icprecode.search.efforts import EFFORTS
from icprecode.search.findings import Findings
from icprecode.search.ladder import Ladder
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.spaces import AllPrecoders

_TRACE_SAMPLES = 256
_FEW_TRACE_SAMPLES = 64
_SMALL_BITS = 12  # of all users; larger alphabets get the few samples
_LABEL_SAMPLES = 16384
_NUDGED = 4
_NEARLY_SATURATED = 0.98  # of the objective's ceiling


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The best precoders that the search finds, and the best labels if they are asked for.

    Labels are improved from the best precoders for each metric, and the better end is taken.
    """
    problem = SearchProblem(system, settings)
    gray = solve(problem, seeds, settings.scouted)
    if settings.labels == "gray":
        return gray
    for_symbols = solve(SearchProblem(system, replace(settings, metric="symbol")), seeds)
    rng = seeds.generator("labels")
    ends = [_with_labels(problem, start, seeds, rng) for start in (for_symbols, gray)]
    _, best = max(ends, key=lambda end: end[0])
    return best


def _with_labels(
    problem: SearchProblem, start: Transmission, seeds: Seeds, rng: np.random.Generator
) -> tuple[float, Transmission]:
    """The value and the transmission after labels and precoders have been improved in turns."""
    labelled, precoders, winner = labels.alternate(problem, start.precoders, seeds, rng)
    assert start.search  # which stays the report, but for the end of the last polish
    samples = EFFORTS[problem.settings.effort].polish.samples
    residual = labelled.kkt_residual(precoders, rng, samples)
    value = labelled.draw(_LABEL_SAMPLES, seeds.generator("labels", "judge")).values(precoders)
    report = replace(
        start.search,
        trace=np.append(start.search.trace, winner.values[0] if winner else value),
        stop_reason=winner.stop_reason if winner else start.search.stop_reason,
        kkt_residual=residual,
    )
    found = labelled.system.transmission(precoders, search=report, consensus=start.consensus)
    return float(value), found


def solve(problem: SearchProblem, seeds: Seeds, scouted: Precoders | None = None) -> Transmission:
    """The search over all precoders within the power limits. `scouted` ones join it at its end."""
    system = problem.system
    settings = problem.settings
    rng = seeds.generator("optimized")
    simpler = _simpler_optimum(problem, seeds)
    if simpler and _equals_linear_problem(system):
        return simpler
    if system.channel.groups > 1:
        known = [scouted, simpler.precoders if simpler else None]
        return _solve_band(problem, seeds, [each for each in known if each])
    typical = partial(starts.at_full_power, system)
    ladder = Ladder.below_saturation(
        problem, lambda level: AllPrecoders(system.at_power(level)), typical, rng
    )
    guides: list[Precoders] = []  # one for each rung that is explored, scaled to the full power

    def explore(search: Search, level: float) -> Findings:
        scaled = system.at_power(level)
        if problem.costly:  # beside such rates, the whole search for Gaussian inputs costs nothing
            guide = gaussian.optimum(scaled, settings, seeds).precoders
        else:
            guide = gaussian.guide(scaled, rng)
        guides.append([g / np.sqrt(level) for g in guide])
        return _explore(search, scaled, guide, settings.starts)

    found = ladder.climb(explore)
    search = ladder.search
    has_narrow_optima = continuation.is_needed(problem, found, search.ceiling)
    if has_narrow_optima:
        found = continuation.continued(problem, search, found, rng)

    saturating = found.optima.values.max() >= _NEARLY_SATURATED * search.ceiling
    simple = _simple_precoders(problem, guides[-1], saturating, seeds)
    optima = found.optima + search.candidates_of(starts.stacked(simple))
    if simpler:
        # Such an optimum is often a saddle point here, so a few nudged copies climb on from it.
        nudged = search.candidates_of(starts.nudged(system, simpler.precoders, _NUDGED, rng))
        optima += search.candidates_of(starts.stacked([simpler.precoders]))
        optima += search.best_after_climb(nudged)
    if scouted:
        optima += search.refine_best(search.candidates_of(starts.stacked([scouted])))
    if settings.of_throughput:
        search, optima = silencing.with_silent_streams(problem, search, optima, rng)
    precoders, winner = search.polish_best(optima, continuation.LENGTH if has_narrow_optima else 1)

    residual = problem.kkt_residual(precoders, rng, EFFORTS[settings.effort].polish.samples)
    few = system.bits.sum() > _SMALL_BITS or settings.effort == "quick"
    trace = _trace(problem, winner, _FEW_TRACE_SAMPLES if few else _TRACE_SAMPLES, rng)
    report = SearchReport(trace, found.start_values, winner.stop_reason, residual)
    return system.transmission(precoders, search=report, consensus=found.consensus)


def _solve_band(problem: SearchProblem, seeds: Seeds, known: list[Precoders]) -> Transmission:
    """The search of a band, from the `known` precoders and those of simple designs."""
    system = problem.system
    guide = gaussian.guide(system, seeds.generator("guide"))
    simple = usual_forms(system, guide)
    for each in (none, low_snr, rzf):
        simple.append(each.DESIGN.make(system, DesignSettings(), seeds).precoders)

    def audit(of_group: SearchProblem, group: int) -> Transmission:
        return solve(of_group, seeds.at("group", group))

    search = BandSearch(problem, BAND_EFFORTS[problem.settings.effort], seeds.at("band"), audit)
    return search.solve([*known, *simple])


def _explore(search: Search, system: System, guide: Precoders, count: int) -> Findings:
    """The optima from random starts, and from starts with the covariances of the guide."""
    guided = partial(starts.mixed, system, guide)
    loud = partial(starts.at_full_power, system)
    uneven = partial(starts.at_random_powers, system)
    # Every user has several good mixings of its streams, and from three users on their
    # combinations are too many for the guided starts of the first round.
    has_many_mixings = system.num_users > 2 and max(system.users.streams) > 1
    return search.explore(
        count,
        first=[guided, loud, uneven],
        later=[uneven, uneven, uneven, loud],
        vary=partial(starts.varied, system),
        guided=guided if has_many_mixings else None,
    )


def _simple_precoders(
    problem: SearchProblem, guide: Precoders, saturating: bool, seeds: Seeds
) -> list[Precoders]:
    """The precoders of the simple designs that join the last comparison."""
    system = problem.system
    settings = problem.settings
    simple = usual_forms(system, guide)
    simple += [each.DESIGN.make(system, settings, seeds).precoders for each in (none, low_snr)]
    if system.network.is_shared:
        simple.append(rzf.DESIGN.make(system, settings, seeds).precoders)
    elif system.detector.by_stream:
        plain = restricted(system)
        aligning = DesignSettings(ia_streams=plain.users.streams)
        nulling = max_sinr if is_solvable(plain, aligning) else rzf
        simple.append(system.padded(nulling.DESIGN.make(system, aligning, seeds).precoders))
    # Near saturation the losses are too rare for a race to keep a beam in a narrow null.
    if saturating and not problem.costly and system.num_users > 1 and settings.effort != "quick":
        simple.append(gaussian_mixed.DESIGN.make(system, settings, seeds).precoders)
    return simple


def _simpler_optimum(problem: SearchProblem, seeds: Seeds) -> Transmission | None:
    """The optimum of the system with one extension less, if it has any.

    Three users who decode jointly have broad optima that hide the best `successive` one, so there
    the simpler system is the one that cancels.
    """
    system = problem.system
    simpler = one_step_simpler(system)
    three_jointly = system.decoding.is_joint and system.num_users == 3 and not system.decoding.plan
    if simpler is system and three_jointly:
        simpler = replace(system, decoding=Decoding("successive"))
    if simpler is system:
        return None
    return extended(system, solve(replace(problem, system=simpler), seeds))


def _equals_linear_problem(system: System) -> bool:
    """Whether a widely linear system gains nothing, as with real alphabets and a `map` receiver."""
    is_real = all(message.columns_per_stream == 1 for message in system.messages)
    return system.widely_linear and is_real and system.detector.knows_interference


def _trace(
    problem: SearchProblem, winner: Candidates, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """The objective along the winner's way. Few samples give its shape, the polish its level."""
    objective = problem.draw(samples, rng, rough=True)
    values = objective.values(AllPrecoders(problem.system).precoders(np.array(winner.paths[0])))
    return values * (winner.values[0] / values[-1] if values[-1] > 0 else 1)


DESIGN = Design(
    "optimized",
    design,
    3,
    "Optimized design",
    ("#c1121f", "o"),
    on_band=design,
    calls=tuple(each.DESIGN for each in (gaussian_mixed, none, low_snr)),
    keys=(*OBJECTIVE_KEYS, "labels"),
    seconds=0.15,
    samples=1.5e5,
    problem=SearchProblem,
    command="optimize",
    extensions=EXTENSIONS,
    chooses_labels=True,
)
