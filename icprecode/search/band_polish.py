"""The last climb of a band's precoders, on new samples and on the true objective."""

from dataclasses import replace

import numpy as np

from icprecode.model.power import Precoders
from icprecode.search import polish, silencing
from icprecode.search.band_rounds import BandRounds
from icprecode.search.effort import Effort
from icprecode.search.incumbent import WHOLE_BAND, Incumbent, joint_stage
from icprecode.search.landscape import Landscape
from icprecode.search.population import Population
from icprecode.search.problem import Problem
from icprecode.search.problems import IndependentObjective, Problems
from icprecode.search.race import Race
from icprecode.search.spaces import AllPrecoders, Space

_LEAST_SAMPLES = 8192  # of the whole band
_FIRST_SHARPNESS = 128.0


def whole_objective(problem: Problem, samples: int, name: str) -> IndependentObjective:
    """The objective of the whole band with sharp minima, on so many samples for each group."""
    samples = max(problem.system.channel.groups * samples, _LEAST_SAMPLES)
    whole = Problems.of([problem], AllPrecoders)
    objective = whole.objective(samples, (name,), WHOLE_BAND, rough=not problem.costly)
    return objective.sharpened(polish.SHARPNESS)


def polished(
    problem: Problem, space_type: type[Space], precoders: Precoders, effort: Effort
) -> Precoders:
    """The precoders at their local optimum. Independent groups climb each by itself."""
    fine = replace(effort, band=replace(effort.band, refinement=effort.band.polish))
    incumbent = Incumbent(problem, space_type, fine, problem.seeds.generator("polish"))
    whole = Problems.of([problem], AllPrecoders)
    if incumbent.climbs_jointly:
        climbed, objective = _climbed_jointly(whole, precoders, effort)
    else:
        incumbent.start_at(precoders)
        BandRounds(incumbent).challenge(incumbent.points_of(precoders), incumbent.groups)
        if not space_type.moves_power:
            return incumbent.precoders
        climbed = [g[None] for g in incumbent.precoders]
        objective = whole_objective(problem, effort.band.polish.samples, "polish")
    return polish.snapped(whole, climbed, WHOLE_BAND, objective)[0]


def _climbed_jointly(
    whole: Problems, precoders: Precoders, effort: Effort
) -> tuple[Precoders, IndependentObjective]:
    """The whole band as a single candidate after its climbs, and the objective of the last."""
    problem = whole.first
    stage = joint_stage(problem, effort).lengthened(2)
    samples = problem.system.channel.groups * stage.noisy.samples
    stage = replace(stage, noisy=replace(stage.noisy, samples=samples))

    def race_on(objective: IndependentObjective, space: Space) -> Race:
        return Race(whole, effort, Landscape(objective, space), np.zeros(1, int), mixing=True)

    space = whole.space
    start = [g[None] for g in precoders]
    band = Population.at(space.coordinates(start, WHOLE_BAND), WHOLE_BAND)
    if silencing.messages_with_shared_code(whole):
        judge = whole_objective(problem, effort.band.refinement.samples, "silence")

        def climb(space: Space, start: Precoders, members: np.ndarray, column: int) -> Population:
            found = Population.at(space.coordinates(start, members), members)
            race = race_on(judge, space)
            race.refine(found, stage, race.validation, ("without column", column))
            return found

        band = climb(space, start, WHOLE_BAND, -1)
        space, band = silencing.with_silent_streams(whole, band, climb, judge)

    sharpnesses = [_FIRST_SHARPNESS, polish.SHARPNESS]
    sharpnesses += () if problem.saturates else polish.EXACT_SHARPNESSES
    objective = whole_objective(problem, effort.band.polish.samples, "polish")
    objective = polish.climbed_ever_sharper(
        race_on(objective, space),
        band,
        stage,
        objective,
        sharpnesses if problem.has_soft_minima else [polish.SHARPNESS],
    )
    return space.precoders(band.points, WHOLE_BAND), objective
