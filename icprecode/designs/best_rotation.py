"""The scaled identity, with the best phase for each user after the first."""

import numpy as np

from icprecode.designs import none
from icprecode.designs.base import RATE_KEYS, Design, Entry
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search import starts
from icprecode.search.efforts import EFFORTS
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.settings import DesignSettings
from icprecode.search.spaces import Rotations

_STARTS_PER_PHASE, _MOST_STARTS = 12, 32


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    identity, phases = none.DESIGN.make(system, settings, seeds), system.num_users - 1
    if phases == 0:
        return identity
    space, problem = Rotations(identity.precoders), SearchProblem(system, settings)

    def turned(count: int, rng: np.random.Generator) -> Precoders:
        return space.precoders(rng.uniform(0, 2 * np.pi, (count, phases)))

    effort, rng = EFFORTS[settings.effort], seeds.generator("best-rotation")
    search = Search(problem, space, effort, DesignSettings.max_iterations, rng)
    found = search.explore(min(_STARTS_PER_PHASE * phases, _MOST_STARTS), [turned], [turned])
    unturned = search.started(starts.stacked([identity.precoders]))
    return Design(search.finish(found.leaders + unturned)[0], consensus=found.consensus)


DESIGN = Entry(
    "best-rotation",
    design,
    3,
    "Best rotation",
    ("#999933", "p"),
    calls=(none.DESIGN,),
    keys=(*RATE_KEYS, "optimizer.effort", "objective", "metric"),
    seconds=0.05,
    samples=6e4,
)
