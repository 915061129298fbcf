"""The scaled identity, with the best phase for each user after the first."""

from dataclasses import replace

import numpy as np

from icprecode.designs import none
from icprecode.designs.base import RATE_KEYS, Design
from icprecode.designs.settings import DesignSettings
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import starts
from icprecode.search.band.efforts import BAND_EFFORTS
from icprecode.search.band.freedom import Freedom
from icprecode.search.band.solving import BandSearch
from icprecode.search.efforts import EFFORTS
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.spaces import Rotations

_STARTS_PER_PHASE = 12
_MOST_STARTS = 32


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    identity = none.DESIGN.make(system, settings, seeds)
    phases = system.num_users - 1
    if phases == 0:
        return identity
    default = DesignSettings()  # the keys for starts and iterations are not for this design
    settings = replace(settings, starts=default.starts, max_iterations=default.max_iterations)
    problem = SearchProblem(system, settings)
    space = Rotations([g[:tx] for g, tx in zip(identity.precoders, system.users.tx)])

    def turned(count: int, rng: np.random.Generator) -> Precoders:
        return space.precoders(rng.uniform(0, 2 * np.pi, (count, phases)))

    if system.channel.groups > 1:
        freedom = Freedom(space, [lambda current, rng: turned(len(current[0]), rng)])
        band_search = BandSearch(
            problem,
            BAND_EFFORTS[settings.effort],
            seeds.at("best-rotation"),
            lambda own, group: design(own.system, own.settings, seeds.at("group", group)),
            freedom,
        )
        return replace(band_search.solve([identity.precoders]), search=None)
    effort = EFFORTS[settings.effort]
    rng = seeds.generator("best-rotation")
    search = Search(problem, space, effort, settings.max_iterations, rng)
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
    on_band=design,
    calls=(none.DESIGN,),
    keys=(*RATE_KEYS, "optimizer.effort", "objective", "metric"),
    seconds=0.05,
    samples=6e4,
)
