"""Following optima up from a moderate SNR, for receivers that take interference for noise.

At a high SNR their best precoders null or align interference exactly, or keep a user far below its
limit. Those optima lie in valleys too narrow for random starts, but the valleys widen as the SNR
falls. So this is numerical continuation (Allgower and Georg 1990), with new starts at each step.

At each step, only one candidate of each value goes on. Otherwise copies of the best optimum there
would crowd out a poorer one that becomes the best higher up, such as one that nulls a whole user.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icprecode.search.effort import AdamStage, Effort, LbfgsStage
from icprecode.search.population import Population
from icprecode.search.problems import Problems, Step
from icprecode.search.proposals import Kind
from icprecode.search.race import Race

LENGTH = 6  # the last climbs are so many times as long as usual

_STEP_DB = 5.0
_MOST_STEPS = 8
_VALLEY_CLIMB = LbfgsStage(256, 40, 1e-5, AdamStage(64, 20, 0.07))
_SAME_VALUE = 0.004  # relative
_NOTHING_LEFT = 0.999  # of the objective's ceiling

RaceAt = Callable[[np.ndarray, np.ndarray], Race]
"""The race for some members, with each problem at its share of the power."""


def members_with_valleys(problems: Problems, top: Race, optima: Population) -> np.ndarray:
    """The problems with mismatched receivers at a high SNR, which have rate left to gain."""
    has_valleys = np.array([problem.valley_depth_db > 0 for problem in problems.each])
    is_short = optima.best_values(len(problems)) < _NOTHING_LEFT * top.validation.objective.ceiling
    return np.flatnonzero(has_valleys & is_short)


def valley_optima(
    problems: Problems, members: np.ndarray, effort: Effort, race_at: RaceAt
) -> Population:
    """The optima of these members at their own SNR."""
    assert effort.first_round
    depth_db = np.array([problem.valley_depth_db for problem in problems.each])
    received_db = np.array([problem.received_db for problem in problems.each])
    steps = np.ceil(depth_db / _STEP_DB).clip(1, _MOST_STEPS)
    kept = (effort.starts_of(effort.first_round) + 1) // 2
    carried: Population | None = None
    for rung in range(int(steps[members].max()) + 1):
        climbing = members[steps[members] >= rung]
        below_db = depth_db * (1 - rung / steps).clip(0)
        race = replace(race_at(10 ** (-below_db / 10), climbing), span_db=received_db - below_db)
        found = _valley_round(race, carried, climbing, ("valley", rung))
        found = found.best_of_each_value(_SAME_VALUE).best(kept)
        carried = carried.replaced(found) if carried else found
    assert carried
    return carried


def _valley_round(
    race: Race,
    carried: Population | None,
    members: np.ndarray,
    step: Step,
) -> Population:
    """New starts and the carried optima of these members, all refined and validated.

    In a narrow valley Adam's steps only cross from side to side, so its values rank badly.
    """
    first_round = race.effort.first_round
    assert first_round and first_round.first_climb
    count = race.effort.starts_of(first_round)
    counts = count * np.isin(np.arange(len(race.batch)), members)
    candidates = race.new_starts([Kind.UNEVEN], counts, 1, step)
    race.climb(candidates, first_round.first_climb, (*step, "first climb"))
    if carried:
        candidates = carried.of(members) + candidates
    landscape = race.batch.landscape(_VALLEY_CLIMB.samples, step, members)
    race.refine(candidates, _VALLEY_CLIMB, landscape, step)
    return race.validated(candidates)
