"""The last climb of a band's precoders, on new samples and on the true objective."""

from dataclasses import replace

import numpy as np

from icprecode.model.band import by_group, of_band
from icprecode.model.power import Precoders
from icprecode.search import silencing
from icprecode.search.band.efforts import BandEffort
from icprecode.search.band.freedom import Freedom
from icprecode.search.band.rounds import Rounds
from icprecode.search.band.standing import Standing, climb
from icprecode.search.candidates import Candidates
from icprecode.search.objective import Objective, SearchProblem
from icprecode.search.spaces import AllPrecoders, SomeColumns

_LEAST_SAMPLES = 8192  # of the whole band
_SHARPNESSES = (128.0, 512.0)  # of the soft minima, which the climbs sharpen in turn
_EXACT_SHARPNESSES = (4e3, 3e4)  # follow those where the rates have no noise
_NEARLY_FULL = 0.96  # of a power limit
_NEARLY_SILENT = 1e-3  # of a transmitter's power
_NO_LOSS = 1e-12  # relative
_TIE = 1e-4  # relative; among equals, fewer streams win


def final_objective(
    problem: SearchProblem, effort: BandEffort, rng: np.random.Generator
) -> Objective:
    """The objective of the whole band on the samples of a joint polish."""
    samples = problem.system.channel.groups * effort.polish.samples
    objective = problem.draw(max(samples, _LEAST_SAMPLES), rng, rough=not problem.costly)
    return objective.sharpened(_SHARPNESSES[-1], _SHARPNESSES[-1])


def polished(
    problem: SearchProblem,
    freedom: Freedom,
    precoders: Precoders,
    effort: BandEffort,
    rng: np.random.Generator,
) -> Precoders:
    """The precoders at their local optimum. Independent groups climb each by itself."""
    fine = replace(effort, refinement=effort.polish)
    standing = Standing(problem, freedom, fine, rng)
    if standing.climbs_jointly:
        carrying, precoders = _with_silent_streams(problem, precoders, effort, rng)
        objective = final_objective(problem, effort, rng)
        sharpnesses = _SHARPNESSES + (() if problem.saturates else _EXACT_SHARPNESSES)
        for sharpness in sharpnesses if objective.has_soft_minima else _SHARPNESSES[-1:]:
            sharp = objective.sharpened(sharpness, sharpness)
            precoders = _climbed(problem, precoders, carrying, sharp, effort, rng)
        return _snapped(problem, precoders, sharp)
    standing.start_at(precoders)
    Rounds(standing, fine, rng).refine_all()
    if not freedom.moves_power:
        return standing.precoders
    return _snapped(problem, standing.precoders, final_objective(problem, effort, rng))


def _climbed(
    problem: SearchProblem,
    precoders: Precoders,
    carrying: np.ndarray,
    objective: Objective,
    effort: BandEffort,
    rng: np.random.Generator,
) -> Precoders:
    """A climb of all groups together, in which only the `carrying` columns have power."""
    system = problem.system
    space = AllPrecoders(system) if carrying.all() else SomeColumns(system, carrying)
    band = Candidates.at(space.coordinates([g[None] for g in precoders]), np.zeros(1, int))
    stage = effort.joint_climb.lengthened(2)
    smooth = objective.rates.smooth
    if not smooth:
        objective = problem.draw(system.channel.groups * stage.noisy.samples, rng)
    climb(problem, band, stage, objective, space, smooth, is_joint=True)
    return [g[0] for g in space.precoders(band.points)]


def _with_silent_streams(
    problem: SearchProblem, precoders: Precoders, effort: BandEffort, rng: np.random.Generator
) -> tuple[np.ndarray, Precoders]:
    """The columns that should carry bits, and their precoders, as in `search/silencing.py`.

    A column carries no bits only if it is silent in every group.
    """
    system = problem.system
    groups = system.channel.groups
    carrying = np.ones(len(system.owner), bool)
    shared = silencing.messages_with_shared_code(system)
    if not (problem.settings.of_throughput and shared):
        return carrying, precoders
    objective = final_objective(problem, replace(effort, polish=effort.refinement), rng)
    precoders = _climbed(problem, precoders, carrying, objective, effort, rng)
    for message in shared:
        for column in np.flatnonzero(system.owner == message)[:0:-1]:
            fewer = carrying & (np.arange(len(carrying)) != column)
            start = list(precoders)
            of_groups = by_group(precoders[message], groups)
            start[message] = of_band(silencing.by_modes(system.messages[message], of_groups))
            tried = _climbed(problem, start, fewer, objective, effort, rng)
            if objective.values(tried) < objective.values(precoders) * (1 - _TIE):
                break
            carrying = fewer
            precoders = tried
    return carrying, precoders


def _snapped(problem: SearchProblem, precoders: Precoders, objective: Objective) -> Precoders:
    """The precoders at full and at zero power, which no climb reaches, where that loses nothing."""
    system = problem.system
    limits = system.limits

    def filled(matrices: Precoders) -> Precoders:
        room = limits.room(matrices)
        return limits.scaled(matrices, np.where(room**-2 > _NEARLY_FULL, room, 1))

    quiet = []
    for g, power in zip(precoders, system.transmitter_power[system.senders]):
        of_groups = by_group(g, system.channel.groups)
        is_weak = np.linalg.norm(of_groups, axis=(1, 2)) ** 2 < _NEARLY_SILENT * power
        quiet.append(of_band(of_groups * ~is_weak[:, None, None]))
    forms = [filled(quiet), filled(precoders), precoders]
    values = np.array([objective.values(form) for form in forms])
    return forms[int(np.argmax(values >= values.max() - _NO_LOSS * abs(values.max())))]
