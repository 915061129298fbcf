"""What an exploration has found, and how many independent starts agree on its best optimum."""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.reports import Consensus
from icprecode.search.candidates import Candidates

# These two are shares of the best value.
SAME_OPTIMUM = 0.002  # values that differ by less count as one optimum
WITHIN_REACH = 0.008  # a refinement seldom gains more

_AGREEMENT_BITS = 0.01  # starts agree within this, as far as it lies between the two shares above


@dataclass(frozen=True, eq=False)
class Findings:
    """The result of `Search.explore`.

    Attributes:
        optima: The best candidates of all rounds, with their values on the validation samples.
        start_values: The value of each start of the first round after its first climb.
    """

    optima: Candidates
    start_values: np.ndarray
    consensus: Consensus

    def joined(self, other: "Findings") -> "Findings":
        """The findings of two explorations whose optima were validated on the same samples."""
        our_starts = self.consensus.starts_tried
        optima = self.optima + replace(other.optima, origins=other.optima.origins + our_starts)
        is_ours = origins_at_best(optima) < our_starts
        winners = []
        if is_ours.any():
            winners.append(self.consensus)
        if not is_ours.all():
            winners.append(other.consensus)
        consensus = Consensus(
            starts_tried=our_starts + other.consensus.starts_tried,
            starts_agreeing=sum(each.starts_agreeing for each in winners),
            still_improving=all(each.still_improving for each in winners),
        )
        return Findings(optima, self.start_values, consensus)


def origins_at_best(candidates: Candidates) -> np.ndarray:
    """The origin of each candidate whose value agrees with the best."""
    best = abs(candidates.values.max())
    margin = np.clip(_AGREEMENT_BITS, SAME_OPTIMUM * best, WITHIN_REACH * best)
    return candidates.origins[candidates.values >= candidates.values.max() - margin]
