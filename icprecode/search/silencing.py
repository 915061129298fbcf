"""Switching off weak streams, which no gradient suggests under `metric: throughput`.

A code falls short of the information by about as much for each code bit, however little that bit
carries. So a weak stream costs its message more than it brings, until it has no power at all and
carries no bits. The throughput jumps up at that point, and the search has to try it.
"""

import numpy as np

from icprecode.model.matrices import as_real, hermitian
from icprecode.model.message import Message
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.search import starts
from icprecode.search.candidates import Candidates
from icprecode.search.efforts import EFFORTS
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.spaces import AllPrecoders, SomeColumns

_NUDGED = 3
_TIE = 1e-4  # relative; among equals, fewer streams win


def with_silent_streams(
    problem: SearchProblem, search: Search, optima: Candidates, rng: np.random.Generator
) -> tuple[Search, Candidates]:
    """The optima and their search, or better ones in which some columns are switched off.

    Each message in turn sends only its strongest modes, and all precoders climb on from there.
    """
    system = problem.system
    shared = messages_with_shared_code(system)
    if not shared:
        return search, optima
    objective = problem.draw(EFFORTS[problem.settings.effort].polish.samples, rng, rough=True)
    best = _best_precoders(system, optima)
    best_value = objective.values(best)
    carrying = np.ones(len(system.owner), bool)
    for message in shared:
        for column in np.flatnonzero(system.owner == message)[:0:-1]:
            fewer = carrying & (np.arange(len(carrying)) != column)
            narrower = Search.of(problem, SomeColumns(system, fewer), rng)
            start = list(best)
            start[message] = by_modes(system.messages[message], best[message])
            nudged = narrower.candidates_of(starts.nudged(system, start, _NUDGED, rng))
            found = narrower.best_after_climb(nudged)
            found += narrower.candidates_of(starts.stacked([start]))
            tried = _best_precoders(system, found)
            value = objective.values(tried)
            if value < best_value * (1 - _TIE):
                break
            best = tried
            best_value = value
            carrying = fewer
            search = narrower
            optima = found
    return search, optima


def messages_with_shared_code(system: System) -> list[int]:
    """The messages in which several columns share one code."""
    return [
        number
        for number, each in enumerate(system.messages)
        if len(each.codeword_streams) == 1 and len(each.alphabets) > 1
    ]


def _best_precoders(system: System, optima: Candidates) -> Precoders:
    return [g[0] for g in AllPrecoders(system).precoders(optima.best(1).points)]


def by_modes(message: Message, precoder: np.ndarray) -> np.ndarray:
    """The precoder with the same covariances whose columns are orthogonal, the strongest first."""
    _, _, modes = np.linalg.svd(as_real(precoder) if message.widely_linear else precoder)
    return precoder @ hermitian(modes)
