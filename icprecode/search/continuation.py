"""Following optima up from a moderate SNR, for receivers that take interference for noise.

At a high SNR their best precoders null or align interference exactly, or keep a user far below its
limit. Those optima lie in valleys too narrow for random starts, but the valleys widen as the SNR
falls. So this is numerical continuation (Allgower and Georg 1990), with new starts at each step.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.search import starts
from icprecode.search.efforts import EFFORTS
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Findings, Search, families_at_best
from icprecode.search.settings import Consensus
from icprecode.search.spaces import AllPrecoders

LENGTH = 6  # the last climbs are so many times as long as usual

_MODERATE_DB = 22.0  # at a receive antenna; below it the ordinary search is enough
_STEP_DB, _MOST_STEPS = 5.0, 8
_ROUND_COST = 3  # in rounds of the ordinary search
_AGREEING = 5  # starts at the best value that end the rounds, at normal effort
_NOTHING_LEFT = 0.999  # of the objective's ceiling


def is_needed(problem: SearchProblem, found: Findings, ceiling: float) -> bool:
    mismatched = not problem.system.detector.knows_interference
    unsaturated = found.leaders.values.max() < _NOTHING_LEFT * ceiling
    return mismatched and unsaturated and _received_db(problem) > _MODERATE_DB


def continued(
    problem: SearchProblem, top: Search, found: Findings, rng: np.random.Generator
) -> Findings:
    """These findings of the search at the problem's own SNR, joined by the optima from below."""
    settings, effort = problem.settings, EFFORTS[problem.settings.effort]
    depth_db, count = (
        _received_db(problem) - _MODERATE_DB,
        math.ceil(settings.starts * effort.breadth),
    )
    steps, carried = min(math.ceil(depth_db / _STEP_DB), _MOST_STEPS), None
    for below_db in np.linspace(depth_db, 0, steps + 1):
        lower = problem.at_power(10 ** (-below_db / 10))
        search = Search.of(lower, AllPrecoders(lower.system), rng) if below_db else top
        span_db = _received_db(problem) - below_db
        carried = search.gathered(
            carried, partial(starts.at_random_powers, lower.system, span_db=span_db), count
        )
    assert carried
    # The narrowest optima exist only at the top, and there every user may be at full power.
    rounds, loud = steps + 1, partial(starts.at_full_power, problem.system)
    for _ in range(effort.most_rounds // _ROUND_COST):
        carried, rounds = top.gathered(carried, loud, count), rounds + 1
        if len(families_at_best(carried)) >= _AGREEING * effort.breadth:
            break
    carried.family += found.consensus.starts_tried
    leaders = top.contest(found.leaders + carried, length=LENGTH)
    agreeing = np.unique(families_at_best(leaders))
    earlier = found.consensus.starts_agreeing if agreeing[0] < found.consensus.starts_tried else 0
    consensus = Consensus(
        found.consensus.starts_tried + count * rounds,
        earlier + int(np.count_nonzero(agreeing >= found.consensus.starts_tried)),
        found.consensus.still_improving,
    )
    return replace(found, leaders=leaders, consensus=consensus)


def _received_db(problem: SearchProblem) -> float:
    return float(10 * np.log10(1 + problem.system.received_snr.max()))
