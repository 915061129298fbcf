"""How many independent starts agree on the best optimum.

A candidate's *origin* is the number of the independent start from which it descends.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icprecode.model.reports import Consensus
from icprecode.search.population import Population

# These two are shares of the best value.
SAME_OPTIMUM = 0.002  # values that differ by less count as one optimum
WITHIN_REACH = 0.008  # a refinement seldom gains more

_AGREEMENT_BITS = 0.01  # starts agree within this, as far as it lies between the two shares above


@dataclass(frozen=True, eq=False)
class Exploration:
    """What the rounds at one SNR say of one problem.

    Attributes:
        origins: Those of all its starts.
        agreeing: The origins that reached its best value.
        still_improving: Whether the effort ran out while better optima were turning up.
        start_values: The value of each start of the first round after its first climb.
    """

    origins: range
    agreeing: np.ndarray
    still_improving: bool
    start_values: np.ndarray


def origins_at_best(candidates: Population, problem: int) -> np.ndarray:
    """The origin of each of a problem's candidates whose value agrees with the best."""
    is_own = candidates.problems == problem
    values = candidates.values[is_own]
    size = abs(values.max())
    margin = np.clip(_AGREEMENT_BITS, SAME_OPTIMUM * size, WITHIN_REACH * size)
    return candidates.origins[is_own][values >= values.max() - margin]


def consensus_of(
    explorations: Sequence[Exploration], winners: np.ndarray, starts_tried: int
) -> Consensus:
    """The `winners` agree, and so do the starts that were level with one at its own SNR."""
    winning = [each for each in explorations if np.isin(winners, each.origins).any()]
    agreeing = np.unique(np.concatenate([winners, *(each.agreeing for each in winning)]))
    still_improving = all(each.still_improving for each in winning or explorations)
    return Consensus(starts_tried, len(agreeing), still_improving)
