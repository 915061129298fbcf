"""The scaled identity, with the best phase for each user after the first."""

import numpy as np

from icprecode.designs import none
from icprecode.designs.base import RATE_KEYS, Design
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import starts
from icprecode.search.efforts import EFFORTS
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.settings import DesignSettings
from icprecode.search.spaces import Rotations

_STARTS_PER_PHASE = 12
_MOST_STARTS = 32


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    identity = none.DESIGN.make(system, settings, seeds)
    phases = system.num_users - 1
    if phases == 0:
        return identity
    space = Rotations(identity.precoders)
    problem = SearchProblem(system, settings)

    def turned(count: int, rng: np.random.Generator) -> Precoders:
        return space.precoders(rng.uniform(0, 2 * np.pi, (count, phases)))

    effort = EFFORTS[settings.effort]
    rng = seeds.generator("best-rotation")
    search = Search(problem, space, effort, DesignSettings.max_iterations, rng)
    found = search.explore(min(_STARTS_PER_PHASE * phases, _MOST_STARTS), [turned], [turned])
    unturned = search.candidates_of(starts.stacked([identity.precoders]))
    return system.transmission(
        search.polish_best(found.optima + unturned)[0], consensus=found.consensus
    )


DESIGN = Design(
    "best-rotation",
    design,
    4,
    "Best rotation",
    ("#999933", "p"),
    calls=(none.DESIGN,),
    keys=(*RATE_KEYS, "optimizer.effort", "objective", "metric"),
    seconds=0.05,
    samples=6e4,
)
