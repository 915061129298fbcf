"""The covariances of `gaussian`, with the unitary mixing of each user's streams that is best.

Gaussian inputs do not notice the mixing, and constellations do (Xiao, Zheng and Ding 2011). The I
and Q parts of widely linear streams are mixed by a real matrix, which keeps them improper.
"""

from functools import partial

import numpy as np

from icprecode.designs import gaussian
from icprecode.designs.base import OBJECTIVE_KEYS, Design, Entry
from icprecode.designs.forms import eigen_form, in_form
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import EXTENSIONS, System
from icprecode.search import starts
from icprecode.search.ladder import Ladder
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Findings, Search
from icprecode.search.settings import DesignSettings
from icprecode.search.spaces import Mixings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Both forms of `gaussian` join the finalists, so that the result is not below them."""
    roots, rng = gaussian.DESIGN.make(system, settings, seeds).precoders, seeds.generator("mixings")
    real = [shape != linear for shape, linear in zip(system.shapes, system.linear.shapes)]

    def space_at(level: float) -> Mixings:
        return Mixings([np.sqrt(level) * g for g in roots], real)

    def mixed(count: int, rng: np.random.Generator) -> Precoders:
        return [g @ starts.unitary(count, g.shape[1], rng) for g in roots]

    def explore(search: Search, level: float) -> Findings:
        vary = partial(starts.varied, system.at_power(level))
        return search.explore(settings.starts, [mixed], [mixed], vary)

    ladder = Ladder.below_saturation(SearchProblem(system, settings), space_at, mixed, rng)
    found = ladder.climb(explore)
    forms = ladder.search.started(starts.stacked([roots, in_form(eigen_form, system, roots)]))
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
    extensions=EXTENSIONS,
)
