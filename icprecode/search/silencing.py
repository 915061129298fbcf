"""Switching off weak streams, which no gradient suggests under `metric: throughput`.

A code falls short of the information by about as much for each code bit, however little that bit
carries. So a weak stream costs its codeword more than it brings, until it has no power at all and
carries no bits. The throughput jumps up at that point, and the search has to try it. In a band, a
column carries no bits only if it is silent in every group.
"""

from collections.abc import Callable

import numpy as np

from icprecode.model.band import by_group, of_band
from icprecode.model.matrices import as_real, hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.search.landscape import BatchObjective
from icprecode.search.population import Population
from icprecode.search.problems import Problems
from icprecode.search.spaces import AllPrecoders, Space

_TIE = 1e-4  # relative; among equals, fewer streams win

Climb = Callable[[Space, Precoders, np.ndarray, int], Population]
"""The optima in a space near one start for each of some problems. The number names the step."""


def messages_with_shared_code(problems: Problems) -> list[int]:
    """The messages in which several columns share one code, and some may be switched off."""
    if not (problems.first.throughput and problems.space.moves_power):
        return []
    return [
        number
        for number, each in enumerate(problems.first.system.messages)
        if len(each.codeword_streams) == 1 and len(each.alphabets) > 1
    ]


def with_silent_streams(
    problems: Problems, optima: Population, climb: Climb, judge: BatchObjective
) -> tuple[Space, Population]:
    """The optima, or better ones in which some columns are switched off, and the space of those.

    Each message in turn sends only its strongest modes, and all precoders climb on from there.
    """
    system = problems.first.system
    space = problems.space
    assert isinstance(space, AllPrecoders)
    best = space.precoders(optima.best().points, problems.numbers)
    best_values = judge.values(best, problems.numbers)
    carrying = np.ones((len(problems), len(system.owner)), bool)
    for message in messages_with_shared_code(problems):
        trying = problems.numbers
        for column in np.flatnonzero(system.owner == message)[:0:-1].tolist():
            fewer = carrying & (np.arange(len(system.owner)) != column)
            start = [g[trying] for g in best]
            start[message] = _by_modes(system, message, start[message])
            found = climb(space.with_columns(fewer), start, trying, column)
            tried = space.precoders(found.best().points, trying)
            values = judge.values(tried, trying)
            is_better = values >= best_values[trying] * (1 - _TIE)
            trying = trying[is_better]
            if not len(trying):
                break
            for whole, new in zip(best, tried):
                whole[trying] = new[is_better]
            best_values[trying] = values[is_better]
            carrying[trying] = fewer[trying]
            optima = optima.replaced(found.of(trying))
    return space.with_columns(carrying), optima


def _by_modes(system: System, message: int, precoders: np.ndarray) -> np.ndarray:
    """The precoders with the same covariances whose columns are orthogonal, the strongest first."""
    of_groups = by_group(precoders, system.channel.groups)
    is_real = system.messages[message].widely_linear
    _, _, modes = np.linalg.svd(as_real(of_groups) if is_real else of_groups)
    return of_band(of_groups @ hermitian(modes))
