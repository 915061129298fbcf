"""The covariances of `gaussian`, with the unitary mixing of each user's streams that is best.

Gaussian inputs do not notice the mixing, and constellations do (Xiao, Zheng and Ding 2011).
"""

from functools import partial

import numpy as np

from icprecode.designs import gaussian
from icprecode.designs.base import OBJECTIVE_KEYS, Design, Entry
from icprecode.designs.beams import eigen_form
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import COMMON, SUPERPOSITION, System
from icprecode.search import starts
from icprecode.search.ladder import Ladder
from icprecode.search.objective import SearchProblem
from icprecode.search.settings import DesignSettings
from icprecode.search.spaces import Mixings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Both forms of `gaussian` join the finalists, so that the result is not below them."""
    roots, rng = gaussian.DESIGN.make(system, settings, seeds).precoders, seeds.generator("mixings")

    def space_at(level: float) -> Mixings:
        return Mixings([np.sqrt(level) * g for g in roots])

    def mixed(count: int, rng: np.random.Generator) -> Precoders:
        return [g @ starts.unitary(count, g.shape[1], rng) for g in roots]

    ladder = Ladder.below_saturation(SearchProblem(system, settings), space_at, mixed, rng)
    vary = partial(starts.varied, system.at_power(ladder.level))
    found = ladder.climb(ladder.search.explore(settings.starts, [mixed], [mixed], vary))
    forms = ladder.search.started(starts.stacked([roots, [eigen_form(g) for g in roots]]))
    return Design(ladder.search.finish(found.leaders + forms)[0], consensus=found.consensus)


DESIGN = Entry(
    "gaussian-mixed",
    design,
    1,
    "Gaussian design, best mixing",
    ("#004488", (5, 2, 0)),
    calls=(gaussian.DESIGN,),
    keys=OBJECTIVE_KEYS,
    seconds=0.25,
    samples=1.5e5,
    extensions=(COMMON, SUPERPOSITION),
)
