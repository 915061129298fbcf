"""The scaled identity, with the best phase for each user after the first."""

import numpy as np

from icprecode.designs import candidates, fixed
from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.efforts import EFFORTS
from icprecode.designs.objective import Problem
from icprecode.designs.search import Search
from icprecode.designs.spaces import Rotations
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System

_STARTS_PER_PHASE, _MOST_STARTS = 12, 32


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    identity, phases = fixed.none(system, settings, seeds), system.num_users - 1
    if phases == 0:
        return identity
    space, problem = Rotations(identity.precoders), Problem.of_sum_rate(system, settings)

    def turned(count: int, rng: np.random.Generator) -> Precoders:
        return space.precoders(rng.uniform(0, 2 * np.pi, (count, phases)))

    effort, rng = EFFORTS[settings.effort], seeds.generator("best-rotation")
    search = Search(problem, space, effort, problem.settings.max_iterations, rng)
    found = search.explore(min(_STARTS_PER_PHASE * phases, _MOST_STARTS), [turned], [turned])
    unturned = search.started(candidates.stacked([identity.precoders]))
    return Design(search.finish(found.leaders + unturned)[0], consensus=found.consensus)
