"""Following optima up from a moderate SNR, for receivers that take interference for noise.

At a high SNR their best precoders null or align interference exactly, or keep a user far below its
limit. Those optima lie in valleys too narrow for random starts, but the valleys widen as the SNR
falls. So this is numerical continuation (Allgower and Georg 1990), with new starts at each step.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.model.reports import Consensus
from icprecode.search import starts
from icprecode.search.efforts import EFFORTS
from icprecode.search.findings import Findings, origins_at_best
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.spaces import AllPrecoders

LENGTH = 6  # the last climbs are so many times as long as usual

_MODERATE_DB = 22.0  # at a receive antenna; below it the ordinary search is enough
_STEP_DB = 5.0
_MOST_STEPS = 8
_ROUND_COST = 3  # in rounds of the ordinary search
_AGREEING = 5  # starts at the best value that end the rounds, at normal effort
_NOTHING_LEFT = 0.999  # of the objective's ceiling


def is_needed(problem: SearchProblem, found: Findings, ceiling: float) -> bool:
    """Whether the receivers are mismatched, the SNR is high, and there is still rate to gain."""
    return has_valleys(problem) and found.optima.values.max() < _NOTHING_LEFT * ceiling


def has_valleys(problem: SearchProblem) -> bool:
    """Whether the receivers are mismatched and the SNR is high."""
    return not problem.system.detector.knows_interference and _received_db(problem) > _MODERATE_DB


def continued(
    problem: SearchProblem, top: Search, found: Findings, rng: np.random.Generator
) -> Findings:
    """The findings of `top`, the search at the problem's own SNR, with the optima from below."""
    effort = EFFORTS[problem.settings.effort]
    count = math.ceil(problem.settings.starts * effort.breadth)
    depth_db = _received_db(problem) - _MODERATE_DB
    rounds = 1 + min(math.ceil(depth_db / _STEP_DB), _MOST_STEPS)
    carried = None
    for below_db in np.linspace(depth_db, 0, rounds):
        lower = problem.at_power(10 ** (-below_db / 10))
        search = Search.of(lower, AllPrecoders(lower.system), rng) if below_db else top
        span_db = _received_db(problem) - below_db
        uneven = partial(starts.at_random_powers, lower.system, span_db=span_db)
        carried = search.valley_round(carried, uneven, count)
    assert carried

    # The narrowest optima exist only at the top, and there every user may be at full power.
    loud = partial(starts.at_full_power, problem.system)
    for _ in range(effort.most_rounds // _ROUND_COST):
        carried = top.valley_round(carried, loud, count)
        rounds += 1
        if len(origins_at_best(carried)) >= _AGREEING * effort.breadth:
            break

    before = found.consensus
    carried.origins += before.starts_tried
    optima = top.refine_best(found.optima + carried, length=LENGTH)
    is_new = np.unique(origins_at_best(optima)) >= before.starts_tried
    agreeing = int(np.count_nonzero(is_new)) + (0 if is_new.all() else before.starts_agreeing)
    consensus = Consensus(before.starts_tried + count * rounds, agreeing, before.still_improving)
    return replace(found, optima=optima, consensus=consensus)


def _received_db(problem: SearchProblem) -> float:
    """The largest mean power of signals and noise at a receive antenna, over the noise."""
    return float(10 * np.log10(1 + problem.system.users.received_snr.max()))
