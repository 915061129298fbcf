"""The end of a search: the last climb of the winner, on new and more samples."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icprecode.model.band import by_group, of_band
from icprecode.model.power import Precoders, picked
from icprecode.model.system import System
from icprecode.search.consensus import WITHIN_REACH
from icprecode.search.effort import LbfgsStage
from icprecode.search.landscape import BatchObjective, Landscape
from icprecode.search.population import Population
from icprecode.search.problems import IndependentObjective, Problems
from icprecode.search.race import Race

SHARPNESS = 512.0  # of the soft minima in a polish
EXACT_SHARPNESSES = (4e3, 3e4)  # follow that in turn where the rates have no noise

_EXACT_TOLERANCE = 1e-9
_ALL_SUBCARRIERS = 1 << 20  # samples, which with Gaussian inputs cost nothing
# Many streams on many antennas converge slowly, so the polish is longer by one for each so many.
_COORDINATES_PER_LENGTH = 40
_MOST_LENGTH = 4

# These are shares of a power limit.
_FULL = 0.995
_NEARLY_FULL = 0.96
_WEAK_MESSAGE = 1e-2
_WEAK_GROUP = 1e-3
_NO_LOSS = 1e-12  # relative


def polished(
    problems: Problems, race: Race, optima: Population, length: int
) -> tuple[Population, BatchObjective]:
    """The winner of each problem that has optima, and the objective that it has last climbed.

    The validation samples are too few to part close optima, so those are compared again first.
    """
    effort = race.effort
    assert effort.polish
    members = np.unique(optima.problems)
    length *= min(math.ceil(optima.points.shape[1] / _COORDINATES_PER_LENGTH), _MOST_LENGTH)
    stage = effort.polish.lengthened(length)
    # A rough beam search is too coarse for the polish, while rough sums and grids will do.
    rough = race.validation.objective.is_smooth
    objective = problems.objective(stage.samples, ("polish",), members, rough)
    landscape = replace(race.validation, objective=objective.sharpened(SHARPNESS, of_bounds=False))

    close = optima.best_of_each_origin().best(effort.compared_count)
    best = close.best_values(len(problems))[close.problems]
    close = close[close.values >= best - WITHIN_REACH * abs(best)]
    tied = np.flatnonzero(np.bincount(close.problems)[close.problems] > 1)
    close.values[tied] = landscape.values(close.points[tied], close.problems[tied])
    winners = close.best()
    race.refine(winners, stage, landscape, ("polish",), rough=False)

    first = problems.first
    if first.saturates or (first.system.channel.matrices == 1 and not first.has_soft_minima):
        return winners, landscape.objective
    # With Gaussian inputs nothing stands in the way of true minima, on all subcarriers.
    stage = replace(stage, tolerance=_EXACT_TOLERANCE)
    exact = problems.objective(_ALL_SUBCARRIERS, ("exact",), members)
    return winners, climbed_ever_sharper(race, winners, stage, exact, EXACT_SHARPNESSES)


def climbed_ever_sharper(
    race: Race,
    winners: Population,
    stage: LbfgsStage,
    objective: IndependentObjective,
    sharpnesses: Sequence[float],
) -> IndependentObjective:
    """Climb with each sharpness of the soft minima in turn. Returns the last objective."""
    for sharpness in sharpnesses:
        objective = objective.sharpened(sharpness)
        landscape = Landscape(objective, race.validation.space)
        race.refine(winners, stage, landscape, ("sharper", int(sharpness)), rough=False)
    return objective


def snapped(
    problems: Problems, precoders: Precoders, members: np.ndarray, objective: BatchObjective
) -> list[Precoders]:
    """Each member's precoders at full and at zero power, which no climb reaches exactly.

    Of the forms that lose nothing, the one that goes furthest is taken.
    """
    each = [picked(precoders, row) for row in range(len(members))]
    if not problems.space.moves_power:
        return each
    forms = [_forms(problems.each[m].system, own) for m, own in zip(members.tolist(), each)]
    counts = np.array([len(own) for own in forms])
    values = np.full((len(members), counts.max()), -np.inf)
    values[counts == 1, 0] = 0
    for place in range(counts.max() if counts.max() > 1 else 0):
        rows = np.flatnonzero(counts > max(place, 1))
        tried = [np.array(matrices) for matrices in zip(*(forms[row][place] for row in rows))]
        values[rows, place] = objective.values(tried, members[rows])
    best = values.max(axis=1, keepdims=True)
    is_free = values >= best - _NO_LOSS * abs(best)
    return [own[np.flatnonzero(free)[-1]] for own, free in zip(forms, is_free)]


def _forms(system: System, precoders: Precoders) -> list[Precoders]:
    """The precoders with nearly met limits met, and then also with weak ones silent."""
    limits = system.limits
    groups = system.channel.groups

    def filled(matrices: Precoders, share: float) -> Precoders:
        room = limits.room(matrices)
        return limits.scaled(matrices, np.where((room > 0) & (share * room**2 < 1), room, 1))

    def without(is_silent: np.ndarray) -> Precoders:
        kept = [by_group(g, groups) * ~own[:, None, None] for g, own in zip(precoders, is_silent)]
        return filled(list(map(of_band, kept)), _NEARLY_FULL)

    powers = np.array([np.linalg.norm(by_group(g, groups), axis=(1, 2)) ** 2 for g in precoders])
    limit = system.transmitter_power[system.senders, None]
    is_weak = np.broadcast_to(
        powers.max(axis=1, keepdims=True) < _WEAK_MESSAGE * limit, powers.shape
    )
    messages = np.arange(len(powers))[:, None]
    silences = [is_weak & (messages == message) for message in np.flatnonzero(is_weak[:, 0])]
    silences += [powers < _WEAK_GROUP * limit, is_weak]
    forms = [filled(precoders, _FULL), filled(precoders, _NEARLY_FULL)]
    forms += [without(is_silent) for is_silent in silences if is_silent.any()]
    distinct = {b"".join(g.tobytes() for g in form): form for form in forms}
    return list(distinct.values())
