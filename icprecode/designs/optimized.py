"""The best precoders that the search finds for the scenario's objective.

A quick optimum for Gaussian inputs guides a part of the starts. Simple designs join the finalists,
so that the result is not below them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.designs import gaussian, gaussian_mixed, low_snr, none, rzf
from icprecode.designs.alignment import max_sinr
from icprecode.designs.alignment.feasibility import is_solvable
from icprecode.designs.base import OBJECTIVE_KEYS, Design, Entry
from icprecode.designs.forms import eigen_form, hermitian_form, in_form
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import EXTENSIONS, SUPERPOSITION, System
from icprecode.search import continuation, labels, starts
from icprecode.search.ascent import Candidates
from icprecode.search.efforts import EFFORTS
from icprecode.search.ladder import Ladder
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Findings, Search
from icprecode.search.settings import DesignSettings, SearchReport
from icprecode.search.spaces import AllPrecoders

_TRACE_SAMPLES, _FEW_TRACE_SAMPLES = 256, 64
_SMALL_BITS = 12  # of all users; larger alphabets get the few samples
_LABEL_SAMPLES = 16384
_NUDGED = 4
_NEARLY_SATURATED = 0.98  # of the objective's ceiling


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Chosen labels start from the best precoders for each metric, and the better end is taken."""
    problem = SearchProblem(system, settings)
    plain = solve(problem, seeds)
    if settings.labels != "optimized":
        return plain
    for_symbols = solve(SearchProblem(system, replace(settings, metric="symbol")), seeds)
    rng, ends = seeds.generator("labels"), []
    for start in (for_symbols, plain):
        labelled, precoders, winner = labels.alternate(problem, start.precoders, rng)
        assert start.search  # it stays the report of the start, but for the end of the last polish
        report = replace(
            start.search,
            trace=np.append(start.search.trace, winner.values[0]),
            stop_reason=winner.stop_reason,
            kkt_residual=labelled.kkt_residual(
                precoders, rng, EFFORTS[settings.effort].polish.samples
            ),
        )
        value = labelled.draw(_LABEL_SAMPLES, seeds.generator("labels", "judge")).values(precoders)
        chosen = labelled.system.bit_labels
        ends.append((value, replace(start, precoders=precoders, search=report, bit_labels=chosen)))
    return max(ends, key=lambda end: float(end[0]))[1]


def solve(problem: SearchProblem, seeds: Seeds) -> Design:
    """The search over all precoders within the power limits."""
    system, settings, rng = problem.system, problem.settings, seeds.generator("optimized")
    simpler = _simpler_optimum(problem, seeds)
    if simpler and _gains_nothing(system):
        return simpler
    typical = partial(starts.at_full_power, system)
    ladder = Ladder.below_saturation(
        problem, lambda level: AllPrecoders(system.at_power(level)), typical, rng
    )
    guides: list[Precoders] = []  # one for each rung that is explored, scaled to the full power

    def explore(search: Search, level: float) -> Findings:
        scaled = system.at_power(level)
        if problem.costly:  # beside the beam, the whole search for Gaussian inputs costs nothing
            guide = gaussian.optimum(scaled, settings, seeds).precoders
        else:
            guide = gaussian.guide(scaled, rng)
        guides.append([g / np.sqrt(level) for g in guide])
        return _explore(search, scaled, guide, settings.starts)

    found = ladder.climb(explore)
    search = ladder.search
    if narrow := continuation.is_needed(problem, found, search.ceiling):
        found = continuation.continued(problem, search, found, rng)
    simple = [in_form(form, system, guides[-1]) for form in (hermitian_form, eigen_form)]
    simple += [each.DESIGN.make(system, settings, seeds).precoders for each in (none, low_snr)]
    if system.network.is_shared:
        simple.append(rzf.DESIGN.make(system, settings, seeds).precoders)
    elif system.detector.by_stream:
        aligning = DesignSettings(ia_streams=system.restricted(()).streams)
        nulling = max_sinr if is_solvable(system.restricted(()), aligning) else rzf
        simple.append(system.padded(nulling.DESIGN.make(system, aligning, seeds).precoders))
    # Near saturation the losses are too rare for a race to keep a beam in a narrow null.
    saturating = found.leaders.values.max() >= _NEARLY_SATURATED * search.ceiling
    if saturating and not problem.costly and system.num_users > 1 and settings.effort != "quick":
        simple.append(gaussian_mixed.DESIGN.make(system, settings, seeds).precoders)
    leaders = found.leaders + search.started(starts.stacked(simple))
    if simpler:
        # Such an optimum is often a saddle point here, so a few nudged copies climb on from it.
        nudged = search.started(starts.nudged(system, simpler.precoders, _NUDGED, rng))
        leaders += search.started(starts.stacked([simpler.precoders])) + search.raced(nudged)
    precoders, winner = search.finish(leaders, continuation.LENGTH if narrow else 1)
    residual = problem.kkt_residual(precoders, rng, EFFORTS[settings.effort].polish.samples)
    few = system.bits.sum() > _SMALL_BITS or settings.effort == "quick"
    trace = _trace(problem, winner, _FEW_TRACE_SAMPLES if few else _TRACE_SAMPLES, rng)
    report = SearchReport(trace, found.start_values, winner.stop_reason, residual)
    return Design(precoders, report, consensus=found.consensus)


def _explore(search: Search, system: System, guide: Precoders, count: int) -> Findings:
    """The optima from random starts, and from starts with the covariances of the guide."""
    guided = partial(starts.mixed, system, guide)
    loud = partial(starts.at_full_power, system)
    uneven = partial(starts.at_random_powers, system)
    first = [guided, loud, uneven]
    later = [uneven, uneven, uneven, loud]
    # Every user has several good mixings of its streams, and from three users on their
    # combinations are too many for the guided starts of the first round.
    near = guided if system.num_users > 2 and max(system.streams) > 1 else None
    return search.explore(count, first, later, partial(starts.varied, system), near)


def _simpler_optimum(problem: SearchProblem, seeds: Seeds) -> Design | None:
    """The best linear precoders for a widely linear system, else the best without common ones.

    Three users who decode jointly have broad optima that hide the best `successive` one.
    """
    system = problem.system
    plain = system.linear if system.widely_linear else system.restricted([SUPERPOSITION])
    three_jointly = system.decoding == "joint" and system.num_users == 3 and not system.decodes
    if plain is system and three_jointly:
        plain = replace(system, decoding="successive")
    if plain is system:
        return None
    found = solve(replace(problem, system=plain), seeds)
    return replace(found, precoders=system.extended(found.precoders, plain))


def _gains_nothing(system: System) -> bool:
    """Whether its problem is the linear one, as that of real alphabets and a `map` receiver is."""
    real = system.widely_linear and system.shapes == system.linear.shapes
    return real and system.detector.knows_interference


def _trace(
    problem: SearchProblem, winner: Candidates, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """The objective along the winner's way. Few samples give its shape, the polish its level."""
    objective = problem.draw(samples, rng, rough=True)
    values = objective.values(AllPrecoders(problem.system).precoders(np.array(winner.paths[0])))
    return values * (winner.values[0] / values[-1] if values[-1] > 0 else 1)


DESIGN = Entry(
    "optimized",
    design,
    3,
    "Optimized design",
    ("#c1121f", "o"),
    calls=tuple(each.DESIGN for each in (gaussian_mixed, none, low_snr)),
    keys=(*OBJECTIVE_KEYS, "labels"),
    seconds=0.15,
    samples=1.5e5,
    command="optimize",
    extensions=EXTENSIONS,
    chooses_labels=True,
)
