"""Where a search is hard at the problem's own SNR, it explores lower and carries optima up.

A lower SNR is another problem, whose best optima need not stay the best. So the carried optima are
checked at the problem's own SNR: unless they reach the objective's ceiling there, which no
precoder can pass, new starts race them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from icprecode.search.findings import Findings
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Propose, Search
from icprecode.search.spaces import Space

_RUNG = 10**0.5  # 5 dB
_FLAT = 0.96  # of saturation: where random candidates get this far, the objective counts as flat
_AT_CEILING = 0.998  # of saturation: a better optimum could gain no more than the rest
_PROBES = 3
_PROBE_SAMPLES = 128
_CARRIED = 6

Explore = Callable[[Search, float], Findings]
"""Finds optima with the search of one rung. The number is that rung's share of the power."""


class Ladder:
    """Searches at rising shares of the power, whose last is 1. `search` is the latest one."""

    def __init__(self, search_at: Callable[[float], Search], levels: Sequence[float]) -> None:
        self._search_at = search_at
        self._levels = levels
        self.search = search_at(levels[0])

    @classmethod
    def below_saturation(
        cls,
        problem: SearchProblem,
        space_at: Callable[[float], Space],
        typical: Propose,
        rng: np.random.Generator,
    ) -> "Ladder":
        """A ladder that starts low enough for the objective to have a slope on few samples.

        `typical` proposes candidates at the full power.
        """
        objective = problem.draw(_PROBE_SAMPLES, rng, rough=True)
        probes = typical(_PROBES, rng)
        flat = _FLAT * objective.ceiling
        levels = [1.0]
        while np.median(objective.values([levels[0] ** 0.5 * g for g in probes])) > flat:
            levels.insert(0, _RUNG ** -len(levels))
        return cls(lambda level: Search.of(problem.at_power(level), space_at(level), rng), levels)

    def climb(self, explore: Explore, count: int = _CARRIED) -> Findings:
        """The optima at the problem's own SNR, of which `count` are carried up from below."""
        found = explore(self.search, self._levels[0])
        if len(self._levels) == 1:
            return found
        for level in self._levels[1:]:
            self.search = self._search_at(level)
            carried = self.search.validated(found.optima.best(count))
            found = replace(found, optima=self.search.refine_best(carried))
        if found.optima.values.max() >= _AT_CEILING * self.search.ceiling:
            return found
        return found.joined(explore(self.search, 1.0))
