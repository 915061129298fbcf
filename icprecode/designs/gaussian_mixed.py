"""The covariances of `gaussian`, with the unitary mixing of each user's streams that is best.

Gaussian inputs do not notice the mixing, and constellations do (Xiao, Zheng and Ding 2011).
"""

from functools import partial

import numpy as np

from icprecode.designs import candidates, gaussian
from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.ladder import Ladder
from icprecode.designs.objective import Problem
from icprecode.designs.spaces import Mixings
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Both forms of `gaussian` join the finalists, so that the result is not below them."""
    roots, rng = gaussian.design(system, settings, seeds).precoders, seeds.generator("mixings")

    def space_at(level: float) -> Mixings:
        return Mixings([np.sqrt(level) * g for g in roots])

    def mixed(count: int, rng: np.random.Generator) -> Precoders:
        return [g @ candidates.unitary(count, g.shape[1], rng) for g in roots]

    ladder = Ladder(Problem(system, settings), space_at, mixed, rng)
    vary = partial(candidates.varied, system.at_power(ladder.level))
    found = ladder.climb(ladder.search.explore(settings.starts, [mixed], [mixed], vary))
    forms = ladder.search.started(
        candidates.stacked([roots, [gaussian.eigen_form(g) for g in roots]])
    )
    return Design(ladder.search.finish(found.leaders + forms)[0], consensus=found.consensus)
