"""The scaled identity, with the best phase for each user after the first."""

import numpy as np

from icprecode.designs import fixed
from icprecode.designs.ascent import REFINE, ascend_all, ranking
from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.objective import Problem
from icprecode.designs.spaces import Rotations
from icprecode.model.seeds import Seeds
from icprecode.model.system import System

_TRIALS_PER_PHASE = 32
_MOST_TRIALS = 128


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """Scans the phases on a Latin hypercube, and refines the best four."""
    identity = fixed.none(system, settings, seeds)
    phases = system.num_users - 1
    if phases == 0:
        return identity
    rng, space = seeds.generator("best-rotation"), Rotations(identity.precoders)
    problem = Problem.of_sum_rate(system, settings)
    # An odd count keeps the trials distinct under the constellations' own symmetries.
    count = min(_TRIALS_PER_PHASE * phases**2, _MOST_TRIALS) + 1
    grid = np.transpose([rng.permutation(count) for _ in range(phases)]) * 2 * np.pi / count
    trials = [identity.precoders, *map(space.precoders, grid)]
    order, _ = ranking(problem, trials, 1024, rng)
    ends = ascend_all(problem, space, [trials[i] for i in order[:4]], REFINE, rng)
    order, _ = ranking(problem, [end.precoders for end in ends], 8192, rng)
    return Design(ends[order[0]].precoders)
