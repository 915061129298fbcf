"""Near saturation few samples show any slope, so a search explores lower and carries optima up."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icprecode.designs.efforts import EFFORTS
from icprecode.designs.objective import Problem
from icprecode.designs.search import Findings, Propose, Search
from icprecode.designs.spaces import Space

_RUNG = 10**0.5  # 5 dB
_FLAT = 0.96  # of saturation: where random candidates get this far, the objective counts as flat
_PROBES, _PROBE_SAMPLES = 3, 128
_CARRIED = 6  # optima that are carried up from a lower SNR


class Ladder:
    """`search` is the search on the lowest rung, where the powers are `level` times their limits.

    `space_at` gives the space at such a level, and `typical` proposes candidates at level 1.
    """

    def __init__(
        self,
        problem: Problem,
        space_at: Callable[[float], Space],
        typical: Propose,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._space_at, self._rng = problem, space_at, rng
        objective, probes = problem.draw(_PROBE_SAMPLES, rng, rough=True), typical(_PROBES, rng)
        self.ceiling, self._rungs = objective.ceiling, 0
        while np.median(objective.values([self.level**0.5 * g for g in probes])) > (
            _FLAT * self.ceiling
        ):
            self._rungs += 1
        self.search = self._search()

    @property
    def level(self) -> float:
        return float(_RUNG**-self._rungs)

    def climb(self, found: Findings) -> Findings:
        """Carry the best optima up to the problem's own SNR. `search` is then the one there."""
        while self._rungs:
            self._rungs -= 1
            self.search = self._search()
            carried = self.search.judged(found.leaders.best(_CARRIED))
            found = replace(found, leaders=self.search.contest(carried))
        return found

    def _search(self) -> Search:
        problem, settings = self._problem, self._problem.settings
        scaled = replace(problem, system=problem.system.at_power(self.level))
        space, effort = self._space_at(self.level), EFFORTS[settings.effort]
        return Search(scaled, space, effort, settings.max_iterations, self._rng)
