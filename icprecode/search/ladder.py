"""Where a search is hard at the problem's own SNR, it explores lower and carries optima up."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from icprecode.search.objective import SearchProblem
from icprecode.search.race import Findings, Propose, Search
from icprecode.search.spaces import Space

_RUNG = 10**0.5  # 5 dB
_FLAT = 0.96  # of saturation: where random candidates get this far, the objective counts as flat
_PROBES, _PROBE_SAMPLES = 3, 128
_CARRIED = 6


class Ladder:
    """`search` is that of the lowest rung, where the powers are `level` times their limits."""

    def __init__(self, search_at: Callable[[float], Search], levels: Sequence[float]) -> None:
        self._search_at, (self.level, *self._higher) = search_at, levels
        self.search = search_at(self.level)

    @classmethod
    def below_saturation(
        cls,
        problem: SearchProblem,
        space_at: Callable[[float], Space],
        typical: Propose,
        rng: np.random.Generator,
    ) -> "Ladder":
        """Near saturation few samples show any slope. `typical` proposes candidates at level 1."""
        objective, probes = problem.draw(_PROBE_SAMPLES, rng, rough=True), typical(_PROBES, rng)
        levels, flat = [1.0], _FLAT * objective.ceiling
        while np.median(objective.values([levels[0] ** 0.5 * g for g in probes])) > flat:
            levels.insert(0, _RUNG ** -len(levels))
        return cls(lambda level: Search.of(problem.at_power(level), space_at(level), rng), levels)

    def climb(self, found: Findings, count: int = _CARRIED) -> Findings:
        """Carry so many optima up to the problem's own SNR. `search` is then the one there."""
        for level in self._higher:
            self.search = self._search_at(level)
            carried = self.search.judged(found.leaders.best(count))
            found = replace(found, leaders=self.search.contest(carried))
        return found
